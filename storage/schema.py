"""The tables. docs/database.md describes each column; every change needs a migration."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    MetaData,
    Table,
    Text,
    literal_column,
    text,
)

VERSION = "0001"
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
)

# A query uses these two indexes only if it repeats their expressions to the letter.
# The first lets one plain IN look up a batch of names across many campaigns.
NAME_KEY = literal_column("(campaign || '/' || specimen)", Text)
REVISES = text("(kind <> 'result' OR subject IS NOT NULL)")

Index("log_by_name", NAME_KEY, _table=log)
Index(
    "log_revisions",
    *log.c["campaign", "sequence", "kind", "subject"],
    sqlite_where=REVISES,
    postgresql_where=REVISES,
)
