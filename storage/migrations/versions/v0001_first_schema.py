"""Campaigns, their append-only log, their rejects, and a view of the specimens in force."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_REFUSAL = "the log is append-only: use deltarec void or deltarec correct"

_SPECIMENS = """
CREATE VIEW specimens AS
SELECT arrived.campaign, arrived.sequence, latest.specimen, latest.value, latest.value_exact,
       latest.broke, arrived.verdict AS logged_verdict, arrived.target,
       latest.rig, latest.lot, latest.mode, latest.rig_at, arrived.logged_at
FROM log AS arrived
LEFT JOIN (
    SELECT campaign, subject, max(sequence) AS sequence FROM log
    WHERE subject IS NOT NULL GROUP BY campaign, subject
) AS revised ON revised.campaign = arrived.campaign AND revised.subject = arrived.sequence
JOIN log AS latest ON latest.campaign = arrived.campaign
    AND latest.sequence = coalesce(revised.sequence, arrived.sequence)
WHERE arrived.kind = 'result' AND (
    latest.kind IN ('correct', 'accept') OR (revised.sequence IS NULL AND arrived.verdict <> 'held')
)
"""


def upgrade() -> None:
    op.create_table(
        "campaigns",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("first_rule", sa.Text, nullable=False),
        sa.Column("epoch", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Text, nullable=False),
    )
    _create_log()
    op.create_table(
        "rejects",
        sa.Column("campaign", sa.Text, sa.ForeignKey("campaigns.name"), primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("after_sequence", sa.BigInteger, nullable=False),
        sa.Column("logged_at", sa.Text, nullable=False),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
    )
    op.execute(_SPECIMENS)
    _forbid_changes_to_log()


def _create_log() -> None:
    op.create_table(
        "log",
        sa.Column("campaign", sa.Text, sa.ForeignKey("campaigns.name"), primary_key=True),
        sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.BigInteger),
        sa.Column("specimen", sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("value_exact", sa.Text),
        sa.Column("broke", sa.Boolean),
        sa.Column("verdict", sa.Text),
        sa.Column("target", sa.Double),
        *(sa.Column(name, sa.Text) for name in ("target_exact", "rig_target_exact")),
        *(sa.Column(name, sa.Text) for name in ("rig", "lot", "mode", "rig_at")),
        sa.Column("logged_at", sa.Text, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("author", "reason", "rule", "payload")),
        sqlite_with_rowid=False,
    )
    op.execute("CREATE INDEX log_by_name ON log ((campaign || '/' || specimen))")
    op.execute(
        "CREATE INDEX log_revisions ON log (campaign, sequence, kind, subject) "
        "WHERE (kind <> 'result' OR subject IS NOT NULL)"
    )


def _forbid_changes_to_log() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for action in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER log_no_{action} BEFORE {action} ON log "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    op.execute(
        "CREATE FUNCTION log_refuse_change() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER log_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON log "
        "FOR EACH STATEMENT EXECUTE FUNCTION log_refuse_change()"
    )
