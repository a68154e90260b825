"""The format of a rig's results: where its fields are, and in which sign and unit."""

from decimal import ROUND_UP, Context, Decimal
from typing import Literal

from msgspec import Struct

from ...common.decimals import tidy
from ..rule import Rule

OmittedField = Literal["specimen", "broke"]
TargetFormat = Literal["json", "number"]

# Up, so that a rig which reaches a rounded target has reached the true one.
_RIG_PRECISION = Context(prec=15, rounding=ROUND_UP)


class Fields(Struct, frozen=True, omit_defaults=True):
    """Where each field is in a result's payload: a dotted path, or a JSONPath."""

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
    force: str = "force"
    area: str = "area"
    diameter: str = "diameter"
    span: str = "span"
    inner_span: str = "inner_span"
    width: str = "width"
    thickness: str = "thickness"
    campaign: str = "campaign"
    """Read only from a station."""
    note: str = "note"


class RigFormat(Struct, frozen=True, omit_defaults=True):
    """How a rig writes its results, and reads its targets.

    The plainest is a PLC that reads one number and writes one:

        RigFormat(sender="station", omits=("specimen", "broke"), target_format="number")
    """

    topic: str | None = None
    fields: Fields = Fields()
    rig_unit: str | None = None
    sender: Literal["rig", "station"] = "rig"
    """A station's result may name its campaign."""
    omits: tuple[OmittedField, ...] = ()
    """What results may lack: names are then numbers, and outcomes follow from the target."""
    target_format: TargetFormat = "json"
    """A rig that is sent a bare number sends its peak in the same quantity."""

    def unit(self, rule: Rule) -> str | None:
        """The unit of the rig's values and targets; None where it is not known."""
        return rule.unit if rule.geometry else self._own_unit(rule, rule.unit)

    def force_unit(self, rule: Rule) -> str | None:
        """The unit of the rig's forces; None where it is not known."""
        return self._own_unit(rule, "N")

    def _own_unit(self, rule: Rule, unscaled: str | None) -> str | None:
        return self.rig_unit or (unscaled if rule.scale.copy_abs() == 1 else None)


def for_rig(value: Decimal | None, rule: Rule) -> Decimal | None:
    """A campaign's number in the rig's own sign and unit."""
    if value is None or rule.scale == 1 or rule.geometry:
        return value
    if rule.scale == -1:
        return value.copy_negate() if value else value
    return tidy(_RIG_PRECISION.divide(value, rule.scale))


def force_for_rig(stress: Decimal | None, rule: Rule) -> Decimal | None:
    """The force on a specimen of nominal sizes, in the rig's own sign and unit, if there is one."""
    if stress is None or rule.geometry is None or not rule.geometry.is_complete:
        return None
    return rule.geometry.force(stress, scale=rule.scale)
