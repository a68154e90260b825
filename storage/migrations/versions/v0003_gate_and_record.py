"""Counts of rejects, rows that arrive together, and the page's users."""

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
