"""The reader's input (Grid), its output (Table) and its limits."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..campaign.geometry import Geometry
from ..campaign.result import Result
from ..common.caveat import Caveat
from ..common.errors import InputError

MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 40_000_000
MAX_BYTES = 512 * 2**20

Row = Sequence[str]


class LabelColumn(Struct, frozen=True):
    """A column that was not read, and that divides the rows into a few groups."""

    title: str
    """For a message."""
    name: str
    """For a flag."""
    by_row: dict[int, str]


class Table(Struct, frozen=True):
    """The results in a file or a frame, and the warnings from reading them."""

    results: list[Result]
    """In the file's order, already scaled."""
    rows: Sequence[int]
    """The row of each result in the file, from 1."""
    named: bool
    """Whether the file named its specimens; if not, they are "1", "2", …"""
    unit: str | None
    settings: dict[int, str]
    """The filled cells of an export's `deltarec_settings` column, by index of result."""
    caveats: tuple[Caveat, ...]
    outcomes: Literal["stated", "assumed", "from-target"] = "stated"
    """Unless stated, every result says that it broke until `with_outcomes` has judged it."""
    ordered: bool = True
    """False if the table has counts or is sorted by value, and so shows no order of testing."""
    geometry: Geometry | None = None
    mentioned_unit: str | None = None
    """A word in the heading of the values that may be their unit, in lower case."""
    label_columns: tuple[LabelColumn, ...] = ()
    scale: Decimal | None = None
    """What its numbers were multiplied by, where --scale or a force's unit has settled that."""


class RowError(InputError):
    """A fault of one row, without which the rest of the table could be read."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class StoredNumber(str):
    """A cell that its file stores as a number, so that its decimal mark is a point."""

    __slots__ = ()


class Grid(Struct, frozen=True):
    """The cells of a text file or of one sheet, before any is given a meaning."""

    rows: Sequence[Row]
    lines: Sequence[int]
    """Where each row starts in the file, from 1."""
    separator: str | None = None
    caveats: tuple[Caveat, ...] = ()
    is_plain: bool = False
    """Whether every row is a specimen, as in a data frame."""
    hides_errors: bool = False
    """Whether a blank cell may be an error such as #N/A."""


def cell(row: Row, column: int) -> str:
    """A cell without its padding; blank beyond the end of the row."""
    return row[column].strip() if column < len(row) else ""


def filled(row: Row) -> list[str]:
    return [text for padded in row if (text := padded.strip())]


def check_size(count: int, limit: int, what: str) -> None:
    """Refuse a table that exceeds one of the limits."""
    if count > limit:
        raise InputError(
            f"it has more than the limit of {limit:,} {what}; save the results alone, without "
            "curves, or split the file"
        )
