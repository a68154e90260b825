"""The tables, as docs/reference/database.md describes them. Every change needs a migration."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TextClause,
    literal_column,
    text,
)

from ..campaign.result import PADDING

VERSION = "0003"
VERSION_TABLE = "deltarec_version"

metadata = MetaData()

campaigns = Table(
    "campaigns",
    metadata,
    Column("name", Text, primary_key=True),
    Column("settings", Text, nullable=False),
    Column("first_rule", Text, nullable=False),
    Column("epoch", BigInteger, nullable=False),
    Column("created_at", Text, nullable=False),
    Column("first_metadata", Text),
    Column("configured", Text),
)

# Each number that the rule needs is kept twice: as a float for SQL, and as exact text for us.
log = Table(
    "log",
    metadata,
    Column("campaign", Text, ForeignKey("campaigns.name"), primary_key=True),
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("kind", Text, nullable=False),
    Column("subject", BigInteger),
    Column("specimen", Text),
    Column("value", Double),
    Column("value_exact", Text),
    Column("broke", Boolean),
    Column("verdict", Text),
    Column("target", Double),
    Column("target_exact", Text),
    Column("rig_target_exact", Text),
    Column("rig", Text),
    Column("lot", Text),
    Column("mode", Text),
    Column("rig_at", Text),
    Column("logged_at", Text, nullable=False),
    Column("author", Text),
    Column("reason", Text),
    Column("rule", Text),
    Column("payload", Text),
    Column("reason_codes", Text),
    Column("force", Double),
    Column("force_exact", Text),
    Column("sizes", Text),
    Column("station", Text),
    Column("resend_key", Text),
    Column("batch", BigInteger),
    Column("rejects", BigInteger),
    Column("note", Text),
    Column("about", BigInteger),
    Column("metadata", Text),
    Column("changes", Text),
    Column("decision", Text),
    Column("digest", Text),
    sqlite_with_rowid=False,
)

rejects = Table(
    "rejects",
    metadata,
    Column("campaign", Text, ForeignKey("campaigns.name"), primary_key=True),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("after_sequence", BigInteger, nullable=False),
    Column("logged_at", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("specimen", Text),
)

# What a decision needs of the rejects. Unlike their payloads, these rows are never pruned.
reject_counts = Table(
    "reject_counts",
    metadata,
    Column("campaign", Text, ForeignKey("campaigns.name"), primary_key=True),
    Column("after_sequence", BigInteger, primary_key=True, autoincrement=False),
    Column("specimen", Text, primary_key=True),
    Column("holds_back", Boolean, primary_key=True),
    Column("count", BigInteger, nullable=False),
)

# Derived from the log; see summaries.py.
summaries = Table(
    "summaries",
    metadata,
    Column("campaign", Text, ForeignKey("campaigns.name"), primary_key=True),
    Column("sequence", BigInteger, nullable=False),
    Column("rejects", BigInteger, nullable=False),
    Column("decision", Text),
    Column("unsettled", BigInteger, nullable=False),
    Column("signatures", BigInteger, nullable=False),
    Column("started_at", Text),
    Column("dated_at", Text, nullable=False),
    Column("changed_at", Text),
    Column("search", Text, nullable=False),
    Column("metadata", Text, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

# A feed is a station, or a rig's own topic: a way in for results that outlasts its campaigns.
feeds = Table(
    "feeds",
    metadata,
    Column("name", Text, primary_key=True),
    Column("campaign", Text, ForeignKey("campaigns.name"), nullable=False),
    Column("previous", Text, ForeignKey("campaigns.name")),
    Column("station", Text),
    Column("memory", Text),
)

users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text, nullable=False),
    Column("created_at", Text, nullable=False),
)

logins = Table(
    "logins",
    metadata,
    Column("token_hash", Text, primary_key=True),
    Column("name", Text, ForeignKey("users.name", ondelete="CASCADE"), nullable=False),
    Column("used_at", Text, nullable=False),
)

# One row, with the key that signs the page's cookies and forms.
page_secret = Table(
    "page_secret",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("secret", Text, nullable=False),
)

# A query uses these indexes only if it repeats their expressions to the letter.
# The first lets one plain IN look up a batch of names across many campaigns.
NAME_KEY = literal_column(f"(campaign || '/' || trim(specimen, '{PADDING}'))", Text)
REVISES = text("(kind <> 'result' OR subject IS NOT NULL)")
HELD = text("(verdict = 'held')")
NEEDS_SETTLING = text("(unsettled > 0)")
UNSIGNED_FAILURE = text("(decision = 'not-met' AND signatures = 0)")


def _partial_index(table: Table, name: str, where: TextClause, *columns: str) -> None:
    Index(name, *table.c[columns], sqlite_where=where, postgresql_where=where)


def _index_on(dialect: str, name: str, *columns: ColumnElement[str]) -> None:
    Index(name, *columns, info={"only_on": dialect}).ddl_if(dialect)


Index("log_by_name", NAME_KEY, _table=log)
_partial_index(log, "log_revisions", REVISES, "campaign", "sequence", "kind", "subject")
_partial_index(log, "log_held", HELD, "campaign", "sequence", "verdict")
_partial_index(log, "log_resends", text("resend_key IS NOT NULL"), "resend_key")

# With `search` in it, SQLite looks through the index alone, which is six times as quick. PostgreSQL
# would refuse long metadata there.
_index_on("sqlite", "summaries_to_search", *summaries.c["dated_at", "campaign", "search"])
_index_on("postgresql", "summaries_by_date", *summaries.c["dated_at", "campaign"])
_partial_index(summaries, "summaries_unsettled", NEEDS_SETTLING, "changed_at")
_partial_index(summaries, "summaries_failed", UNSIGNED_FAILURE, "changed_at")
