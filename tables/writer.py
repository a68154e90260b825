"""Writing a table that reads back exactly."""

import csv
import io
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal, TextIO, get_args

from ..common.decimals import plain
from ..common.errors import InputError
from ..common.files import draft_of
from ..common.text import excerpt, printable
from .formats.escaping import escape

Cell = str | int | Decimal | bool | None
Format = Literal["csv", "tsv", "xlsx", "jsonl"]
Rows = Iterable[Sequence[Cell]]

EXCEL_ROWS = 1_048_576
EXCEL_COLUMNS = 16_384
EXCEL_CHARACTERS = 32_767
EXCEL_DIGITS = 15


def write_table(
    columns: Sequence[str],
    rows: Rows,
    path: Path | None,
    format: Format | None = None,  # noqa: A002 (the name of the flag)
) -> None:
    """Write to a file, whole or not at all, or with no path to standard output.

    The format defaults to the file's suffix, and to CSV for standard output.
    """
    kind = _format(path, format)
    with _standard_output(kind) if path is None else replacing(path) as file:
        if kind == "xlsx":
            _write_xlsx(file, columns, rows)
            return
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            if kind == "jsonl":
                _write_json_lines(text, columns, rows)
            else:
                _write_delimited(text, columns, rows, "," if kind == "csv" else "\t")
        finally:
            text.detach()


def _format(path: Path | None, named: str | None) -> str:
    kind = named or ("csv" if path is None else path.suffix.lower().removeprefix("."))
    if kind not in get_args(Format):
        raise InputError(
            f"cannot write a table as {excerpt(kind)}; use a name that ends in .csv, .tsv, .xlsx "
            "or .jsonl"
        )
    return kind


@contextmanager
def _standard_output(kind: str) -> Iterator[BinaryIO]:
    if kind == "xlsx" and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown on a terminal; name a file with -o")
    sys.stdout.flush()
    yield sys.stdout.buffer
    sys.stdout.buffer.flush()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing, so that it is replaced whole or left as it was."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe is written, not replaced
            with path.open("wb") as file:
                yield file
        else:
            with _open_draft(Path(os.path.realpath(path))) as file:
                yield file
    except OSError as error:
        raise InputError(f"cannot write {printable(str(path))}: {error.strerror}") from None


@contextmanager
def _open_draft(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file beside `path`, which takes its place once it is written."""
    with draft_of(path) as draft, draft.open("xb") as file:
        if path.exists():
            draft.chmod(path.stat().st_mode)
        yield file
        file.flush()
        os.fsync(file.fileno())


def _write_delimited(file: TextIO, columns: Sequence[str], rows: Rows, separator: str) -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerows([_to_text(cell) for cell in row] for row in chain([columns], rows))


def _to_text(cell: Cell) -> str:
    if cell is None:
        return ""
    return escape(cell) if isinstance(cell, str) else _to_json(cell)


def _write_json_lines(file: TextIO, columns: Sequence[str], rows: Rows) -> None:
    keys = [f"{json.dumps(name)}: " for name in columns]
    for row in rows:
        fields = ", ".join(key + _to_json(cell) for key, cell in zip(keys, row, strict=True))
        file.write(f"{{{fields}}}\n")


def _to_json(cell: Cell) -> str:
    """A cell as JSON, in ASCII so that no text can act on a terminal."""
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, Decimal):
        return plain(cell)
    return str(cell) if isinstance(cell, int) else json.dumps(cell)


def _write_xlsx(file: BinaryIO, columns: Sequence[str], rows: Rows) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = Workbook(file, options)
        sheet = workbook.add_worksheet("Results")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, 14)
        try:
            for index, row in enumerate(chain([columns], rows)):
                _write_xlsx_row(sheet, index, row)
        except BaseException:
            sheet.row_data_fh.close()  # only a finished workbook closes its scratch file
            raise
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _write_xlsx_row(sheet: Any, index: int, row: Sequence[Cell]) -> None:
    if index >= EXCEL_ROWS or len(row) > EXCEL_COLUMNS:
        raise InputError(
            f"an Excel sheet holds at most {EXCEL_ROWS:,} rows of {EXCEL_COLUMNS:,} cells; "
            "write .csv or .jsonl"
        )
    for column, cell in enumerate(row):
        if isinstance(cell, str):
            if cell:
                sheet.write_string(index, column, _fitting(escape(cell, typed=True), index))
        elif cell is None:
            continue
        elif isinstance(cell, bool):
            sheet.write_boolean(index, column, cell)
        elif _is_exact_in_excel(cell):
            sheet.write_number(index, column, float(cell))
        else:
            sheet.write_string(index, column, _to_json(cell))


def _is_exact_in_excel(number: int | Decimal) -> bool:
    return len(_to_json(number).replace(".", "").strip("-0")) <= EXCEL_DIGITS


def _fitting(text: str, index: int) -> str:
    """The text, if it fits in one of Excel's cells. Raises if it does not."""
    if len(text) > EXCEL_CHARACTERS // 2 and len(text.encode("utf-16-le")) > 2 * EXCEL_CHARACTERS:
        raise InputError(
            f"row {index + 1} has a cell longer than Excel's limit of {EXCEL_CHARACTERS:,} "
            "characters; write .csv or .jsonl"
        )
    return text
