"""The columns of numbers: values and targets, exact, in one unit, and scaled."""

from collections.abc import Sequence
from decimal import Decimal

from ...common.caveat import Caveat
from ...common.decimals import EXACT, to_decimal
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Mark
from ..model import RowError, cell
from ..structure.body import Body
from ..structure.columns import ColumnRoles
from ..structure.header import Header
from .numerals import choose_mark, read_number
from .units import common_unit, split_name, unit_in_cell

_SAMPLE_ROWS = 200


def decimal_mark(
    body: Body, header: Header, columns: ColumnRoles, separator: str | None
) -> tuple[Mark, list[Caveat]]:
    """The decimal mark of the values, as they or the other columns of numbers show it."""
    measured = [*columns.unused, *columns.sizes.values()]
    measured += [i for role, i in columns.details.items() if role == "target"]
    other_cells = [row[i] for row in body.rows[:_SAMPLE_ROWS] for i in measured if i < len(row)]
    is_export = cell(header.names, columns.value) == "value"  # as `export` writes it
    return choose_mark(body.column(columns.value), body.lines, other_cells, separator, is_export)


class NumberReader:
    """Reads columns of one table, and gathers the units that it meets."""

    def __init__(self, body: Body, header: Header, mark: Mark, scale: Decimal) -> None:
        self._body, self._header, self._mark, self._scale = body, header, mark, scale
        self._units: dict[str, str] = {}

    def values(self, column: int, unit_column: int | None) -> list[Decimal]:
        """The column of values, in which no cell may be blank."""
        if unit_column is not None:
            self._note_unit_column(unit_column)
        return self._read(column, self._body.column(column), self._body.lines, "the value")

    def unscaled(self) -> "NumberReader":
        """A reader for a column of another quantity, which has its own unit and no scale."""
        return NumberReader(self._body, self._header, self._mark, Decimal(1))

    def apart(self) -> "NumberReader":
        """A reader with the same scale, whose units are not held against the values'."""
        return NumberReader(self._body, self._header, self._mark, self._scale)

    def optional(self, column: int | None, name: str) -> list[Decimal | None]:
        """The numbers of a column, with None for each blank cell, or all None with no column."""
        if column is None:
            return [None] * len(self._body.rows)
        cells = self._body.column(column)
        non_blank = [i for i, text in enumerate(cells) if text.strip()]
        lines = [self._body.lines[i] for i in non_blank]
        numbers = iter(self._read(column, [cells[i] for i in non_blank], lines, name))
        return [next(numbers) if text.strip() else None for text in cells]

    def unit(self) -> str | None:
        """The unit of all that was read, or None if it was scaled. Raises if units are mixed."""
        unit = common_unit(self._units)
        return unit if self._scale.copy_abs() == 1 else None

    def _note_unit_column(self, column: int) -> None:
        for text, line in zip(self._body.column(column), self._body.lines, strict=True):
            if text not in self._units and (unit := unit_in_cell(text)):
                self._units.setdefault(unit, f"row {line}")

    def _read(
        self, column: int, cells: list[str], lines: Sequence[int], name: str
    ) -> list[Decimal]:
        title = self._header.title(column)
        if unit := split_name(cell(self._header.names, column))[1]:
            self._units.setdefault(unit, f"the name of {title}")
        if unit := unit_in_cell(cell(self._header.units, column)):
            self._units.setdefault(unit, f"the unit of {title}")
        numbers = self._read_cells(cells, lines, name)
        if self._scale == 1:
            return numbers
        return [
            to_decimal(EXACT.multiply(number, self._scale), f"row {line}: {name}, once scaled,")
            for number, line in zip(numbers, lines, strict=True)
        ]

    def _read_cells(self, cells: list[str], lines: Sequence[int], name: str) -> list[Decimal]:
        is_declared = bool(self._units)
        numbers = []
        first_rows: dict[str | None, int] = {}
        for text, line in zip(cells, lines, strict=True):
            try:
                number, unit = read_number(text, self._mark, f"row {line}: {name}")
            except InputError as error:
                raise RowError(line, str(error)) from None
            numbers.append(number)
            first_rows.setdefault(unit, line)
        for unit, line in first_rows.items():
            if unit and None in first_rows and not is_declared:
                raise InputError(
                    f"{name} is in {excerpt(unit)} in row {line} but has no unit in row "
                    f"{first_rows[None]}; write the unit in every row or in none"
                )
            if unit:
                self._units.setdefault(unit, f"row {line}")
        return numbers
