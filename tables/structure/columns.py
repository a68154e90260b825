"""Which column holds what."""

from collections.abc import Mapping, Sequence
from itertools import islice, takewhile

from msgspec import Struct

from ...campaign.geometry import Geometry
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..cells.counts import whole_number
from ..cells.numerals import is_number
from ..cells.outcomes import find_outcome_column, is_flags
from ..cells.units import is_force_unit, split_name, unit_in_cell
from ..listing import series
from ..model import Grid, Row, cell
from .header import Header, could_be_header, is_blank
from .vocabulary import (
    COUNT,
    CURVE_AXIS,
    DETAILS,
    FORCE,
    RATE,
    ROW_LABEL,
    SIZES,
    SPECIMEN,
    SPECIMEN_COUNT,
    STRESS,
    VALUE,
    is_quantity,
)

_SAMPLE_ROWS = 200
_SMALL_COUNT = 20
"""A table of counts has a row with fewer, at its weak end. One of cycles may have none."""
_NONE = "none"
_MAY_BE_NONE = ("--specimen-column", "--broke-column", "--count-column")


class ColumnRoles(Struct, frozen=True):
    """The index of the column that serves each purpose."""

    value: int
    specimen: int | None
    outcome: int | None
    count: int | None
    details: dict[str, int]
    """By the keys of `vocabulary.DETAILS`, and "force" in an export."""
    sizes: dict[str, int]
    is_force: bool
    """Whether `value` holds forces, for a geometry to convert."""
    unused: list[int]
    axes: list[int]
    """Those of the unused that are named as a curve's axis is, such as time."""
    wanted: dict[int, list[str]]
    """The values that --where asks for, by column."""


def assign_columns(
    grid: Grid,
    header: Header,
    layout: Layout,
    geometry: Geometry | None,
    lot_column: str | None = None,
) -> ColumnRoles:
    """Give each column its purpose: by the flags first, then by its name, then by its cells."""
    names = {i: split_name(name)[0] for i, name in enumerate(header.names)}
    sample = _sample(grid, header)
    value = _flagged_column(header, "--column", layout.column)
    specimen = _flagged_column(header, "--specimen-column", layout.specimen_column)
    outcome = _flagged_column(header, "--broke-column", layout.broke_column)
    count = _flagged_column(header, "--count-column", layout.count_column)
    lot, wanted = _flagged_column(header, "--by", lot_column), _wanted(header, layout.where)
    free = _unflagged(header, names, [value, specimen, outcome, count])

    if layout.specimen_column is None:
        specimen = _take(free, SPECIMEN)
    details = _take_each(free, DETAILS)
    if "settings" in details:  # an export has stresses, and may have their forces beside them
        details |= _take_each(free, {"force": ["force"]})
        geometry, sizes = None, _take_each(free, SIZES)
    else:
        sizes = _take_each(
            free, {name: SIZES[name] for name in geometry.size_names} if geometry else {}
        )
    if layout.broke_column is None:
        cells = {i: _cells(sample, i) for i, name in free.items() if not is_quantity(name)}
        outcome = find_outcome_column(header, cells)
        free = {i: name for i, name in free.items() if i != outcome}
    if lot is not None:
        details["lot"] = lot
    free = {i: name for i, name in free.items() if i != lot and (i not in wanted or name in VALUE)}
    if value is None:
        value = _value_column(header, _forces(header, free) if geometry else free, sample)
    if layout.count_column is None:
        others = {i: name for i, name in free.items() if i != value}
        count = _count_column(header, others, sample, None if specimen is None else names[specimen])
    unused = [i for i in free if i not in (value, count)]
    if specimen is None and layout.specimen_column is None:
        specimen = _row_labels(names, unused, sample)
    unused = [i for i in unused if i != specimen]
    axes = [i for i in unused if names[i] in CURVE_AXIS]
    is_force = geometry is not None and _is_force(header, value, bool(layout.geometry or sizes))
    return ColumnRoles(
        value, specimen, outcome, count, details, sizes, is_force, unused, axes, wanted
    )


def column_unit(header: Header, column: int) -> str | None:
    return split_name(cell(header.names, column))[1] or unit_in_cell(cell(header.units, column))


def _unflagged(header: Header, names: dict[int, str], flagged: list[int | None]) -> dict[int, str]:
    """The names of the columns that no flag has taken. Raises if two flags took the same."""
    for column in flagged:
        if column is not None and flagged.count(column) > 1:
            raise InputError(f"{header.title(column)} is given for two purposes; correct the flags")
    return {i: name for i, name in names.items() if i not in flagged}


def _sample(grid: Grid, header: Header) -> list[Row]:
    """The first rows, up to the header of any second table."""
    rows = (row for row in islice(grid.rows, header.start, None) if not is_blank(row))
    first = list(islice(rows, _SAMPLE_ROWS))
    return first[:1] + list(takewhile(_is_no_header, first[1:]))


def _is_no_header(row: Row) -> bool:
    """Whether a row is no header. One with a number never is, even if it says "sample" too."""
    return any(map(is_number, row)) or not could_be_header(row)


def _cells(sample: list[Row], column: int) -> list[str]:
    return [text for row in sample if (text := cell(row, column))]


def _flagged_column(header: Header, flag: str, wanted: str | None) -> int | None:
    """The column that a flag names, by its name or number. None for no flag, or for `none`."""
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
    if wanted.lower() == _NONE and flag in _MAY_BE_NONE:
        return None
    titles = header.titles(range(len(header.names)))
    raise InputError(f"{flag} {excerpt(wanted)} is not among the columns: {titles}")


