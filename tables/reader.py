"""From a file to a Table."""

from pathlib import Path

from msgspec.structs import replace

from ..campaign.geometry import Geometry
from ..campaign.result import Result
from ..common.caveat import Caveat
from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..common.text import excerpt, printable
from ..common.units import same_unit
from ..config.layout import Layout, geometry_of
from .cells.counts import expand, read_counts
from .cells.forces import ignored_sizes, with_exported_forces, with_stresses
from .cells.labels import name_specimens, read_labels
from .cells.notes import with_notes
from .cells.outcome_codes import read_coded_outcomes
from .cells.outcomes import read_outcomes
from .cells.units import mentioned_unit
from .cells.values import NumberReader, decimal_mark
from .checks.curves import check_curve
from .checks.groups import label_columns
from .checks.unused_columns import (
    check_blanks,
    check_break_values,
    check_side_by_side,
    check_unused,
)
from .checks.value_checks import (
    far_above_the_rest,
    is_rising,
    out_of_logged_order,
    out_of_order,
    sorted_by_value,
    unknown_summary,
)
from .formats.decoding import decode
from .formats.delimited import read_delimited
from .formats.files import read_bytes, read_finished
from .formats.jsonlines import is_json_lines, read_json_lines
from .formats.workbook import is_workbook, read_workbook
from .model import MAX_COLUMNS, MAX_ROWS, Grid, Table, cell, check_size
from .structure.body import Body
from .structure.columns import ColumnRoles, assign_columns
from .structure.header import Header, find_header

_NO_FLAGS = Layout()


def read_table(
    path: Path,
    layout: Layout = _NO_FLAGS,
    geometry: Geometry | None = None,
    *,
    finished: bool = False,
    lot_column: str | None = None,
) -> Table:
    """Read the results in a CSV, TSV, JSON Lines or Excel file, whatever its suffix.

    `geometry` is that of the campaign that the results are for. With `finished`, wait if the last
    row may be half written. `lot_column` is read as the specimens' lots, in place of any other.
    Raises InputError, and nothing else, for a faulty or ambiguous file.
    """
    try:
        data, caveats = read_finished(path) if finished else (read_bytes(path), [])
        if not data and path.suffix.lower() == ".jsonl":  # an export with no rows
            return Table([], (), True, None, {}, ())
        grid = to_grid(data, layout)
        table = to_table(grid, find_header(grid, layout), layout, geometry, lot_column)
    except InputError as error:
        raise InputError(f"{printable(str(path))}: {error}") from None
    return replace(table, caveats=(*table.caveats, *caveats))


def to_grid(data: bytes, layout: Layout) -> Grid:
    """Split a workbook or a text file into cells."""
    grid = read_workbook(data, layout) if is_workbook(data) else _text_grid(data, layout)
    check_size(max(map(len, grid.rows), default=0), MAX_COLUMNS, "columns")
    return grid


