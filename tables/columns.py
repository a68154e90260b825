"""Which column holds what."""

from collections.abc import Sequence
from itertools import islice, takewhile

from msgspec import Struct

from ..common.errors import InputError
from ..common.text import excerpt
from .header import Header, could_be_header, is_blank
from .listing import series
from .model import Grid, Layout, Row, cell
from .numerals import is_number
from .outcomes import find_outcome_column, is_flags
from .units import split_name
from .vocabulary import DETAILS, SPECIMEN, VALUE, is_quantity

_SAMPLE_ROWS = 200
_NONE = "none"


class Columns(Struct, frozen=True):
    value: int
    specimen: int | None
    outcome: int | None
    details: dict[str, int]
    """By the keys of `vocabulary.DETAILS`."""
    unused: list[int]


def assign_columns(grid: Grid, header: Header, layout: Layout) -> Columns:
    """Flags decide first, then the columns' names, then their cells."""
    names = {i: split_name(name)[0] for i, name in enumerate(header.names)}
    sample = _sample(grid, header)
    value = _given_by_flag(header, "--column", layout.column)
    specimen = _given_by_flag(header, "--specimen-column", layout.specimen_column)
    outcome = _given_by_flag(header, "--broke-column", layout.broke_column)
    if value is not None and value in (specimen, outcome):
        raise InputError(f"{header.title(value)} is given for two purposes; correct the flags")
    free = {i: name for i, name in names.items() if i not in (value, specimen, outcome)}

    if layout.specimen_column is None:
        specimen = _take(free, SPECIMEN)
    details = {role: i for role, words in DETAILS.items() if (i := _take(free, words)) is not None}
    if layout.broke_column is None:
        cells = {i: _cells(sample, i) for i, name in free.items() if not is_quantity(name)}
        outcome = find_outcome_column(header, cells)
        free = {i: name for i, name in free.items() if i != outcome}
    if value is None:
        value = _value_column(header, free, sample)
    unused = [i for i in free if i != value]
    if specimen is None and layout.specimen_column is None:
        specimen = _row_labels(names, unused, sample)
    return Columns(value, specimen, outcome, details, [i for i in unused if i != specimen])


def _sample(grid: Grid, header: Header) -> list[Row]:
    """The first rows, up to the header of any second table."""
    rows = (row for row in islice(grid.rows, header.start, None) if not is_blank(row))
    first = list(islice(rows, _SAMPLE_ROWS))
    return first[:1] + list(takewhile(lambda row: not could_be_header(row), first[1:]))


def _cells(sample: list[Row], column: int) -> list[str]:
    return [text for row in sample if (text := cell(row, column))]


def _given_by_flag(header: Header, flag: str, wanted: str | None) -> int | None:
    if wanted is None:
        return None
    found = header.matching(wanted) if wanted.strip() else []
    if len(found) == 1:
        return found[0]
    if found:
        numbers = series((str(i + 1) for i in found), len(found))
        raise InputError(f"columns {numbers} are all {excerpt(wanted)}; give {flag} a number")
    if wanted in map(str, range(1, len(header.names) + 1)):
        return int(wanted) - 1
    if wanted.lower() == _NONE and flag != "--column":
        return None
    titles = header.titles(range(len(header.names)))
    raise InputError(f"{flag} {excerpt(wanted)} is not among the columns: {titles}")


def _take(free: dict[int, str], words: Sequence[str]) -> int | None:
    """Remove and return the column with the earliest of these names."""
    column = next((i for word in words for i, name in free.items() if name == word), None)
    if column is not None:
        del free[column]
    return column


def _value_column(header: Header, free: dict[int, str], sample: list[Row]) -> int:
    numeric = [
        i
        for i, name in free.items()
        if is_quantity(name) or (name not in SPECIMEN and _is_numeric(_cells(sample, i)))
    ]
    measured = [i for i in numeric if is_quantity(free[i]) or not _numbers_rows(_cells(sample, i))]
    candidates = [i for i in free if free[i] in VALUE] or measured or numeric
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"several columns could hold the values: {header.titles(candidates)}; "
            "pick one with --column"
        )
    if len(free) == 1 and not is_flags(_cells(sample, next(iter(free)))):
        return next(iter(free))  # so that the error names the first bad row
    titles = header.titles(range(len(header.names)))
    raise InputError(f"none of the columns holds values: {titles}; pick one with --column")


def _is_numeric(cells: list[str]) -> bool:
    """A tenth is enough, or bad cells in the right column would make us pick another."""
    return sum(map(is_number, cells)) > len(cells) / 10


def _numbers_rows(cells: list[str]) -> bool:
    """Whether a column runs 1, 2, 3, … or 0, 1, 2, …"""
    numbers = [text for text in cells if is_number(text)]
    counts = ([str(n) for n in range(start, start + len(numbers))] for start in (0, 1))
    return len(numbers) > 1 and numbers in counts


def _row_labels(names: dict[int, str], unused: list[int], sample: list[Row]) -> int | None:
    """A nameless first column names the specimens, unless it holds measurements."""
    first = next((i for i in names if _cells(sample, i)), None)
    if first is None or first not in unused or names[first]:
        return None
    cells = _cells(sample, first)
    is_measured = any(is_number(text) and not text.isdecimal() for text in cells)
    return None if is_measured or (is_flags(cells) and not _numbers_rows(cells)) else first
