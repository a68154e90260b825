"""The queries that find a few entries in a long log, by its partial indexes.

Each takes a `campaign`, and the range of sequences from `after`, left out, to `upto`.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Double,
    Executable,
    Select,
    bindparam,
    case,
    func,
    select,
    true,
    union,
)

from .schema import BELOW_TARGET, BROKE, HELD, REVISES, log

Queries = dict[str, Executable]
"""One query, by the name of each dialect."""

_OWN = log.c.campaign == bindparam("campaign")
_AFTER, _UPTO = bindparam("after", type_=BigInteger), bindparam("upto", type_=BigInteger)
_STRESS = bindparam("stress", type_=Double)
_LOW = log.c.value <= _STRESS
IN_RANGE = _OWN & (log.c.sequence > _AFTER) & (log.c.sequence <= _UPTO)


def chosen(columns: Sequence[ColumnElement[Any]], *sequences: Select[Any]) -> Queries:
    """The entries that any of the subqueries names, in order.

    Left to itself, SQLite would scan the campaign. So would PostgreSQL, where its statistics are
    older than the campaign, and it would run the subqueries again for every entry.
    """
    named = union(*sequences)
    by_key = named.subquery()
    one = select(*columns).where(_OWN, log.c.sequence == by_key.c[0]).limit(1).lateral()
    return {
        "sqlite": select(*columns).where(_OWN, log.c.sequence.in_(named)).order_by(log.c.sequence),
        "postgresql": select(one).select_from(by_key.join(one, true())).order_by(by_key.c[0]),
    }


def _sequences(*conditions: Any) -> Select[Any]:
    return select(log.c.sequence).where(*conditions).correlate(None)


REVISING = _sequences(IN_RANGE, REVISES)
_AMENDED = select(log.c.subject).where(IN_RANGE, REVISES, log.c.subject > _AFTER).correlate(None)
HELD_RESULTS = _sequences(IN_RANGE, HELD)
UNSETTLED = HELD_RESULTS.where(log.c.sequence.not_in(_AMENDED))
NOTABLE = (REVISING, _AMENDED, HELD_RESULTS)
NEWEST = _sequences(_OWN, log.c.sequence > bindparam("before_newest"), log.c.sequence <= _UPTO)

# The sum keeps SQLite from scanning the range, where the index of breaks has far fewer rows.
BREAKS = _sequences(_OWN, BROKE, log.c.sequence + 0 > _AFTER, log.c.sequence + 0 <= _UPTO)
LOW_BREAKS = BREAKS.where(_LOW)
BREAK_COUNT = select(func.count()).select_from(BREAKS.subquery())

# Survivors of at most `stress`. Floats keep the order of decimals but may merge them, so one that
# ties comes with its text.
_WITH_TIE = [log.c.sequence, case((log.c.value == _STRESS, log.c.value_exact)).label("tied")]
_SCAN = select(*_WITH_TIE).where(IN_RANGE, ~log.c.broke, _LOW).order_by(log.c.sequence)
_SCAN = _SCAN.where(log.c.value_exact != bindparam("exact"))
LOW_BY_SCAN: Queries = {"sqlite": _SCAN, "postgresql": _SCAN}
LOW_BY_INDEX = chosen(_WITH_TIE, _sequences(IN_RANGE, BELOW_TARGET, _LOW))
