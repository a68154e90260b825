"""Reading a table past its faulty rows, for a file that a machine owns and nobody can correct."""

from bisect import bisect_left
from itertools import count

from msgspec import Struct
from msgspec.structs import replace

from ...campaign.geometry import Geometry
from ...campaign.result import MAX_NAME_LENGTH
from ...common.errors import InputError
from ...common.text import printable
from ...config.layout import Layout
from ..cells.numerals import is_number
from ..model import Grid, RowError, Table, cell, filled
from ..reader import to_grid, to_table
from .columns import assign_columns
from .header import Header, find_header, is_blank

_MOST_FAULTS = 100


class Fault(Struct, frozen=True):
    """A row that should have been a result."""

    text: str
    reason: str
    specimen: str | None


class TableWithFaults(Struct, frozen=True):
    table: Table
    faults: list[Fault]
    ends_in_result: bool
    """Whether nothing stands below the last result, so that a new row would be the next."""


def read_past_faults(
    data: bytes, layout: Layout, geometry: Geometry | None
) -> TableWithFaults | None:
    """None if there is no table yet: only a title, say."""
    grid = to_grid(data, layout)
    try:
        return _read(grid, find_header(grid, layout), layout, geometry)
    except InputError:
        if any(is_number(text) for row in grid.rows for text in row):
            raise
        return None


def _read(grid: Grid, header: Header, layout: Layout, geometry: Geometry | None) -> TableWithFaults:
    rows, errors = list(grid.rows), dict[int, RowError]()
    while True:
        try:
            table = to_table(replace(grid, rows=rows), header, layout, geometry)
            break
        except RowError as error:
            index = bisect_left(grid.lines, error.row)
            if len(errors) == _MOST_FAULTS or not _is_meant_as_result(grid, header, index):
                raise
            rows[index], errors[index] = (), error

    names: dict[int, str | None] = {}
    if errors and table.named:
        column = assign_columns(grid, header, layout, table.geometry).specimen or 0
        names = {grid.lines[i]: _label(cell(grid.rows[i], column)) for i in errors}
    elif errors:
        table, names = _renumbered(table, [grid.lines[i] for i in errors])
    faults = [
        Fault((grid.separator or ",").join(grid.rows[i]), str(error), names[error.row])
        for i, error in sorted(errors.items())
    ]
    last = next((i for i in reversed(range(len(rows))) if not is_blank(rows[i])), 0)
    return TableWithFaults(table, faults, bool(table.rows) and table.rows[-1] == grid.lines[last])


def _is_meant_as_result(grid: Grid, header: Header, index: int) -> bool:
    """Not if it may head another table, whose rows must never pass for results."""
    if index < header.start or (index > header.start and is_blank(grid.rows[index - 1])):
        return False
    return len(filled(header.names)) < 2 or any(map(str.isdigit, "".join(grid.rows[index])))


def _label(text: str) -> str | None:
    return printable(text)[:MAX_NAME_LENGTH] or None


def _renumbered(table: Table, faulty: list[int]) -> tuple[Table, dict[int, str | None]]:
    """A faulty row keeps its number, so that correcting it renames no other."""
    rows = sorted([*table.rows, *faulty])
    names: dict[int, str | None] = {row: str(n) for n, row in enumerate(rows, 1)}
    numbers = (str(n) for n, row in zip(count(1), rows) if row not in faulty)
    results = [replace(result, specimen=next(numbers)) for result in table.results]
    return replace(table, results=results), names
