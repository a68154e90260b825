"""Stations, forces and sizes, reason codes, and names that are looked up without their padding."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_PADDING = " \t\r\n\xa0"

_INDEXES = (
    f"log_by_name ON log ((campaign || '/' || trim(specimen, '{_PADDING}')))",
    "log_held ON log (campaign, sequence, verdict) WHERE (verdict = 'held')",
    "log_breaks ON log (campaign, value, broke) WHERE (broke)",
    "log_below_target ON log (campaign, sequence, value, target, broke) "
    "WHERE (NOT broke AND (target IS NULL OR value < target))",
    "log_resends ON log (resend_key) WHERE resend_key IS NOT NULL",
)

_SPECIMENS = """
CREATE {or_replace} VIEW specimens AS
SELECT arrived.campaign, arrived.sequence, latest.specimen, latest.value, latest.value_exact,
       latest.broke, arrived.verdict AS logged_verdict, arrived.target,
       latest.rig, latest.lot, latest.mode, latest.rig_at, arrived.logged_at,
       latest.force, latest.sizes, arrived.station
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
    op.add_column("log", sa.Column("reason_codes", sa.Text))
    op.add_column("log", sa.Column("force", sa.Double))
    for name in ("force_exact", "sizes", "station", "resend_key"):
        op.add_column("log", sa.Column(name, sa.Text))
    op.add_column("rejects", sa.Column("specimen", sa.Text))
    op.drop_index("log_by_name")
    for index in _INDEXES:
        op.execute(f"CREATE INDEX {index}")
    _widen_specimens()
    _create_feeds()


def _widen_specimens() -> None:
    """On PostgreSQL in place, so that a lab's grants on the view, and views over it, stay."""
    in_place = op.get_bind().dialect.name != "sqlite"
    if not in_place:
        op.execute("DROP VIEW specimens")
    op.execute(_SPECIMENS.format(or_replace="OR REPLACE" if in_place else ""))


def _create_feeds() -> None:
    feeds = op.create_table(
        "feeds",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("campaign", sa.Text, sa.ForeignKey("campaigns.name"), nullable=False),
        sa.Column("previous", sa.Text, sa.ForeignKey("campaigns.name")),
        sa.Column("station", sa.Text),
        sa.Column("memory", sa.Text),
    )
    # Of the campaigns that name a topic, the one that a daemon took up last has it now.
    stored = op.get_bind().execute(sa.text("SELECT name, settings FROM campaigns ORDER BY epoch"))
    owners = {json.loads(text).get("dialect", {}).get("topic"): name for name, text in stored}
    rows = [{"name": f"topic {topic}", "campaign": name} for topic, name in owners.items() if topic]
    op.bulk_insert(feeds, rows)
