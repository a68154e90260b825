"""Finding where the table starts, below titles and notes about the test."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from msgspec import Struct

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..cells.numerals import is_number
from ..cells.units import UNIT, is_unit_row, split_name
from ..listing import row_listing, series
from ..model import Grid, Row, cell, filled
from .vocabulary import CURVE_AXIS, MISSING, SPECIMEN, is_quantity, key

_SEARCHED_ROWS = 500
_SEARCHED_COLUMNS = 200
_HEADER_ROWS = 6
_RULER = re.compile(r"[-=_:+*~─═]{3}[-=_:+*~─═ ]*|```\w*")
_BEFORE_UNIT = re.compile(r"[(\[{（,/\n]| in ")


class Header(Struct, frozen=True):
    """The names and units of a table's columns, and where its rows start."""

    names: Row
    """All blank if the table has no header."""
    units: Row
    start: int
    """The index of the first row below."""
    caveats: tuple[Caveat, ...] = ()

    def title(self, column: int) -> str:
        """The column's name for a message."""
        name = cell(self.names, column)
        if name and filled(self.names).count(name) == 1:
            return excerpt(name, 60)
        return f"column {column + 1}" + (f" ({excerpt(name, 60)})" if name else "")

    def titles(self, columns: Sequence[int]) -> str:
        return series(map(self.title, columns), len(columns))

    def matching(self, wanted: str) -> list[int]:
        """The columns with this exact name or, failing that, with it in any case and unit."""
        exact = [i for i, name in enumerate(self.names) if name.strip() == wanted.strip()]
        called = [i for i, name in enumerate(self.names) if _is_called(name, wanted)]
        return exact or [i for i in called if key(wanted) in _keys(self.names[i])[:2]] or called


class _Words(NamedTuple):
    """Which kinds of column a row names, if it is taken for the header."""

    asked: bool
    specimen: bool
    quantity: bool
    curve: bool


class _Block(NamedTuple):
    """A run of rows with numbers, and the row above that suits best as its header."""

    header: int | None
    words: _Words
    data: list[int]


def is_blank(row: Row) -> bool:
    """Whether a row is empty, a line of dashes, or the fence around a pasted table."""
    return all(_RULER.fullmatch(text) for text in filled(row))


def could_be_header(row: Row) -> bool:
    words = _words(row, None)
    return words.specimen or words.quantity or words.curve


def find_header(grid: Grid, layout: Layout) -> Header:
    """The header of the block of rows that looks most like a table of results."""
    blocks = list(_blocks(grid, layout))
    if not blocks:
        raise InputError("it is empty")
    best = max(blocks, key=lambda block: _rank(grid, block))
    if not best.data and not any(best.words):
        raise InputError("it has no column of numbers; a table needs one, with a value in each row")
    above = [grid.lines[i] for block in blocks[: blocks.index(best)] for i in block.data]
    caveats = []
    if above:
        message = f"Left out above the table: {row_listing(above)}."
        caveats.append(Caveat("rows-left-out", message))
    if best.header is None:
        first = best.data[0]
        return Header([""] * len(grid.rows[first]), (), first, tuple(caveats))
    if not any(best.words) and not _words(grid.rows[best.header], layout.broke_column).asked:
        names = excerpt(", ".join(filled(grid.rows[best.header])))
        message = f"Row {grid.lines[best.header]}, {names}, was taken for the names of the columns."
        caveats.append(Caveat("header-guessed", message))
    units, start = _units_below(grid, best.header, layout)
    return Header(grid.rows[best.header], units, start, tuple(caveats))


def rank_sheet(grid: Grid, layout: Layout) -> tuple[bool, ...]:
    """How much a sheet looks like a table of results; greater is better."""
    return max((_rank(grid, block) for block in _blocks(grid, layout)), default=())


def _rank(grid: Grid, block: _Block) -> tuple[bool, ...]:
    """How much a block looks like a table of results; greater is better."""
    words = block.words
    # Notes and statistics have a word before each number: "Speed; 5", "Mean; 3059".
    is_notes = all(not re.search(r"\d", filled(grid.rows[i])[0]) for i in block.data)
    is_certain = words.specimen and words.quantity
    return (
        words.asked,
        words.specimen or not words.curve,
        is_certain or not is_notes,
        words.specimen or words.quantity,
        bool(block.data),
    )


