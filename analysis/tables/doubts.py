"""Signs that a table which reads well is still not a series of tests in their order."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ...campaign.caveat import Caveat
from .wording import row_listing

# Five distinct values fall in order by chance once in 60 times; four, once in 12.
_FEWEST_SORTED = 5
_FEWEST_ABOVE = 3


def sorted_by_value(values: Sequence[Decimal], sequence: Sequence[str]) -> list[Caveat]:
    """`sequence` is an export's own record of the order, if the table has one."""
    is_sorted = all(a <= b for a, b in pairwise(values)) or all(a >= b for a, b in pairwise(values))
    if not is_sorted or len(set(values)) < _FEWEST_SORTED:
        return []
    if sequence and all((len(a), a) < (len(b), b) for a, b in pairwise(sequence)):
        return []
    message = (
        "The rows are sorted by value. Records depend on the order of testing: put the rows back "
        "in that order, unless this was it."
    )
    return [Caveat("sorted-by-value", message)]


def unknown_summary(
    names: Sequence[str], values: Sequence[Decimal], lines: Sequence[int]
) -> list[Caveat]:
    """Summary rows without a label that we know: words after numbered names, or a sum."""
    count = len(names)
    while count and not re.search(r"\d", names[count - 1]):
        count -= 1
    if count == len(names) and count > _FEWEST_ABOVE and _ends_in_summary(values):
        count -= 1
    elif count in (0, len(names)) or not all(re.search(r"\d", name) for name in names[:count]):
        return []
    message = f"Read as specimens, but perhaps summaries or notes: {row_listing(lines[count:])}."
    return [Caveat("possible-summary", message)]


def _ends_in_summary(values: Sequence[Decimal]) -> bool:
    """Whether the last value is the others' sum or mean, to more figures than chance gives."""
    last = values[-1]
    _, digits, exponent = last.as_tuple()
    total, half_step = sum(map(float, values[:-1])), 10.0 ** int(exponent) / 2
    is_sum = abs(total - float(last)) <= half_step and len(digits) > 2
    is_mean = abs(total / (len(values) - 1) - float(last)) <= half_step and len(digits) > 4
    return is_sum or (is_mean and len(set(values)) > 1)
