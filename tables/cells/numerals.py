"""Numbers as people write them: either decimal mark, thousands separators, a unit behind."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import filterfalse
from typing import NamedTuple

from ...common.caveat import Caveat
from ...common.decimals import to_decimal
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Mark
from ..model import StoredNumber
from .units import UNIT

_BARE = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_LONGEST = 200
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．，－", "--   '0123456789.,-")
_SEPARATORS = str.maketrans("", "", " '.,")
_AMBIGUOUS = re.compile(r"[+-]?([1-9][0-9]{0,2})([.,])[0-9]{3}(?![0-9eE.,])")


def _pattern(point: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number: sign, whole part, fraction, exponent and unit."""
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in thousands + " '")
    return re.compile(
        rf"([+-]?)(?=[{point}]?[0-9])({grouped}|[0-9]*)(?:[{point}]([0-9]*))?"
        rf"([eE][+-]?[0-9]+)? *({UNIT.pattern})?"
    )


_PATTERNS: dict[Mark, re.Pattern[str]] = {
    "point": _pattern(".", ","),
    "comma": _pattern(",", "."),
}


class Numeral(NamedTuple):
    number: Decimal
    unit: str | None


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_TYPOGRAPHY).strip()


def _match(text: str, mark: Mark) -> re.Match[str] | None:
    return _PATTERNS[mark].fullmatch(_tidy(text)) if len(text) <= _LONGEST else None


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_BARE.fullmatch(text) or _match(text, "comma") or _match(text, "point"))


def read_number(text: str, mark: Mark, name: str) -> Numeral:
    """A cell's exact number and unit. `name` is what an error calls the cell."""
    match = _match(text, "point" if isinstance(text, StoredNumber) else mark)
    if not match:
        kind = f"a number with a decimal {mark}" if is_number(text) else "a number"
        raise InputError(f"{name} {excerpt(text)} is not {kind}; correct it")
    sign, whole, fraction, exponent, unit = match.groups("")
    digits = f"{sign}{whole.translate(_SEPARATORS)}.{fraction}{exponent}"
    return Numeral(to_decimal(digits, name), unit or None)


def shown_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for text in filterfalse(_AMBIGUOUS.fullmatch, cells):
        if ("." in text or "," in text) and not isinstance(text, StoredNumber):
            point, comma = _match(text, "point"), _match(text, "comma")
            if bool(point) != bool(comma):
                return "point" if point else "comma"
    return None


def choose_mark(
    values: Sequence[str],
    lines: Sequence[int],
    other_cells: Sequence[str],
    separator: str | None,
    is_export: bool,
) -> tuple[Mark, list[Caveat]]:
    """Settle whether 1,234 is about one or about a thousand, from the rest of the table."""
    shown = shown_mark(values)
    ambiguous = next((i for i, text in enumerate(values) if _ambiguous(text)), None)
    if ambiguous is None:
        return shown or shown_mark(other_cells) or "point", []
    text, line = values[ambiguous], lines[ambiguous]
    as_decimal: Mark = "point" if "." in _tidy(text) else "comma"
    is_usual = as_decimal == "point" and separator != ";"
    if not shown and is_usual and is_export:
        return "point", []
    shown = shown or _unanimous_mark(other_cells)
    if shown == as_decimal or (not shown and is_usual and separator == ","):
        return as_decimal, []
    if shown or is_usual or (separator == ";" and all(map(_has_six_figures, values))):
        mark = shown or as_decimal
        number = read_number(text, mark, f"row {line}: the value").number
        message = (
            f"{excerpt(text)} in row {line} was read as {number}, with a decimal {mark}; "
            "--decimal point or --decimal comma settles it."
        )
        return mark, [Caveat("decimal-guessed", message)]
    raise InputError(
        f"row {line}: {excerpt(text)} could have a decimal {as_decimal} or a thousands separator; "
        "give --decimal point or --decimal comma"
    )


def _ambiguous(text: str) -> re.Match[str] | None:
    """Match a cell such as 1,234, whose mark could be decimal or separate thousands."""
    return None if isinstance(text, StoredNumber) else _AMBIGUOUS.match(_tidy(text))


def _has_six_figures(text: str) -> bool:
    """Whether a cell is like 608,781, which as a strength is far likelier than 608781."""
    match = _ambiguous(text)
    return match is not None and len(match[1]) == 3


def _unanimous_mark(cells: Sequence[str]) -> Mark | None:
    """The decimal mark on which all the cells that show one agree."""
    marks = {shown_mark([text]) for text in cells} - {None}
    return marks.pop() if len(marks) == 1 else None
