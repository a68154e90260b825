"""Choosing rows by what a column holds: --where."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from ...common.caveat import Caveat
from ...common.errors import InputError
from ..cells.numerals import is_number
from ..formats.escaping import unescape
from ..listing import listing, row_listing
from ..model import Row, cell
from .header import Header
from .vocabulary import is_missing, key

CHOSEN_BY_RESULT = "chosen-by-result"
_WHOLE_WITH_ZEROS = re.compile(r"(?<=\d)[.,]00?$")


class NoRowChosenError(InputError):
    """The table has rows, and --where chooses none. A file that still grows may yet have one."""


def comparable(text: str) -> str:
    """A cell or a flag's value as the two are compared: case is ignored, and 2.0 is 2."""
    text = unicodedata.normalize("NFKC", unescape(text.strip()))
    return _WHOLE_WITH_ZEROS.sub("", " ".join(text.casefold().split()))


class Selection:
    """The rows that hold one of the wanted values in each of some columns."""

    def __init__(self, header: Header, wanted: Mapping[int, Sequence[str]]) -> None:
        self._header = header
        self._wanted = {column: set(map(comparable, texts)) for column, texts in wanted.items()}

    def chooses(self, row: Row) -> bool:
        return all(self._fits(row, column) for column in self._wanted)

    def excludes(self, row: Row) -> bool:
        """Whether a row plainly belongs to another group. One with a blank there may not."""
        return any(
            not self._fits(row, column) and not is_missing(cell(row, column))
            for column in self._wanted
        )

    def check(self, rows: Sequence[Row], lines: Sequence[int]) -> list[Caveat]:
        """Refuse to choose no row. Warn of values that no row has, and rows that have no value."""
        if not self._wanted or not rows:
            return []
        if not any(map(self.chooses, rows)):
            found = "; ".join(self._contents(rows, column) for column in self._wanted)
            raise NoRowChosenError(f"--where chooses no row: {found}")
        caveats = []
        for column, wanted in self._wanted.items():
            if absent := sorted(wanted - {comparable(cell(row, column)) for row in rows}):
                message = f"No row has {listing(absent)}: {self._contents(rows, column)}."
                caveats.append(Caveat("rows-left-out", message))
            if near := self._near_misses(rows, column):
                message = (
                    f"Left out by --where, though perhaps meant: {listing(near)} in "
                    f"{self._header.title(column)}. If so, correct them, or give --where for each."
                )
                caveats.append(Caveat("rows-left-out", message))
        unclear = [
            line
            for row, line in zip(rows, lines, strict=True)
            if not (self.chooses(row) or self.excludes(row))
        ]
        if unclear:
            message = (
                f"Left out by --where, with nothing in {self._header.titles([*self._wanted])}: "
                f"{row_listing(unclear)}. If they belong, as under a merged cell, fill them in."
            )
            caveats.append(Caveat("rows-left-out", message))
        return caveats

    def _near_misses(self, rows: Sequence[Row], column: int) -> list[str]:
        """Other labels that spell a wanted one differently, or add words to it in a single row."""
        wanted = [words for text in self._wanted[column] if (words := key(text).split())]
        others = Counter(cell(row, column) for row in rows if not self._fits(row, column))

        def is_near(label: str) -> bool:
            own = key(label).split()
            return any(
                "".join(words) == "".join(own) or (others[label] == 1 and set(words) < set(own))
                for words in wanted
            )

        return [label for label in others if not is_number(label) and is_near(label)]

    def _fits(self, row: Row, column: int) -> bool:
        return comparable(cell(row, column)) in self._wanted[column]

    def _contents(self, rows: Sequence[Row], column: int) -> str:
        texts = list(dict.fromkeys(cell(row, column) for row in rows))
        return f"{self._header.title(column)} holds {listing(texts)}"
