"""Exact decimal numbers.

Every number enters through `to_decimal`, which bounds its size. Within those bounds, no sum or
product in `EXACT` rounds, whatever decimal context the host program has set.
"""

import re
from decimal import Context, Decimal, Inexact, InvalidOperation
from numbers import Real

from .errors import InputError
from .text import excerpt

MAX_MAGNITUDE = Decimal(10**15)
MAX_PLACES = 60
EXACT = Context(prec=400, traps=[Inexact, InvalidOperation])

_READABLE = (str, Decimal, Real)
# Stricter than Decimal, which also reads "1_0", "NaN" and digits of other scripts.
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,9})?")


def to_decimal(value: object, name: str) -> Decimal:
    """Read a number, or its text, as it was written: the float 0.1 is exactly 0.1."""
    is_number = isinstance(value, _READABLE) and not isinstance(value, bool)
    text = str(value).strip() if is_number else ""
    if not _NUMBER.fullmatch(text):
        raise InputError(
            f"{name} must be a finite number such as 512.3, with a decimal point and no "
            f"thousands separator, not {excerpt(value)}"
        )
    number = Decimal(text)
    if number.copy_abs() > MAX_MAGNITUDE:
        raise InputError(f"{name} is {excerpt(text)}, beyond the limit of 1e15; use a larger unit")
    if not number:
        return Decimal(0)
    if number.adjusted() - len(text) < -MAX_PLACES and _places(number) > MAX_PLACES:
        raise InputError(f"{name} has more than {MAX_PLACES} decimal places; round it")
    return number


def _places(number: Decimal) -> int:
    return -int(number.as_tuple().exponent)


def plain(number: Decimal) -> str:
    """The shortest exact text of a number, with no exponent."""
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def with_unit(number: Decimal, unit: str | None) -> str:
    return f"{plain(number)} {unit}" if unit else plain(number)


def tidy(number: Decimal) -> Decimal:
    """The same number with no trailing zeros, so that it is written one way."""
    return Decimal(plain(number))