def _text_grid(data: bytes, layout: Layout) -> Grid:
    if layout.sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets; leave out --sheet")
    text, caveats = decode(data, layout.encoding)
    check_size(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    grid = read_json_lines(text) if is_json_lines(text) else read_delimited(text, layout)
    return replace(grid, caveats=(*caveats, *grid.caveats))


def to_table(
    grid: Grid,
    header: Header,
    layout: Layout,
    geometry: Geometry | None = None,
    lot_column: str | None = None,
) -> Table:
    """Read the results below a header, and check them."""
    geometry = geometry_of(layout.geometry, layout.sizes, geometry)
    columns = assign_columns(grid, header, layout, geometry, lot_column)
    body = Body(grid, header, columns)
    mark, mark_caveats = layout.decimal, list[Caveat]()
    if mark is None:
        mark, mark_caveats = decimal_mark(body, header, columns, grid.separator)
    numbers = NumberReader(body, header, mark, to_decimal(layout.scale or 1, "--scale"))

    table = _read_rows(header, columns, body, numbers, layout)
    caveats = (*grid.caveats, *header.caveats, *body.caveats, *mark_caveats, *table.caveats)
    caveats += tuple(check_break_values(table.results, body, header, columns, numbers))
    if grid.hides_errors:
        caveats += tuple(check_blanks(body, header, columns))
    table = replace(table, caveats=caveats, geometry=None if table.settings else geometry)
    table = _checked(table, header, columns, body, layout)
    if geometry and columns.is_force:
        table = with_stresses(table, geometry, columns, numbers)
        ignored = ignored_sizes(header, geometry, columns, numbers)
        table = replace(table, caveats=(*table.caveats, *ignored))
        table = _with_order(table, columns, body)  # it may be sorted by stress, and not by force
    elif "force" in columns.details:
        table = replace(table, results=with_exported_forces(table, columns, numbers))
    elif table.geometry and table.unit and not same_unit(table.unit, "MPa"):
        raise InputError(
            f"the values are in {excerpt(table.unit)}, but a geometry takes stresses in MPa, or a "
            "column called force in N; convert them, or rename the column"
        )
    if columns.count is not None:
        title = header.title(columns.count)
        table = expand(table, read_counts(body.column(columns.count), body.lines, title), title)
    return table


def _read_rows(
    header: Header, columns: ColumnRoles, body: Body, numbers: NumberReader, layout: Layout
) -> Table:
    details = columns.details
    values = numbers.values(columns.value, details.get("unit"))
    targets = numbers.optional(None if columns.is_force else details.get("target"), "the target")
    names, named, name_caveats = _specimens(body, columns)
    broke, outcome_caveats = _outcomes(body, header, columns, layout)
    extras = [_detail(body, columns, role) for role in ("rig", "lot", "mode", "at")]
    is_stated = columns.outcome is not None or layout.broke_column is not None
    results = list(map(Result, names, values, broke, targets, *extras))
    return Table(
        results=with_notes(results, body, header, columns),
        rows=body.lines,
        named=named,
        unit=numbers.unit(),
        settings=body.settings,
        caveats=(*name_caveats, *outcome_caveats),
        outcomes=layout.outcome or ("stated" if is_stated else "assumed"),
        label_columns=() if body.settings else tuple(label_columns(body, header, columns)),
        scale=layout.scale,
        mentioned_unit=mentioned_unit(cell(header.names, columns.value)),
    )


def _checked(
    table: Table, header: Header, columns: ColumnRoles, body: Body, layout: Layout
) -> Table:
    """Add a warning for whatever could change the answer and was not used."""
    values = [result.value for result in table.results]
    caveats = check_unused(body, header, columns, layout) + check_side_by_side(header, columns)
    if not body.rows or not body.states_outcome(body.rows[-1]):
        caveats += unknown_summary([r.specimen for r in table.results], values, body.lines)
    table = _with_order(table, columns, body)
    if table.ordered:
        sequence = _texts(body, columns.details.get("sequence"))
        times = [result.at for result in table.results]
        caveats += (
            out_of_logged_order(sequence) if table.settings else out_of_order(sequence, times)
        )
    if not table.settings:
        caveats += far_above_the_rest(values, body.lines)
    if columns.outcome is None and columns.count is None and layout.specimen_column is None:
        has_axis = any(is_rising(body.column(axis)) for axis in columns.axes)
        caveats += check_curve(table, has_axis=has_axis)
    return replace(table, caveats=(*table.caveats, *caveats))


def _with_order(table: Table, columns: ColumnRoles, body: Body) -> Table:
    """Mark a table that is sorted by value as having no order of testing."""
    sequence = _texts(body, columns.details.get("sequence"))
    caveats = sorted_by_value([result.value for result in table.results], sequence)
    if not (caveats and table.ordered):
        return table
    return replace(table, ordered=False, caveats=(*table.caveats, *caveats))


def _texts(body: Body, column: int | None) -> list[str]:
    return [] if column is None else [text.strip() for text in body.column(column)]


def _specimens(body: Body, columns: ColumnRoles) -> tuple[list[str], bool, list[Caveat]]:
    cells = _texts(body, columns.specimen)
    if not any(cells):
        is_named = columns.specimen is not None and not body.rows
        return [str(number) for number in range(1, len(body.rows) + 1)], is_named, []
    names, caveats = name_specimens(read_labels(cells, body.lines, "the specimen"), body.lines)
    return names, True, caveats


def _outcomes(
    body: Body, header: Header, columns: ColumnRoles, layout: Layout
) -> tuple[list[bool], list[Caveat]]:
    column = columns.outcome
    if column is None:
        return [True] * len(body.rows), []
    if layout.outcome is not None:
        raise InputError(
            f"{header.title(column)} says which specimens broke; leave out --outcome, or pass over "
            "that column with --broke-column none"
        )
    if layout.broke_when or layout.survived_when:
        return read_coded_outcomes(header.title(column), body.column(column), body.lines, layout)
    by_flag = layout.broke_column is not None
    return read_outcomes(header, column, body.column(column), body.lines, by_flag=by_flag)


def _detail(body: Body, columns: ColumnRoles, role: str) -> list[str | None]:
    if role not in columns.details:
        return [None] * len(body.rows)
    labels = read_labels(body.column(columns.details[role]), body.lines, f'"{role}"')
    return [label or None for label in labels]
