"""A campaign's state, without reading its whole log.

Most entries are plain results that fail no requirement. The decision needs only their number and
which of them stopped short, and the target only the most extreme of their breaks, in any order. So
the other entries are folded, and the database is asked for the rest. A property test holds this
equal to the full fold.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal

from sqlalchemy import Connection, select

from ..campaign.entries import Entry
from ..campaign.fold import Fold
from ..campaign.result import Result
from ..campaign.rule import Rule
from ..campaign.state import EXTREMES_KEPT, CampaignState
from ..storage import log, schema
from ..storage.campaigns import Stored


def campaign_state(connection: Connection, stored: Stored) -> CampaignState:
    if not stored.sequence:
        return CampaignState.start(stored.first_rule)
    revisions = log.revisions(connection, stored.name, stored.sequence)
    fold = Fold(stored.first_rule, revisions)
    decision, folded = fold.state.decision, set()
    stress = decision.requirement.stress if decision else None
    short = () if stress is None else _short(connection, stored, revisions, stress)
    for entry in log.notable(connection, stored.name, stored.sequence, stress):
        fold.state = _skip(fold.state, entry.sequence - 1, short)
        fold.take(entry)
        folded.add(entry.sequence)
    state = _skip(fold.state, stored.sequence, short)
    for value in _extreme_breaks(connection, stored, state, folded):
        state = state.with_break(value)
    return state


def _skip(state: CampaignState, upto: int, short: Sequence[int]) -> CampaignState:
    first, end = (bisect_right(short, sequence) for sequence in (state.sequence, upto))
    return state.skip_to(upto, short[first:end])


def _short(
    connection: Connection, stored: Stored, revisions: Sequence[Entry], stress: Decimal
) -> Sequence[int]:
    """The survivors of less than `stress`. Only where targets were that low is the log scanned."""
    rules = [(0, stored.first_rule), *((e.sequence, e.rule) for e in revisions if e.rule)]
    floored_after = stored.sequence
    for sequence, rule in reversed(rules):
        if not _keeps_above(rule, stress):
            break
        floored_after = sequence
    return log.stopped_below(connection, stored.name, stored.sequence, stress, floored_after)


def _keeps_above(rule: Rule, stress: Decimal) -> bool:
    """Whether all its targets are above a stress, even as floats."""
    lowest = rule.lowest_target
    return lowest is not None and float(lowest) > float(stress)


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
