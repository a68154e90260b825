"""Separating the specimens' rows from comments, summaries and whatever follows the table.

A row that could have been a result is never left out without a warning.
"""

import re
from collections.abc import Sequence

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt, plural
from ..cells.numerals import is_number
from ..cells.outcomes import is_outcome_word
from ..cells.units import is_unit_row, unit_in_cell
from ..formats.escaping import unescape
from ..listing import row_listing
from ..model import Grid, Row, RowError, cell, filled
from .columns import ColumnRoles
from .header import Header, could_be_header, is_blank
from .selection import CHOSEN_BY_RESULT, Selection
from .vocabulary import MISSING, SUMMARY, SUMMARY_SYMBOLS, is_missing, key

_LOOKAHEAD = 50
_NUMBERED = re.compile(r"(?:[A-Za-z]+[-_ ]?)?[0-9][-.,0-9]*")  # "17" or "A-17": never a summary
_AFTER_LABEL = re.compile(r"[:=(\[±]| [+-] ")  # as in "Mean (n=5)" and "Mean - 2 SD"
_SKIPPED = {
    "summary-rows": "Left out as summary rows, not specimens: {}.",
    "comment-rows": "Left out as comments, although they hold figures: {}.",
    "blank-rows": "Left out as blank: {}. If a value is missing there, so is a specimen.",
    "tables-joined": "The header is repeated in {}; what follows was read as the same table.",
}


