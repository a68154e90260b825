"""Recognising one specimen's load curve, whose readings would pass for many specimens."""

from collections.abc import Sequence
from itertools import pairwise

from ..common.caveat import Caveat
from ..common.decimals import with_unit
from ..common.errors import InputError
from .model import Table

_FEWEST_POINTS = 15
_MOST_POINTS = 2000


def check_curve(table: Table, *, has_axis: bool) -> list[Caveat]:
    """Refuse a smooth rise from near zero, and warn of any other smooth rise.

    `has_axis`: a column such as time rises with the rows. Without one, a table in order of value
    is more likely sorted than a curve, and has its own warning.
    """
    sizes = [abs(float(result.value)) for result in table.results]
    if len(sizes) < _FEWEST_POINTS or not (table.ordered or has_axis):
        return []
    peak = sizes.index(max(sizes))
    rise = sizes[: peak + 1 : peak // _MOST_POINTS + 1]
    if not _is_smooth(rise):
        return []
    value = table.results[peak].value
    found = f"the values rise smoothly to {with_unit(value, table.unit)} in row {table.rows[peak]}"
    overrule = "If each row is a specimen, give --specimen-column none, or name that column"
    if min(rise) < sizes[peak] / 4:
        raise InputError(
            f"this is one specimen's curve: {found}, its peak. Give a table with one row for each "
            f"specimen. {overrule}"
        )
    return [Caveat("possible-curve", f"This may be one specimen's curve: {found}. {overrule}.")]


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
