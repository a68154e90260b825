"""Counts of rejects, rows that arrive together, the page's users, signatures and summaries."""

import json
import re
from collections import Counter

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_PADDING = " \t\r\n\xa0"


def upgrade() -> None:
    op.add_column("log", sa.Column("batch", sa.BigInteger))
    op.add_column("log", sa.Column("rejects", sa.BigInteger))
    op.drop_index("log_breaks")
    op.drop_index("log_below_target")
    _count_rejects()
    _add_users()
    _add_audit_columns()
    _add_summaries()


def _add_users() -> None:
    op.create_table(
        "users",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("password_hash", sa.Text, nullable=False),
        sa.Column("created_at", sa.Text, nullable=False),
    )
    op.create_table(
        "logins",
        sa.Column("token_hash", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, sa.ForeignKey("users.name", ondelete="CASCADE"), nullable=False),
        sa.Column("used_at", sa.Text, nullable=False),
    )
    op.create_table(
        "page_secret",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("secret", sa.Text, nullable=False),
    )


def _count_rejects() -> None:
    """Earlier rejects hold no decision back, so that old decisions stand. They only warn."""
    counts = op.create_table(
        "reject_counts",
        sa.Column("campaign", sa.Text, sa.ForeignKey("campaigns.name"), primary_key=True),
        sa.Column("after_sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("specimen", sa.Text, primary_key=True),
        sa.Column("holds_back", sa.Boolean, primary_key=True),
        sa.Column("count", sa.BigInteger, nullable=False),
    )
    kept = sa.text("SELECT campaign, after_sequence, specimen, payload FROM rejects")
    found = Counter(
        (row.campaign, row.after_sequence, (row.specimen or "").strip(_PADDING))
        for row in op.get_bind().execute(kept)
        if row.specimen or re.search(rb"[0-9]", row.payload)
    )
    keys = ("campaign", "after_sequence", "specimen")
    rows = [
        dict(zip(keys, key, strict=True), holds_back=False, count=count)
        for key, count in found.items()
    ]
    op.bulk_insert(counts, rows)


def _add_audit_columns() -> None:
    """Earlier releases did not log metadata, so what a campaign has now counts as its first."""
    op.add_column("log", sa.Column("note", sa.Text))
    op.add_column("log", sa.Column("about", sa.BigInteger))
    for name in ("metadata", "changes", "decision", "digest"):
        op.add_column("log", sa.Column(name, sa.Text))
    for name in ("first_metadata", "configured"):
        op.add_column("campaigns", sa.Column(name, sa.Text))
    stored = op.get_bind().execute(sa.text("SELECT name, settings FROM campaigns"))
    rows = [
        {"name": name, "text": json.dumps(metadata, ensure_ascii=False, separators=(",", ":"))}
        for name, settings in stored
        if (metadata := json.loads(settings).get("metadata"))
    ]
    if rows:
        update = sa.text("UPDATE campaigns SET first_metadata = :text WHERE name = :name")
        op.get_bind().execute(update, rows)


def _add_summaries() -> None:
    op.create_table(
        "summaries",
        sa.Column("campaign", sa.Text, sa.ForeignKey("campaigns.name"), primary_key=True),
        sa.Column("sequence", sa.BigInteger, nullable=False),
        sa.Column("rejects", sa.BigInteger, nullable=False),
        sa.Column("decision", sa.Text),
        sa.Column("unsettled", sa.BigInteger, nullable=False),
        sa.Column("signatures", sa.BigInteger, nullable=False),
        sa.Column("started_at", sa.Text),
        sa.Column("dated_at", sa.Text, nullable=False),
        sa.Column("changed_at", sa.Text),
        sa.Column("search", sa.Text, nullable=False),
        sa.Column("metadata", sa.Text, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    for index in (
        "summaries_to_search ON summaries (dated_at, campaign, search)"
        if op.get_bind().dialect.name == "sqlite"
        else "summaries_by_date ON summaries (dated_at, campaign)",
        "summaries_unsettled ON summaries (changed_at) WHERE (unsettled > 0)",
        "summaries_failed ON summaries (changed_at) "
        "WHERE (decision = 'not-met' AND signatures = 0)",
    ):
        op.execute(f"CREATE INDEX {index}")