class Body:
    """The rows that are specimens, and warnings about the rows left out."""

    def __init__(self, grid: Grid, header: Header, columns: ColumnRoles) -> None:
        self.rows: list[Row] = []
        self.lines: list[int] = []
        self.caveats: list[Caveat] = []
        self._grid, self._header, self._columns = grid, header, columns
        self._skipped: dict[str, list[int]] = {code: [] for code in _SKIPPED}
        named = [i for i, name in enumerate(header.names) if name.strip()]
        self._width = max([columns.value, *named]) + 1
        # As in "specimen,value,": a nameless column would hide the second half of 512,3.
        self._ends_in_unnamed = named[-1:] == [columns.value] and self._width < len(header.names)
        self._selection = Selection(header, columns.wanted)
        self._check_unit_row()
        self._scan()
        self._check_commented_out()
        self.settings = self._export_settings()
        """The filled cells of an export's `deltarec_settings` column, by index of row."""
        self._keep_chosen()
        self.caveats += [
            Caveat(code, _SKIPPED[code].format(row_listing(lines)))
            for code, lines in self._skipped.items()
            if lines
        ]

    def column(self, column: int) -> list[str]:
        """One column's cells as they are, padding included."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def states_outcome(self, row: Row) -> bool:
        """Whether a row says in words if it broke. Then it is a specimen, whatever its name."""
        outcome = self._columns.outcome
        return outcome is not None and is_outcome_word(cell(row, outcome))

    def _check_unit_row(self) -> None:
        """Refuse a result with no value that was taken for the units: "N" may mean no."""
        units, columns = self._header.units, self._columns
        text_columns = (columns.specimen, columns.outcome, columns.details.get("unit"))
        texts = [cell(units, column) for column in text_columns if column is not None]
        is_result = any(unit_in_cell(text) == text for text in texts)
        if is_result and not unit_in_cell(cell(units, columns.value)):
            raise self._bad_value(self._header.start - 1)

    def _scan(self) -> None:
        """Go down the rows, keeping the specimens, until the table ends."""
        rows, lines, value = self._grid.rows, self._grid.lines, self._columns.value
        width, specimen = len(self._header.names), self._columns.specimen
        for index in range(self._header.start, len(rows)):
            row = rows[index]
            if len(row) <= value or not is_number(row[value]):
                if not self._grid.is_plain and self._skips(index):
                    continue
                if not self._grid.is_plain and self._ends_table_at(index):
                    break
                if len(row) == width and self._selection.excludes(row):
                    continue
                raise self._bad_value(index)
            label = row[specimen] if specimen is not None and len(row) == width else ",".join(row)
            if not _NUMBERED.fullmatch(label) and self._is_summary(row):
                self._skipped["summary-rows"].append(lines[index])
                continue
            if len(row) != width or self._ends_in_unnamed:
                self._check_width(row, lines[index])
            self.rows.append(row)
            self.lines.append(lines[index])
        self._note_blank_rows()

    def _keep_chosen(self) -> None:
        """Drop the rows that --where does not choose."""
        self.caveats += self._selection.check(self.rows, self.lines)
        chosen = [i for i, row in enumerate(self.rows) if self._selection.chooses(row)]
        self.rows, self.lines = [self.rows[i] for i in chosen], [self.lines[i] for i in chosen]
        columns = self._columns
        if columns.wanted.keys() & {columns.value, columns.outcome, columns.details.get("mode")}:
            message = (
                "--where chooses specimens by their results, so they are no fair sample of the "
                "lot, and no bound or decision holds for it."
            )
            self.caveats.append(Caveat(CHOSEN_BY_RESULT, message))

    def _export_settings(self) -> dict[int, str]:
        """An export's settings, by index among the chosen rows.

        Those of rows that are not chosen pass to the next that is, each on a line of its own.
        """
        column = self._columns.details.get("settings")
        if column is None:
            return {}
        texts, index = dict[int, list[str]](), 0
        for row in self.rows:
            if text := cell(row, column):
                texts.setdefault(index, []).append(unescape(text))
            index += self._selection.chooses(row)
        return {at: "\n".join(each) for at, each in texts.items() if at < index}

    def _label(self, row: Row) -> str:
        specimen = self._columns.specimen
        label = "" if specimen is None else cell(row, specimen)
        return label or next((text for text in filled(row) if not is_number(text)), "")

    def _is_summary(self, row: Row) -> bool:
        label = _AFTER_LABEL.split(self._label(row), maxsplit=1)[0].strip()
        if label in SUMMARY_SYMBOLS:  # unless the specimens go by letters too
            is_summary = bool(self.rows) and not re.fullmatch(r"\D", self._label(self.rows[0]))
        else:
            is_summary = key(label) in SUMMARY
        return is_summary and not self.states_outcome(row)

    def _check_width(self, row: Row, line: int) -> None:
        """Refuse a row with too many or too few cells: a number may have moved or been cut."""
        width, value = len(self._header.names), self._columns.value
        is_cut = row[value].lstrip("-").isdecimal() and cell(row, value + 1).isdecimal()
        if self._grid.separator == "," and is_cut and (len(row) > width or self._ends_in_unnamed):
            raise RowError(
                line,
                f"row {line} has more cells than the header has names, as if a comma had cut "
                f"{excerpt(','.join(row[value : value + 2]))} in two; put such numbers in quotes, "
                "or name every column",
            )
        if self._grid.separator and (len(row) < self._width or filled(row[width:])):
            raise RowError(
                line,
                f"row {line} has {plural(len(row), 'cell')} where the table has {width}; "
                "give every row the same columns",
            )

    def _skips(self, index: int) -> bool:
        """Whether a row with no value is passed over: a blank, comment, summary or header."""
        row, line = self._grid.rows[index], self._grid.lines[index]
        if is_blank(row):
            return True
        if cell(row, 0).startswith(("#", "//")) and self._is_comment(row):
            if re.search(r"\d", "".join(row)):
                self._skipped["comment-rows"].append(line)
        elif self._is_header(row):
            self._skipped["tables-joined"].append(line)
        elif self._is_summary(row):
            self._skipped["summary-rows"].append(line)
        else:
            is_title = len(filled(row)) == 1 and self._is_set_apart(index)
            is_units = filled(row) == filled(self._header.units)
            return is_units or (is_title and self._is_header(self._next_filled(index)))
        return True

    def _is_comment(self, row: Row) -> bool:
        first = cell(row, 0)
        is_name = re.fullmatch(r"#\w+", first) and len(row) > 1
        return not (is_missing(first) or is_name)

    def _is_header(self, row: Row) -> bool:
        names = filled(self._header.names)
        return bool(names) and [text.lstrip("\ufeff") for text in filled(row)] == names

    def _is_set_apart(self, index: int) -> bool:
        """Whether a blank row or a summary stands just above this one."""
        above = self._grid.rows[index - 1]
        return is_blank(above) or self._is_summary(above)

    def _next_filled(self, index: int) -> Row:
        return next((row for row in self._ahead(index + 1) if not is_blank(row)), ())

    def _ahead(self, index: int) -> Sequence[Row]:
        return self._grid.rows[index : index + _LOOKAHEAD]

    def _ends_table_at(self, index: int) -> bool:
        """Whether a row without a value ends the table, and is not a result. If so, warn."""
        lines = self._grid.lines
        if self.rows and self._starts_table(index):
            code, what = "tables-left-out", "another table or curves"
        elif self.rows and self._starts_notes(index):
            code, what = "rows-left-out", "notes below the table"
        else:
            return False
        message = f"Row {lines[index]} and all below it were left out as {what}."
        self.caveats.append(Caveat(code, message))
        return True

    def _starts_table(self, index: int) -> bool:
        """Whether a header comes next, with at most titles and notes before it."""
        ahead = [row for row in self._ahead(index) if not is_blank(row)]
        if not self._is_set_apart(index):
            is_titled = self._is_remark(ahead[0])
            ahead = ahead[: 2 if is_titled else 1]
        for row, below in zip(ahead, [*ahead[1:], ()], strict=True):
            if is_number(cell(row, self._columns.value)) and len(filled(row)) > 2:
                return False
            names = [text for text in filled(row) if not is_number(text)]
            if len(names) > 1 and (could_be_header(row) or is_unit_row(below)):
                return True
        return False

    def _starts_notes(self, index: int) -> bool:
        """Whether this row begins notes, with no further result below them."""
        rows, value = self._grid.rows, self._columns.value
        row = rows[index]
        label, text = self._label(row), cell(row, value)
        is_note = re.fullmatch(r"\D{3,}", label) and label != text and key(text) not in MISSING
        is_apart = (is_note or self._is_title(row)) and self._is_set_apart(index)
        if not (self._is_remark(row) or is_apart):
            return False
        return not any(
            is_number(cell(rows[i], value)) and not self._is_summary(rows[i])
            for i in range(index, len(rows))
        )

    def _is_title(self, row: Row) -> bool:
        """Whether a row is a heading such as "Results 2", and not named as the specimens are."""
        texts = filled(row)
        if len(texts) != 1 or not re.fullmatch(r"[^\W\d]{3}\D* \d+:?", texts[0]):
            return False
        stem = _without_digits(texts[0])
        above = self._grid.rows[: self._header.start]
        if any(_without_digits("".join(title)) == stem for title in above):
            return True
        labels = (_without_digits(self._label(specimen)) for specimen in self.rows)
        return not cell(row, self._columns.value) and stem not in labels

    def _is_remark(self, row: Row) -> bool:
        """Whether a row is one phrase, rather than a specimen's name or a mistyped value."""
        texts = filled(row)
        if len(texts) != 1 or not re.search(r"[^\W\d]{2}:? [^\W\d]{2}", texts[0]):
            return False
        return not cell(row, self._columns.value) or not re.search(r"\d", texts[0])

    def _bad_value(self, index: int) -> RowError:
        row, line = self._grid.rows[index], self._grid.lines[index]
        text, title = cell(row, self._columns.value), self._header.title(self._columns.value)
        problem = f"{excerpt(text)} in {title} is not a number" if text else f"{title} is blank"
        return RowError(line, f"row {line}: {problem}; enter the value, or delete the row")

    def _note_blank_rows(self) -> None:
        """Note the blank rows of a table of one column, since each may be a missing value."""
        if len(filled(self._header.names)) > 1 or not self.rows or len(filled(self.rows[0])) > 1:
            return
        # Text often ends in blank lines. A sheet does so only if its last cell holds an error.
        first = self._grid.lines[self._header.start]
        last = (self.lines if self._grid.separator else self._grid.lines)[-1]
        self._skipped["blank-rows"] = [
            line
            for row, line in zip(self._grid.rows, self._grid.lines, strict=True)
            if first <= line <= last and _may_be_missing("".join(row), line == first)
        ]

    def _check_commented_out(self) -> None:
        """Refuse a table in which some of the rows with values start with #."""
        marked = [i for i, row in enumerate(self.rows) if row[0].startswith("#")]
        if self._grid.separator and 0 < len(marked) < len(self.rows):
            raise InputError(
                f"row {self.lines[marked[0]]} starts with # and has a value, so it could be a "
                "comment or a specimen; delete the row, or the #"
            )


def _without_digits(text: str) -> str:
    return re.sub(r"\d", "", text).strip().casefold()


def _may_be_missing(text: str, is_first: bool) -> bool:
    """Whether a row may stand for a missing value: a blank, or three dashes.

    More dashes, or any just below the header, are a ruler.
    """
    return not text.strip() or (text.strip() == "---" and not is_first)
