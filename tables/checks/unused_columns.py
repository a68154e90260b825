"""The guard on columns that were not read: any that could change the answer gets a warning.

It goes by what the cells look like, so it works in any language. A known heading can only excuse a
column, and never one whose cells read as outcomes.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...campaign.result import Result
from ...common.caveat import Caveat
from ...common.errors import InputError
from ...config.layout import Layout
from ..cells.counts import whole_number
from ..cells.numerals import is_number
from ..cells.outcomes import ALL_BROKE, both_readings, is_flags, is_measured, suggests_outcome
from ..cells.units import split_name
from ..cells.values import NumberReader
from ..formats.jsonlines import NESTED
from ..model import cell
from ..structure.body import Body
from ..structure.columns import ColumnRoles, column_unit
from ..structure.header import Header
from ..structure.vocabulary import COUNT, DESCRIPTIVE, NOTE, SURVIVED, VALIDITY, key

_MOST_CODES = 5
_MESSAGES = {
    "outcome-ignored": "Every specimen was taken as broken, although {} may say otherwise; name "
    f"the right column with --broke-column and the code of a break with --broke-when, or give "
    f"{ALL_BROKE}.",
    "column-ignored": "Every row was used, although {} may mark some as invalid or unbroken; "
    "delete any rows that should not count, and name the outcomes with --broke-column.",
    "counts-ignored": "Each row was taken as one specimen, although {} may hold numbers of "
    "specimens; name the column with --count-column, or give --count-column none.",
}


class _Column:
    """A column that was not read, and what its name and cells suggest."""

    def __init__(self, header: Header, index: int, cells: list[str]) -> None:
        self.cells = ["" if text == NESTED else text.strip() for text in cells]
        self.counts = Counter(self.cells)
        self.texts = [text for text in self.counts if text]
        self.name = split_name(cell(header.names, index))[0]
        words = set(self.name.split())
        is_known = not DESCRIPTIVE.isdisjoint(words)  # as "failure location" is
        self.suggests_outcome = suggests_outcome(header, index) and not is_known
        self.suggests_validity = not VALIDITY.isdisjoint(words)
        self.is_note = not NOTE.isdisjoint(words)
        self.is_descriptive = column_unit(header, index) is not None or (
            is_known and not self.suggests_validity
        )

    def mentions_survivors(self) -> bool:
        phrases = set(re.sub(r"\d+", " ", "\0".join(self.texts)).split("\0"))
        words = f" {' | '.join(map(key, phrases))} "
        return any(f" {word} " in words for word in SURVIVED)

    def has_flags(self) -> bool:
        return len(self.counts) > 1 and is_flags(self.texts)

    def has_few_codes(self) -> bool:
        """Whether it holds codes such as A and B, or -1, 0 and 1, or a mark and a blank.

        Sizes are no codes, and nor are remarks that each occur once.
        """
        if self.is_descriptive or not 1 < len(self.counts) < 10 or len(self.cells) < 3:
            return False
        codes = {text.casefold() for text in self.texts}
        numbers = [whole_number(code.lstrip("+-")) for code in codes if is_number(code)]
        marked = len(self.cells) - self.counts[""]
        is_remarks = self.is_note and marked == len(codes) and all(len(code) > 3 for code in codes)
        if None in numbers or is_remarks:
            return False
        if len(codes) <= 2:
            return len(codes) == 2 or "" in self.counts
        is_few = len(codes) <= min(_MOST_CODES, len(self.cells) / 2)
        is_measured = len(numbers) == len(codes) and min(filter(None, numbers), default=0) > 9
        is_kind_of_failure = self.suggests_outcome and "type" in self.name.split()
        return is_few and not (is_measured or is_kind_of_failure or self._follows_a_plan())

    def _follows_a_plan(self) -> bool:
        """Whether its codes take turns, or number groups of rows, as no outcomes would."""
        period = len(self.counts)
        numbers = [whole_number(text) or 0 for text in self.cells]
        return self.cells[period:] == self.cells[:-period] or (
            all(numbers) and _is_numbering(numbers)
        )

    def has_several_outcomes(self) -> bool:
        """Whether it holds codes such as F, C and X, or any text under a name like "status"."""
        if len(self.counts) < 2 or is_measured(self.texts[:200]):
            return False
        codes = {text.casefold() for text in self.texts}
        is_coded = len(codes) < 5 and "f" in codes and not codes.isdisjoint("cs")
        return is_coded or (self.suggests_outcome and "type" not in self.name.split())

    def may_be_counts(self) -> bool:
        """Whether it holds whole numbers that are small, or stand under a name for counts."""
        if self.is_descriptive or len(self.texts) < (1 if self.name in COUNT else 2):
            return False
        numbers = {text: n for text in self.texts if (n := whole_number(text)) is not None}
        if len(numbers) < len(self.texts) or max(numbers.values()) < 2:
            return False
        if self.name in COUNT:
            return True
        in_order = [numbers[text] for text in self.cells if text]
        return min(in_order) < 10 and not _is_numbering(in_order)


def check_unused(body: Body, header: Header, columns: ColumnRoles, layout: Layout) -> list[Caveat]:
    """Warn of unread columns that may hold outcomes, marks of validity or counts."""
    found: dict[str, list[int]] = {code: [] for code in _MESSAGES}
    outcomes = None if columns.outcome is None else body.column(columns.outcome)
    asks_outcome = layout.broke_column is None and layout.outcome is None
    asks_counts = layout.count_column is None and columns.count is None
    for index in [] if "settings" in columns.details else columns.unused:  # an export is known
        column = _Column(header, index, body.column(index))
        if asks_outcome and outcomes is None and _may_be_outcome(column):
            found["outcome-ignored"].append(index)
            if len(column.counts) == 2 and column.name not in COUNT:
                continue
        elif asks_outcome and outcomes is not None and _may_qualify(column, outcomes):
            found["column-ignored"].append(index)
            continue
        if asks_counts and column.may_be_counts():
            found["counts-ignored"].append(index)
    if asks_outcome and outcomes is None:
        found["outcome-ignored"] += _details_like_outcomes(body, header, columns)
    messages = {code: _MESSAGES[code].format(header.titles(i)) for code, i in found.items() if i}
    if len(found["outcome-ignored"]) == 1:
        messages["outcome-ignored"] += both_readings(body.column(found["outcome-ignored"][0]))
    return [Caveat(code, message) for code, message in messages.items()]


def check_side_by_side(header: Header, columns: ColumnRoles) -> list[Caveat]:
    """Warn of an unread column that has the name of one that was read."""
    read = (columns.value, columns.specimen, columns.outcome)
    names = {key(cell(header.names, i)) for i in read if i is not None} - {""}
    twins = [str(i + 1) for i in columns.unused if key(cell(header.names, i)) in names]
    message = (
        f"A heading comes again in column {', '.join(twins)}, which was not read. If a second "
        "table stands beside the first, put its rows below."
    )
    return [Caveat("tables-left-out", message)] if twins else []


def check_break_values(
    results: Sequence[Result],
    body: Body,
    header: Header,
    columns: ColumnRoles,
    numbers: NumberReader,
) -> Iterator[Caveat]:
    """Warn of a column that only breaks fill, with less than their values: where they broke."""
    survivors = [row for row, result in zip(body.rows, results, strict=True) if not result.broke]
    for column in columns.unused if survivors else ():
        if any(cell(row, column).strip("0.,-") for row in survivors):
            continue
        try:
            own = numbers.apart().optional(column, "a break")
        except InputError:
            continue
        filled = [(result.value, x) for result, x in zip(results, own, strict=True) if x]
        if filled and all(value / 5 < x < value for value, x in filled):
            yield Caveat(
                "column-ignored",
                f"{header.title(column)} may say where each specimen broke, but it was not read. "
                f"If so, copy its numbers into {header.title(columns.value)}.",
            )


def check_blanks(body: Body, header: Header, columns: ColumnRoles) -> list[Caveat]:
    """Warn of blank outcomes and sizes, for a file in which a blank may be an error cell."""
    read = [i for i in (columns.outcome, *columns.sizes.values()) if i is not None]
    with_blanks = [i for i in read if not all(map(str.strip, body.column(i)))]
    message = (
        f"There are blanks in {header.titles(with_blanks)}. In this kind of workbook an error such "
        "as #N/A looks blank too; save it as .xlsx to have them told apart."
    )
    return [Caveat("blank-cells", message)] if with_blanks else []


def _may_be_outcome(column: _Column) -> bool:
    return (
        (column.has_flags() and not (column.is_descriptive and all(map(is_number, column.texts))))
        or column.has_few_codes()
        or column.has_several_outcomes()
        or column.mentions_survivors()
    )


def _may_qualify(column: _Column, outcomes: Sequence[str]) -> bool:
    """Whether a column marks some rows, in a way that the outcomes do not already."""
    is_marking = column.has_flags() and not column.is_descriptive
    if not (is_marking or (column.suggests_validity and len(column.counts) > 1)):
        return False
    pairs = set(zip(column.cells, outcomes, strict=True))
    return len(pairs) > len(set(outcomes))


def _details_like_outcomes(body: Body, header: Header, columns: ColumnRoles) -> list[int]:
    """The column of modes, if it has words such as "intact", which make no survivor there."""
    index = columns.details.get("mode")
    if index is None:
        return []
    column = _Column(header, index, body.column(index))
    return [index] if column.has_flags() or column.mentions_survivors() else []


def _is_numbering(numbers: Sequence[int]) -> bool:
    """Whether numbers count rows or groups: 1, 2, 3, 5; or 1, 1, 2, 2; or 1, 2, 3, 1, 2, 3."""
    steps = list(pairwise(numbers))
    if all(b - a in (0, 1) for a, b in steps) or all(b - a in (1, 2, 3) for a, b in steps):
        return True
    low, high = min(numbers), max(numbers)
    return len(numbers) > 3 and all(b == (low if a == high else a + 1) for a, b in steps)