def _blocks(grid: Grid, layout: Layout) -> Iterator[_Block]:
    texts: list[int] = []
    data: list[int] = []
    for index, row in enumerate(grid.rows):
        if len(texts) + len(data) > _SEARCHED_ROWS or index > 10 * _SEARCHED_ROWS:
            break
        if is_blank(row):
            continue
        if _is_data(row[:_SEARCHED_COLUMNS], layout):
            data.append(index)
            continue
        if data:
            yield _block(grid, texts, data, layout)
            texts, data = [], []
        texts.append(index)
    if texts or data:
        yield _block(grid, texts, data, layout)


def _is_data(row: Row, layout: Layout) -> bool:
    if cell(row, 0).startswith("# "):
        return False
    if not any(is_number(text) or key(text[:20]) in MISSING for text in row):
        return False
    if len(filled(row)) < 3 or is_number(row[0]):
        return True
    words = _words(row, layout.column)  # a header may have a number for a name
    return not (words.specimen and (words.quantity or words.asked))


def _block(grid: Grid, texts: list[int], data: list[int], layout: Layout) -> _Block:
    first = grid.rows[data[0]] if data else ()
    last_number = max((i for i, text in enumerate(first) if is_number(text)), default=0)
    # A title is one cell, which does not stand above the numbers.
    wide = [i for i in texts if len(filled(grid.rows[i])) > 1 or cell(grid.rows[i], last_number)]

    def suitability(index: int) -> tuple[int, ...]:
        row = grid.rows[index]
        words = _words(row, layout.column)
        spans = len(row) > last_number and not is_unit_row(row)
        known = words.specimen + words.quantity
        # With no numbers below, take the first row, so that the others are refused by number.
        return words.asked, spans, known, len(filled(row)), index if data else -index

    header = max(wide if data else texts, key=suitability, default=None)
    return _Block(header, _words(() if header is None else grid.rows[header], layout.column), data)


def _words(row: Row, column: str | None) -> _Words:
    texts = filled(row)[:_SEARCHED_COLUMNS]
    names = [split_name(text)[0] for text in texts]
    return _Words(
        asked=column is not None and any(_is_called(text, column) for text in texts),
        specimen=any(name in SPECIMEN for name in names),
        quantity=any(map(is_quantity, names)),
        curve=any(name in CURVE_AXIS for name in names),
    )


def _is_called(name: str, wanted: str) -> bool:
    return not is_number(name) and key(wanted) in _keys(name)


def _keys(name: str) -> tuple[str, ...]:
    """A name whole, without a unit that we know, and without whatever may be a unit."""
    ends = [match.start() for match in islice(_BEFORE_UNIT.finditer(name, 1), 5)]
    return key(name), split_name(name)[0], *(key(name[:end]) for end in ends)


def _units_below(grid: Grid, header: int, layout: Layout) -> tuple[Row, int]:
    """The row of units below a header, if there is one, and the index of the row after.

    A row of symbols may stand between the two. Several rows may, if the units are beyond doubt.
    """
    below = (i for i in range(header + 1, len(grid.rows)) if not is_blank(grid.rows[i]))
    for between, index in enumerate(islice(below, _HEADER_ROWS)):
        row = grid.rows[index]
        if _has_unit_of_values(row, grid.rows[header], layout) or (
            between < 2 and is_unit_row(row)
        ):
            return row, index + 1
        if _is_data(row, Layout()):
            break
    return (), header + 1


def _has_unit_of_values(row: Row, names: Row, layout: Layout) -> bool:
    """Whether a row has a known unit where a value would stand, and no number or numbered name."""
    units = [i for i in range(len(row)) if UNIT.fullmatch(cell(row, i).strip("()[]"))]
    has_digit = any(re.search(r"\d", text) for i, text in enumerate(row) if i not in units)
    above = _words([cell(names, i) for i in units], layout.column)
    return (above.asked or above.quantity) and not has_digit
