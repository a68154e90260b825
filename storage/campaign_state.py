"""A campaign's state, without reading its whole log.

The state depends on which breaks are in force but not on their order. So it is enough to fold
the revisions, and to ask the database for the most extreme of the other breaks. A property test
holds this equal to the full fold.
"""

from collections.abc import Iterator
from decimal import Decimal

from sqlalchemy import Connection, select

from ..campaign.entries import fate
from ..campaign.fold import Fold
from ..campaign.result import Result
from ..campaign.rule import Rule
from ..campaign.state import EXTREMES_KEPT, CampaignState
from . import log as entries
from .campaigns import Stored
from .schema import REVISES, log

# Room for one number in several spellings, and for numbers that differ beyond a float's digits.
_CANDIDATES = 100 * EXTREMES_KEPT


def campaign_state(connection: Connection, stored: Stored) -> CampaignState:
    if not stored.sequence:
        return CampaignState.start(stored.first_rule)
    revisions = entries.revisions(connection, stored.name, stored.sequence)
    fold = Fold(stored.first_rule, revisions)
    for entry in revisions:
        if entry.subject is None:  # a change of settings, or the close
            fold.take(entry)
    state = fold.state.at(stored.sequence)
    latest = {entry.subject: entry for entry in revisions if entry.subject is not None}
    for entry in latest.values():
        in_force = fate(entry, entry) == "in-force"
        if in_force and entry.result and state.rule.counts_as_break(entry.result):
            state = state.with_break(entry.result.value)
    for value in _unrevised_extremes(connection, stored, state.rule):
        state = state.with_break(value)
    return state


def _unrevised_extremes(connection: Connection, stored: Stored, rule: Rule) -> Iterator[Decimal]:
    in_log = (log.c.campaign == stored.name) & (log.c.sequence <= stored.sequence)
    subjects = select(log.c.subject).where(in_log, REVISES, log.c.subject.is_not(None))
    breaks = in_log & log.c.broke & (log.c.kind == "result") & (log.c.verdict != "held")
    if rule.exclude_modes:
        modes = connection.scalars(select(log.c.mode).where(breaks).distinct())
        excluded = [
            m for m in modes if not rule.counts_as_break(Result("", Decimal(), True, mode=m))
        ]
        breaks &= log.c.mode.is_(None) | log.c.mode.not_in(excluded)
    query = (
        select(log.c.value, log.c.value_exact)
        .where(breaks, log.c.sequence.not_in(subjects.correlate(None)))
        .distinct()
        .order_by(log.c.value if rule.direction == "lower" else log.c.value.desc())
        .limit(_CANDIDATES)
    )
    return (Decimal(exact) for _, exact in connection.execute(query))
