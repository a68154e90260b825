"""Reading a table past its faulty rows, for a file that a machine owns and nobody can correct."""

from bisect import bisect_left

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


def read_past_faults(
    data: bytes, layout: Layout, geometry: Geometry | None
) -> TableWithFaults | None:
    """Read a table, and set its faulty rows aside. None if it has only a title so far."""
    grid = to_grid(data, layout)
    try:
        return _read(grid, find_header(grid, layout), layout, geometry)
    except InputError:
        if any(is_number(text) for row in grid.rows for text in row):
            raise
        return None


def _read(grid: Grid, header: Header, layout: Layout, geometry: Geometry | None) -> TableWithFaults:
    """Blank each row that the reader refuses and read again, until the rest is accepted."""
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
    return TableWithFaults(table, faults)


def _is_meant_as_result(grid: Grid, header: Header, index: int) -> bool:
    """Whether a refused row is a faulty result, and not the heading of another table."""
    if index < header.start or (index > header.start and is_blank(grid.rows[index - 1])):
        return False
    return len(filled(header.names)) < 2 or any(map(str.isdigit, "".join(grid.rows[index])))


def _label(text: str) -> str | None:
    return printable(text)[:MAX_NAME_LENGTH] or None


def _renumbered(table: Table, faulty: list[int]) -> tuple[Table, dict[int, str | None]]:
    """Number unnamed rows, the faulty included, so that correcting one renames no other."""
    rows = sorted([*table.rows, *faulty])
    names: dict[int, str | None] = {row: str(n) for n, row in enumerate(rows, 1)}
    numbers = (str(n) for n, row in enumerate(rows, 1) if row not in faulty)
    results = [replace(result, specimen=next(numbers)) for result in table.results]
    return replace(table, results=results), names
