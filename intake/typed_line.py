"""What a person types at a machine, and the target as it is shown there."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import NamedTuple

from ..campaign.geometry import Sizes
from ..campaign.result import check_label
from ..campaign.rule import Rule
from ..common.decimals import tidy, to_decimal
from ..common.errors import InputError
from ..common.text import excerpt
from ..common.units import same_unit

DECIMAL_COMMA = "The comma is read as a decimal mark."
"""The query where it may be a thousands separator."""

_SURVIVED = re.compile(r"s(?:urvived)?(?![^\W\d])\s*", re.IGNORECASE)
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+))\s*(\D.*)?")
_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_DIALLED_DIGITS = 4


class Typed(NamedTuple):
    specimen: str
    """Blank if it is to be numbered."""
    broke: bool
    number: Decimal | None
    """None for the target."""
    may_be_thousands: bool


class Dial(NamedTuple):
    target: Decimal
    exact: Decimal
    """The target, or its force."""
    shown: Decimal
    """The same in few digits."""
    unit: str | None


def read_line(line: str, unit: str | None) -> Typed:
    if "\ufffd" in line:  # which stands for bytes that could not be decoded
        raise InputError("the line is not UTF-8 text; save its file as UTF-8")
    name, colon, rest = (part.strip() for part in line.rpartition(":"))
    if colon:
        check_label(name, "the name before the colon")
    if survived := _SURVIVED.match(rest):
        rest = rest[survived.end() :]
    number = None if survived and not rest else read_number(rest, unit)
    return Typed(name, not survived, number, may_be_thousands(rest))


def may_be_thousands(text: str) -> bool:
    """Whether a number such as 1,250 could be read in two ways."""
    return bool(_THOUSANDS.match(text))


def read_number(text: str, unit: str | None) -> Decimal:
    """Read a number with a decimal point or comma, and perhaps the unit after it."""
    match = _NUMBER.fullmatch(text)
    if not match or (match[2] and not same_unit(match[2], unit)):
        raise InputError(f"{excerpt(text)} is not a number{f' in {unit}' if unit else ''}")
    return to_decimal(match[1].replace(",", "."), "the number")


def dial(rule: Rule, target: Decimal, sizes: Sizes | None) -> Dial:
    """What to set on the machine: the target or, with a geometry, its force at these sizes."""
    exact, margin, limit, unit = target, rule.delta, rule.max_stress, rule.unit
    if geometry := rule.geometry:
        exact, margin = geometry.force(exact, sizes), geometry.force(margin, sizes)
        limit, unit = limit and geometry.force(limit, sizes), "N"
    shown = dialled(exact, margin, up=rule.direction == "lower", limit=limit)
    return Dial(target, exact, shown, unit)


def dialled(target: Decimal, margin: Decimal, *, up: bool, limit: Decimal | None) -> Decimal:
    """A target in few digits, which goes no less far and never passes the machine's limit.

    It keeps more digits where four would move it by over a tenth of the margin.
    """
    exponent = min(target.adjusted() + 1 - _DIALLED_DIGITS, margin.adjusted() - 1)
    if exponent <= int(target.as_tuple().exponent) or target.adjusted() - exponent > 20:
        return target
    rounded = tidy(
        target.quantize(Decimal(1).scaleb(exponent), ROUND_CEILING if up else ROUND_FLOOR)
    )
    return target if limit is not None and rounded > limit else rounded
