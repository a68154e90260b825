"""A campaign's state, without reading its whole log.

Most entries are plain results that pass any requirement. The decision needs only their number, and
the target only the most extreme of their breaks, in any order. So the other entries are folded,
and the database is asked for those breaks. A property test holds this equal to the full fold.
"""

from collections.abc import Collection, Iterator
from decimal import Decimal

from sqlalchemy import Connection, select

from ..campaign.fold import Fold
from ..campaign.result import Result
from ..campaign.state import EXTREMES_KEPT, CampaignState
from . import log, schema
from .campaigns import Stored


def campaign_state(connection: Connection, stored: Stored) -> CampaignState:
    if not stored.sequence:
        return CampaignState.start(stored.first_rule)
    fold = Fold(stored.first_rule, log.revisions(connection, stored.name, stored.sequence))
    decision, folded = fold.state.decision, set()
    stress = decision.requirement.stress if decision else None
    for entry in log.notable(connection, stored.name, stored.sequence, stress):
        fold.state = fold.state.skip_to(entry.sequence - 1)
        fold.take(entry)
        folded.add(entry.sequence)
    state = fold.state.skip_to(stored.sequence)
    for value in _extreme_breaks(connection, stored, state, folded):
        state = state.with_break(value)
    return state


def _extreme_breaks(
    connection: Connection, stored: Stored, state: CampaignState, folded: Collection[int]
) -> Iterator[Decimal]:
    """From the most extreme on, until the state has all the distinct values that it keeps."""
    column, rule = schema.log.c, state.rule
    query = (
        select(column.sequence, column.value, column.value_exact, column.mode)
        .where(column.campaign == stored.name, schema.BROKE)
        .order_by(column.value if rule.direction == "lower" else column.value.desc())
    )
    seen: set[float] = set()
    with connection.execute(query, execution_options={"yield_per": 100}) as rows:
        for sequence, value, exact, mode in rows:
            if sequence in folded or sequence > stored.sequence:
                continue
            if rule.counts_as_break(Result("", Decimal(), True, mode=mode)):
                seen.add(value)
                if len(seen) > max(EXTREMES_KEPT, state.weakest_kept):
                    return
                yield Decimal(exact)