def _wanted(header: Header, conditions: Sequence[str]) -> dict[int, list[str]]:
    wanted: dict[int, list[str]] = {}
    for condition in conditions:
        name, _, text = condition.partition("=")
        if (column := _flagged_column(header, "--where", name)) is not None:
            wanted.setdefault(column, []).append(text)
    return wanted


def _take(free: dict[int, str], words: Sequence[str]) -> int | None:
    """Remove and return the column with the earliest of these names."""
    column = next((i for word in words for i, name in free.items() if name == word), None)
    if column is not None:
        del free[column]
    return column


def _take_each(free: dict[int, str], roles: Mapping[str, Sequence[str]]) -> dict[str, int]:
    return {role: i for role, words in roles.items() if (i := _take(free, words)) is not None}


def _forces(header: Header, free: dict[int, str]) -> dict[int, str]:
    """The columns that are named as forces or, if there is none, all of them."""
    forces = {
        i: name for i, name in free.items() if is_quantity(name) and FORCE & set(name.split())
    }
    if forces and (values := [i for i, name in free.items() if name in VALUE]):
        raise InputError(
            f"it has both values and forces: {header.titles([*values, *forces])}; "
            "pick one with --column"
        )
    return forces or free


def _is_force(header: Header, column: int, is_expected: bool) -> bool:
    """Whether a column holds forces and not stresses. Raises if nothing tells which."""
    if unit := column_unit(header, column):
        return is_force_unit(unit)
    words = set(split_name(cell(header.names, column))[0].split())
    if words & FORCE or words & STRESS or words & VALUE:
        return bool(words & FORCE)
    if is_expected:
        return True
    raise InputError(
        f"{header.title(column)} could hold forces or stresses, since the campaign has a geometry; "
        "give --geometry for forces, or call the column value"
    )


def _value_column(header: Header, free: dict[int, str], sample: list[Row]) -> int:
    """The one column that could hold the values. Raises if there are several, or none."""
    numeric = [
        i
        for i, name in free.items()
        if is_quantity(name) or (name not in SPECIMEN and _is_numeric(_cells(sample, i)))
    ]
    measured = [i for i in numeric if is_quantity(free[i]) or not _numbers_rows(_cells(sample, i))]
    varied = [i for i in measured if free[i] not in COUNT]
    if any(is_quantity(free[i]) and not _is_coded(_cells(sample, i)) for i in varied):
        varied = [i for i in varied if is_quantity(free[i]) or not _is_coded(_cells(sample, i))]
    candidates = [i for i in free if free[i] in VALUE] or varied or measured or numeric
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


def _count_column(
    header: Header, free: dict[int, str], sample: list[Row], specimen_heading: str | None
) -> int | None:
    """The column that says how many specimens each row stands for, if one plainly does."""
    found = [
        column
        for column, name in free.items()
        if name in COUNT and _holds_counts(header, column, _cells(sample, column), specimen_heading)
    ]
    if len(found) > 1:
        raise InputError(
            f"several columns could count the specimens: {header.titles(found)}; "
            "pick one with --count-column, or give --count-column none"
        )
    return found[0] if found else None


def _holds_counts(
    header: Header, column: int, cells: list[str], specimen_heading: str | None
) -> bool:
    """Whether a column that is named as counts are holds them, and not a rate or a setting.

    Raises where it could be either, since a wrong guess would multiply the specimens.
    """
    name = split_name(cell(header.names, column))[0]
    if not cells or column_unit(header, column) or (len(cells) > 4 and _numbers_rows(cells)):
        return False
    if name in SPECIMEN_COUNT:
        return True
    numbers = set(map(whole_number, cells))
    is_one_specimen_a_row = specimen_heading is not None and (
        specimen_heading not in ROW_LABEL or 1 not in numbers
    )
    is_constant = len(cells) > 1 and len(set(cells)) == 1 and numbers != {1}
    is_never_small = len(cells) > 1 and all(n and n >= _SMALL_COUNT for n in numbers)
    if name not in RATE and not (is_one_specimen_a_row or is_constant or is_never_small):
        return True
    if is_constant or len(numbers) == 1 or (name in RATE and None in numbers):
        return False
    raise InputError(
        f"{header.title(column)} could count the specimens in each row, or be a rate or a setting; "
        "name it with --count-column if it counts them, or give --count-column none"
    )


def _is_coded(cells: list[str]) -> bool:
    """Whether a column is constant, or holds codes or counts rather than measurements."""
    digits = [text.lstrip("-") for text in cells]
    is_small = all(map(str.isdecimal, digits)) and 1 in map(len, digits)
    return len(cells) > 2 and (is_small or len(set(cells)) == 1)


def _is_numeric(cells: list[str]) -> bool:
    """Whether over a tenth of the cells are numbers: bad cells must not hide the right column."""
    return sum(map(is_number, cells)) > len(cells) / 10


def _numbers_rows(cells: list[str]) -> bool:
    """Whether a column runs 1, 2, 3, … or 0, 1, 2, …"""
    numbers = [text for text in cells if is_number(text)]
    counts = ([str(n) for n in range(start, start + len(numbers))] for start in (0, 1))
    return len(numbers) > 1 and numbers in counts


def _row_labels(names: dict[int, str], unused: list[int], sample: list[Row]) -> int | None:
    """The first column, if it is nameless and could name the specimens."""
    first = next((i for i in names if _cells(sample, i)), None)
    if first is None or first not in unused or names[first]:
        return None
    cells = _cells(sample, first)
    is_measured = any(is_number(text) and not text.isdecimal() for text in cells)
    return None if is_measured or (is_flags(cells) and not _numbers_rows(cells)) else first
