"""The δ that is taken where none is given."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

from ..common.decimals import EXACT, tidy, with_unit
from ..common.errors import InputError
from .deciding.requirement import Requirement
from .rule import Rule

_TWO_DIGITS = Context(prec=2, rounding=ROUND_HALF_UP)


def default_delta(
    requirement: Requirement | None, resolution: Decimal | None, values: Sequence[Decimal] = ()
) -> Decimal:
    """A fifth of the required stress or else a tenth of the values' median, to two digits.

    It is raised to a multiple of any `resolution`, or step.
    """
    if requirement:
        delta = _TWO_DIGITS.divide(requirement.stress, 5)
    else:
        middle = sorted(values)[(len(values) - 1) // 2 : len(values) // 2 + 1] or [Decimal(0)]
        delta = _TWO_DIGITS.divide(EXACT.add(middle[0], middle[-1]), 20)
    if not delta:
        raise InputError("delta is missing; give the margin beyond the record, such as 50")
    if resolution and resolution > 0:
        return tidy(EXACT.multiply(math.ceil(abs(delta) / resolution), resolution))
    return tidy(abs(delta))


def has_default_delta(rule: Rule, resolution: Decimal | None) -> bool:
    """Whether a campaign's δ is the one that its requirement gives."""
    asked = rule.require
    return bool(
        asked and asked.stress and rule.delta == default_delta(asked, resolution or rule.step)
    )


def default_delta_sentence(rule: Rule) -> str:
    """Say which δ was taken, and why, for a rule in which none was given."""
    source = (
        f"a fifth of the required {rule.words.level}" if rule.require else "a tenth of the median"
    )
    return f"No δ was given, so it is {with_unit(rule.delta, rule.unit)}: about {source}."
