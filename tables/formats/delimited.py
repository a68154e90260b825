"""Text with separators between its cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import filterfalse, islice

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..cells.numerals import is_number
from ..cells.units import UNIT, is_unit_row
from ..model import MAX_BYTES, MAX_CELLS, Grid, Row, check_size, filled
from ..structure.header import is_blank
from ..structure.vocabulary import SPECIMEN, key

_SEPARATORS = "\t;|, "  # the later ones are the likelier to stand within a cell
_ONE_COLUMN = "\t"
_DECLARED = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 2**18


def read_delimited(text: str, layout: Layout) -> Grid:
    """Split text into cells, by the separator that it declares or that fits it best."""
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _choose_separator(text[:_SAMPLE_CHARACTERS], layout)
    check_size(text.count(separator), MAX_CELLS, "cells")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))  # a payload can be long
    try:
        return _to_grid(text, separator, strict=True)
    except InputError:
        # Padding after a closing quote does no harm, as long as no quoted cell spans lines.
        grid = _to_grid(text, separator, strict=False)
        if any("\n" in cell or "\r" in cell for row in grid.rows for cell in row):
            raise
        return grid


def _to_grid(text: str, separator: str, *, strict: bool) -> Grid:
    reader = csv.reader(
        _lines(text, separator), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows: list[Row] = []
    lines: list[int] = []
    caveats: list[Caveat] = []
    line = 1
    try:
        for row in reader:
            rows.append(row)
            lines.append(line)
            if reader.line_num > line and not caveats:
                caveats += _rows_in_quotes(row, separator, line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {line} has a quotation mark without its pair; correct it") from None
    return Grid(rows, lines, separator, tuple(caveats))


def _lines(text: str, separator: str) -> Iterator[str]:
    lines = io.StringIO(text, newline="")
    return (line.strip() + "\n" for line in lines) if separator == " " else lines


def _rows_in_quotes(row: Row, separator: str, line: int) -> list[Caveat]:
    """Warn of a quoted cell whose lines look like rows, as two ditto marks would make."""
    parts = separator.join(row).splitlines()
    if len(row) > 1 and any(part.count(separator) != len(row) - 1 for part in parts):
        return []
    message = f"A quoted cell in row {line} runs over lines that look like rows; check its quotes."
    return [Caveat("rows-in-quotes", message)]


class _Split:
    """The start of a file, as one separator would split it."""

    def __init__(self, sample: str, separator: str) -> None:
        self.separator = separator
        reader = csv.reader(_lines(sample, separator), delimiter=separator, skipinitialspace=True)
        rows: list[Row] = []
        with suppress(csv.Error):
            rows.extend(islice(filterfalse(is_blank, reader), _SAMPLE_LINES))
        numeric = [any(map(is_number, row[:100])) for row in rows]
        self.numeric = sum(numeric)
        self.widest = max(map(len, rows), default=0)
        self.data = [r for r, n in zip(rows, numeric, strict=True) if n and len(filled(r)) > 1]
        self.above: Row = []
        self.is_headed = False
        for row, is_numeric in zip(rows, numeric, strict=True):
            if not is_numeric and not (self.above and is_unit_row(row)):
                self.above = row
            elif is_numeric and len(filled(row)) > 1 and len(self.above) == len(row):
                self.is_headed = True
                break

    def score(self) -> tuple[int, int]:
        return self.numeric, self.widest

    def splits_numbers(self) -> bool:
        """Whether the rows are also single numbers: 512,3 or 1 234 or 512.3 N."""
        whole = sum(is_number(self.separator.join(filled(row))) for row in self.data)
        return self.separator in ", " and whole > len(self.data) / 2


def _choose_separator(sample: str, layout: Layout) -> str:
    """Take the first separator that splits the rows with numbers, and the header above alike."""
    *unambiguous, comma, space = splits = [_Split(sample, separator) for separator in _SEPARATORS]
    most = max(len(split.data) for split in (*unambiguous, comma))  # any sentence splits at spaces
    fitting = [split for split in splits if len(split.data) >= max(most / 2, 1)]
    if not fitting:  # one column, perhaps among empty ones, or a header alone
        return max((*unambiguous, comma), key=_Split.score).separator
    best = max(fitting, key=lambda split: split.is_headed and _is_plausible(split))
    if best.splits_numbers():
        return best.separator if _separates_columns(best, layout) else _ONE_COLUMN
    # A table of one column may have a comma or a space in a few of its cells.
    other = max(unambiguous, key=_Split.score)
    is_uncertain = best is space or (best is comma and not best.is_headed)
    return other.separator if is_uncertain and len(best.data) <= other.numeric else best.separator


def _is_plausible(split: _Split) -> bool:
    """Whether the header allows this separator: a space only if it holds none of the others."""
    return split.separator != " " or not any(c in "".join(split.above) for c in _SEPARATORS)


def _separates_columns(split: _Split, layout: Layout) -> bool:
    """Whether 1,512 is a specimen and its value, or one number."""
    first = filled(split.data[0])
    if UNIT.fullmatch(first[-1]) and split.separator == " ":
        return False
    if len(split.above) > 1 and split.separator == ",":
        return not UNIT.fullmatch(split.above[-1].strip())  # as in "Force, N"
    if (split.is_headed and key(split.above[0]) in SPECIMEN) or (layout.column or "").isdecimal():
        return True
    is_counted = [row[0] for row in split.data[:3]] == ["1", "2", "3"]
    if layout.decimal or (split.above and not is_counted and not split.is_headed):
        return False
    if split.separator == "," and "." in first[-1] and split.above:
        return True
    mark = "point" if "." in first[-1] else "comma"
    raise InputError(
        f"{excerpt(split.separator.join(first))} could be one number or several columns; give "
        f"--decimal {mark} for one number, or --column with the number of a column"
    )
