"""Excel and OpenDocument workbooks."""

import io
import json
import subprocess
import sys
import zipfile
from typing import NamedTuple

from msgspec.structs import replace

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..listing import listing
from ..model import MAX_BYTES, MAX_CELLS, MAX_ROWS, Grid, StoredNumber, check_size, filled
from ..structure.header import rank_sheet
from . import calamine_process
from .error_cells import hides_errors, with_errors_as_text

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 4 * MAX_BYTES
_MAX_RATIO = 200  # real sheets shrink about tenfold
_SECONDS = 600
_DAMAGED = (
    "it is damaged, is not a workbook, or has cells scattered far outside its table; "
    "save the table again, as CSV or .xlsx"
)


class _Sheet(NamedTuple):
    name: str
    visible: bool
    grid: Grid


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_workbook(data: bytes, layout: Layout) -> Grid:
    """The cells of the sheet that holds the results."""
    sheets = _load(data)
    if layout.sheet is not None:
        return _named(sheets, layout.sheet).grid
    used = [sheet for sheet in sheets if any(map(filled, sheet.grid.rows))]
    if not used:
        raise InputError("the workbook is empty")
    chosen = _likeliest(used, layout)
    others = [sheet.name for sheet in used if sheet is not chosen]
    if not others:
        return chosen.grid
    message = (
        f"Sheet {excerpt(chosen.name)} was read, not {listing(others)}; --sheet picks another."
    )
    return replace(chosen.grid, caveats=(Caveat("sheets-left-out", message),))


def _named(sheets: list[_Sheet], wanted: str) -> _Sheet:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    if sheet := (by_number | by_name).get(wanted.strip().casefold()):
        return sheet
    names = listing([sheet.name for sheet in sheets])
    raise InputError(f"--sheet {excerpt(wanted)} is not among the sheets: {names}")


def _likeliest(sheets: list[_Sheet], layout: Layout) -> _Sheet:
    """The sheet that looks most like a table of results. Raises if several do."""
    ranks = [(sheet.visible, rank_sheet(sheet.grid, layout)) for sheet in sheets]
    best = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        names = listing([sheet.name for sheet in best])
        raise InputError(f"several sheets could hold the results: {names}; pick one with --sheet")
    return best[0]


def _load(data: bytes) -> list[_Sheet]:
    """Read every sheet, in a process of its own."""
    size = len(data)
    if data.startswith(_ZIP):
        size = _unpacked_size(data)
        data = with_errors_as_text(data)
    memory = 400 * 2**20 + 20 * size
    command = [sys.executable, "-P", calamine_process.__file__, str(memory), str(MAX_CELLS)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(_DAMAGED) from None
    if done.returncode == calamine_process.LOCKED:
        raise InputError("the workbook has a password; save a copy without it")
    if done.returncode == calamine_process.TOO_LARGE:
        check_size(MAX_CELLS + 1, MAX_CELLS, "cells")
    if done.returncode:
        raise InputError(_DAMAGED)
    return [_to_sheet(line, hides_errors(data)) for line in done.stdout.splitlines()]


def _unpacked_size(data: bytes) -> int:
    """The size of a sound archive once unpacked. One that understates it fails its checksums."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        limit = min(_MAX_UNPACKED, 2**24 + _MAX_RATIO * len(data))
        is_sound = size > limit or archive.testzip() is None
    except Exception:  # zipfile lets through whatever its decompressors raise
        is_sound = False
    if not is_sound:
        raise InputError(_DAMAGED)
    check_size(size, limit, "bytes once unpacked")
    return size


def _to_sheet(line: bytes, errors_are_blank: bool) -> _Sheet:
    name, visible, top, left, rows = json.loads(
        line, parse_float=_to_number, parse_int=StoredNumber, parse_constant=str
    )
    check_size(len(rows), MAX_ROWS, "rows")
    margin = ("",) * min(int(left), 26)  # so that a column's number counts from A
    for index, row in enumerate(rows):
        rows[index] = (*margin, *[c if isinstance(c, str) else str(c).lower() for c in row])
    lines = range(int(top) + 1, int(top) + 1 + len(rows))
    return _Sheet(name, visible, Grid(rows, lines, hides_errors=errors_are_blank))


def _to_number(text: str) -> StoredNumber:
    return StoredNumber(text.removesuffix(".0"))
