"""The format of a rig's results: where its fields are, and in which sign and unit."""

from decimal import ROUND_UP, Context, Decimal

from msgspec import Struct

from ..common.decimals import tidy
from .rule import Rule

# Up, so that a rig which reaches a rounded target has reached the true one.
_RIG_PRECISION = Context(prec=15, rounding=ROUND_UP)


class Fields(Struct, frozen=True, omit_defaults=True):
    """The dotted path of each field in a result's payload."""

    specimen: str = "specimen"
    value: str = "value"
    broke: str = "broke"
    unit: str = "unit"
    target: str = "target"
    rig: str = "rig"
    lot: str = "lot"
    mode: str = "mode"
    at: str = "at"
    token: str = "token"


class RigFormat(Struct, frozen=True, omit_defaults=True):
    topic: str | None = None
    fields: Fields = Fields()
    rig_unit: str | None = None

    def unit(self, rule: Rule) -> str | None:
        """The unit of the numbers that the rig is sent; None where it is not known."""
        return self.rig_unit or (rule.unit if rule.scale.copy_abs() == 1 else None)


def for_rig(value: Decimal | None, rule: Rule) -> Decimal | None:
    """A campaign's number in the rig's own sign and unit."""
    if value is None or rule.scale == 1:
        return value
    if rule.scale == -1:
        return value.copy_negate() if value else value
    return tidy(_RIG_PRECISION.divide(value, rule.scale))
