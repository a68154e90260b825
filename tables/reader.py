"""From a file to a Table."""

from itertools import repeat
from pathlib import Path

from msgspec.structs import replace

from ..campaign.result import Result
from ..common.caveat import Caveat
from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..common.text import excerpt, printable
from .body import Body
from .columns import Columns, assign_columns
from .decoding import decode
from .delimited import read_delimited
from .escaping import unescape
from .header import Header, find_header
from .jsonlines import is_json_lines, read_json_lines
from .labels import name_specimens, read_labels
from .model import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Grid, Layout, Table, check_size
from .outcomes import ignored_outcomes, read_outcomes
from .value_checks import sorted_by_value, unknown_summary
from .values import Numbers, decimal_mark
from .workbook import is_workbook, read_workbook

_NO_FLAGS = Layout()


def read_table(path: Path, layout: Layout = _NO_FLAGS) -> Table:
    """Read the results in a CSV, TSV, JSON Lines or Excel file, whatever its suffix.

    Raises InputError, and nothing else, for a file that is faulty or ambiguous.
    """
    _check(layout)
    try:
        data = _read_bytes(path)
        if not data and path.suffix.lower() == ".jsonl":  # an export with no rows
            return Table([], (), True, None, {}, ())
        return _to_table(_to_grid(data, layout), layout)
    except InputError as error:
        raise InputError(f"{printable(str(path))}: {error}") from None


def _check(layout: Layout) -> None:
    if not to_decimal(layout.scale, "--scale"):
        raise InputError("--scale must not be 0")
    if layout.decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal must be point or comma, not {excerpt(layout.decimal)}")


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("it is a folder; give the path of a table")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    check_size(len(data), MAX_BYTES, "bytes")
    return data


def _to_grid(data: bytes, layout: Layout) -> Grid:
    if is_workbook(data):
        return read_workbook(data, layout)
    if layout.sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets; leave out --sheet")
    text, caveats = decode(data, layout)
    check_size(max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    grid = read_json_lines(text) if is_json_lines(text) else read_delimited(text, layout)
    return replace(grid, caveats=(*caveats, *grid.caveats))


def _to_table(grid: Grid, layout: Layout) -> Table:
    check_size(max(map(len, grid.rows), default=0), MAX_COLUMNS, "columns")
    header = find_header(grid, layout)
    columns = assign_columns(grid, header, layout)
    body = Body(grid, header, columns)
    details = columns.details

    mark, mark_caveats = layout.decimal, list[Caveat]()
    if mark is None:
        mark, mark_caveats = decimal_mark(body, header, columns, grid.separator)
    numbers = Numbers(body, header, mark, layout)
    values = numbers.values(columns.value, details.get("unit"))
    targets = numbers.targets(details["target"]) if "target" in details else repeat(None)
    names, named, name_caveats = _specimens(body, columns)
    broke, outcome_caveats = _outcomes(body, header, columns, layout)
    extras = [_detail(body, columns, role) for role in ("rig", "lot", "mode", "at")]

    caveats = [*grid.caveats, *header.caveats, *body.caveats]
    caveats += [*mark_caveats, *name_caveats, *outcome_caveats]
    if not body.rows or not body.states_outcome(body.rows[-1]):
        caveats += unknown_summary(names, values, body.lines)
    caveats += sorted_by_value(values, _texts(body, details.get("sequence")))
    settings = enumerate(_texts(body, details.get("settings")))
    return Table(
        results=list(map(Result, names, values, broke, targets, *extras)),
        rows=body.lines,
        named=named,
        unit=numbers.unit(),
        settings={index: unescape(text) for index, text in settings if text},
        caveats=tuple(caveats),
    )


def _texts(body: Body, column: int | None) -> list[str]:
    return [] if column is None else [text.strip() for text in body.column(column)]


def _specimens(body: Body, columns: Columns) -> tuple[list[str], bool, list[Caveat]]:
    cells = _texts(body, columns.specimen)
    if not any(cells):
        is_named = columns.specimen is not None and not body.rows
        return [str(number) for number in range(1, len(body.rows) + 1)], is_named, []
    names, caveats = name_specimens(read_labels(cells, body.lines, "the specimen"), body.lines)
    return names, True, caveats


def _outcomes(
    body: Body, header: Header, columns: Columns, layout: Layout
) -> tuple[list[bool], list[Caveat]]:
    by_flag = layout.broke_column is not None
    if (column := columns.outcome) is not None:
        return read_outcomes(header, column, body.column(column), body.lines, by_flag=by_flag), []
    mode = [i for role, i in columns.details.items() if role == "mode"]
    others = [] if by_flag else [*columns.unused, *mode]
    caveats = ignored_outcomes(header, ((i, set(body.column(i))) for i in others))
    return [True] * len(body.rows), caveats


def _detail(body: Body, columns: Columns, role: str) -> list[str | None]:
    if role not in columns.details:
        return [None] * len(body.rows)
    labels = read_labels(body.column(columns.details[role]), body.lines, f'"{role}"')
    return [label or None for label in labels]
