"""Recognising one specimen's load curve, whose readings would pass for many specimens."""

from collections.abc import Sequence
from itertools import pairwise

from ...common.caveat import Caveat
from ...common.decimals import with_unit
from ...common.errors import InputError
from ..model import Table

_FEWEST_POINTS = 15
_MOST_POINTS = 2000
_LONG_RISE = 500


def check_curve(table: Table, *, has_axis: bool) -> list[Caveat]:
    """Refuse a smooth rise from near zero, and warn of other smooth rises.

    `has_axis`: a column such as time rises with the rows. Without one, a table in order of value
    is more likely sorted than a curve, and one with many short rises is no curve.
    """
    sizes = [abs(float(result.value)) for result in table.results]
    if len(sizes) < _FEWEST_POINTS or not (table.ordered or has_axis):
        return []
    peak = sizes.index(max(sizes))
    rise = sizes[: peak + 1 : peak // _MOST_POINTS + 1]
    if not _is_smooth(rise):
        return []
    rises = _count_rises(sizes, min(rise), sorted(rise)[-2])
    if rises > 1 and len(sizes) / rises < _LONG_RISE and not has_axis:
        return []
    value = table.results[peak].value
    found = f"the values rise smoothly to {with_unit(value, table.unit)} in row {table.rows[peak]}"
    overrule = "If each row is a specimen, give --specimen-column none, or name that column"
    if min(rise) < sizes[peak] / 4 and (has_axis or (rises == 1 and not table.named)):
        raise InputError(
            f"this is one specimen's curve: {found}, its peak. Give a table with one row for each "
            f"specimen. {overrule}"
        )
    return [Caveat("possible-curve", f"This may be one specimen's curve: {found}. {overrule}.")]


def _count_rises(values: Sequence[float], low: float, high: float) -> int:
    """How often the values go from the lowest quarter of a range to the highest."""
    quarter = (high - low) / 4
    is_high = [value > high - quarter for value in values if not 1 < (value - low) / quarter <= 3]
    return sum(after and not before for before, after in pairwise(is_high))


def _is_smooth(values: Sequence[float]) -> bool:
    """Whether steps are small beside the spread, and the values fill their range.

    Between independent specimens, a step is about as large as the spread. Lots of different
    strengths, one after another, also have small steps, but leave gaps in the range.
    """
    if len(values) < _FEWEST_POINTS:
        return False
    ordered, steps = sorted(values), sorted(abs(b - a) for a, b in pairwise(values))
    tenth = len(values) // 10
    low, high = ordered[tenth], ordered[-1 - tenth]
    if low == high or steps[-1 - tenth] > (high - low) / 4:
        return False
    bands = {int(10 * (value - low) / (high - low)) for value in values if low <= value < high}
    return len(bands) >= 8
