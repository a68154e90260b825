"""Signs that the values are not a series of specimens in the order of testing."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ...common.caveat import Caveat
from ..listing import row_listing

# Five distinct values fall in order by chance once in 60 times; four, once in 12.
_FEWEST_SORTED = 5
_FEWEST_ABOVE = 3
_LAST_ROWS = 3
_FEWEST_TO_COMPARE, _WIDEST_GAP = 10, 7
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def sorted_by_value(values: Sequence[Decimal], sequence: Sequence[str]) -> list[Caveat]:
    """Warn if the values only rise or only fall, unless `sequence` shows that to be their order."""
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


def out_of_order(sequence: Sequence[str], times: Sequence[str | None]) -> list[Caveat]:
    """Warn if the table's own numbers or dates contradict the order of its rows."""
    is_numbering = len(set(sequence)) == len(sequence) > 0
    if is_numbering and all(text.isascii() and text.isdecimal() for text in sequence):
        is_wrong, what = not _is_ascending(sequence), "The column that numbers the tests does"
    else:
        is_wrong, what = _is_newest_first(times), "The dates do"
    message = (
        f"{what} not rise from row to row. The rows were taken in the file's order, and records "
        "depend on the order of testing: sort the rows into it."
    )
    return [Caveat("out-of-order", message)] if is_wrong else []


def out_of_logged_order(sequence: Sequence[str]) -> list[Caveat]:
    """Warn unless an export's own numbers show that its rows stand as they were logged."""
    is_numbered = bool(sequence) and all(text.isascii() and text.isdecimal() for text in sequence)
    if is_numbered and _is_ascending(sequence) and len(set(sequence)) == len(sequence):
        return []
    message = (
        'The export\'s column "sequence" is missing, or does not rise from row to row, so the rows '
        "may not be in the order of testing. Export again."
    )
    return [Caveat("out-of-order", message)]


def far_above_the_rest(values: Sequence[Decimal], lines: Sequence[int]) -> list[Caveat]:
    """Warn of a few values many times the others. Each would pass any requirement."""
    upper_half = sorted(values)[len(values) // 2 :] if len(values) >= _FEWEST_TO_COMPARE else []
    below = next((a for a, b in pairwise(upper_half) if 0 < _WIDEST_GAP * a < b), None)
    if below is None:
        return []
    far = [line for value, line in zip(values, lines, strict=True) if value > below]
    message = (
        f"Over {_WIDEST_GAP} times as high as any other value: {row_listing(far)}. Look for a "
        "misplaced decimal mark, another unit, or an instrument's code for an overload."
    )
    return [Caveat("suspect-value", message)]


def is_rising(cells: Sequence[str]) -> bool:
    """Whether a column of numbers rises in nine steps of ten, as the time of curves does."""
    try:
        sizes = [abs(float(text.replace(",", "."))) for text in cells]
    except ValueError:
        return False
    return sum(a < b for a, b in pairwise(sizes)) >= 0.9 * (len(sizes) - 1)


def _is_ascending(digits: Sequence[str]) -> bool:
    return all((len(a), a) <= (len(b), b) for a, b in pairwise(digits))


def _is_newest_first(times: Sequence[str | None]) -> bool:
    """Whether the dates fall throughout. Less does not count, since rigs' clocks may differ."""
    stamps = [text for text in times if text and _ISO_DATE.match(text)]
    is_falling = all(a >= b for a, b in pairwise(stamps))
    return is_falling and len(stamps) == len(times) and len(set(stamps)) > 2


def unknown_summary(
    names: Sequence[str], values: Sequence[Decimal], lines: Sequence[int]
) -> list[Caveat]:
    """Warn of last rows that look like summaries: words after numbered names, a sum, a mean."""
    start = _first_unnumbered(names) or _first_aggregate(values)
    if not start:
        return []
    message = f"Read as specimens, but perhaps summaries or notes: {row_listing(lines[start:])}."
    return [Caveat("possible-summary", message)]


def _first_unnumbered(names: Sequence[str]) -> int | None:
    """Where the last names begin, if they have no digit and all those above have one."""
    start = len(names)
    while start and not re.search(r"\d", names[start - 1]):
        start -= 1
    is_odd = start < len(names) and all(re.search(r"\d", name) for name in names[:start])
    return start if is_odd else None


def _first_aggregate(values: Sequence[Decimal]) -> int | None:
    """One of the last values that equals the sum or mean of those above, beyond chance."""
    first = max(len(values) - _LAST_ROWS, _FEWEST_ABOVE)
    total = sum(map(float, values[:first]))
    for index in range(first, len(values)):
        value = float(values[index])
        _, digits, exponent = values[index].as_tuple()
        half_step = 10.0 ** int(exponent) / 2
        is_sum = len(digits) > 2 and abs(total - value) <= half_step
        is_mean = len(digits) > 4 and abs(total / index - value) <= half_step
        if (is_sum or is_mean) and values[index] != values[0]:
            return index
        total += value
    return None
