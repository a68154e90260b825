"""A station's machine: its topics, the form of its numbers, and the campaigns that it can run."""

from decimal import Decimal
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import with_unit
from ...common.errors import InputError
from ...common.units import same_unit
from ..payloads.rig_format import RigFormat
from ..rule import Rule
from ..state import CampaignState


class Quantity(Struct, frozen=True):
    """What a machine's bare numbers mean."""

    is_force: bool
    unit: str | None
    scale: Decimal

    @classmethod
    def of(cls, rule: Rule) -> Self:
        return cls(rule.geometry is not None, "N" if rule.geometry else rule.unit, rule.scale)

    def matches(self, other: "Quantity") -> bool:
        unit_fits = not (self.unit and other.unit) or same_unit(self.unit, other.unit)
        return unit_fits and (self.is_force, self.scale) == (other.is_force, other.scale)

    def __str__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        scale = "" if self.scale == 1 else f", scaled by {self.scale:f}"
        return f"{'a force' if self.is_force else 'a value'}{unit}{scale}"


class Station(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A machine that keeps its topics while campaigns come and go. It is stored as JSON."""

    result_topic: str
    target_topic: str
    verdict_topic: str
    rig_format: RigFormat
    scale: Decimal | None = None
    """In place of each campaign's own."""
    polled: bool = False
    """Whether a gateway repeats its last result at intervals."""

    @property
    def own_rule(self) -> Rule | None:
        """The rule of its `defaults`, where the settings give it any."""
        return None

    @property
    def max_stress(self) -> Decimal | None:
        """The machine's own limit. It holds on every campaign, whatever that one's is."""
        return self.own_rule.max_stress if self.own_rule else None

    def capped(self, target: Decimal | None) -> Decimal | None:
        """A target within the machine's own limit. None means to failure."""
        return min((x for x in (target, self.max_stress) if x is not None), default=None)

    def state_for(self, state: CampaignState) -> CampaignState:
        """A campaign as this machine is told of it: in its scale, and within its limit."""
        return replace(state, rule=self.rule_for(state.rule), target=self.capped(state.target))

    def rule_for(self, rule: Rule) -> Rule:
        """A campaign's rule, with this machine's scale."""
        return rule if self.scale in (None, rule.scale) else replace(rule, scale=self.scale)

    def format_for(self, campaign_format: RigFormat) -> RigFormat:
        """This machine's format. Where it uses a campaign's scale, it uses its `rig_unit` too."""
        if self.scale is None and not self.rig_format.rig_unit and campaign_format.rig_unit:
            return replace(self.rig_format, rig_unit=campaign_format.rig_unit)
        return self.rig_format

    def check_fit(self, what: str, rule: Rule, usual_quantity: Quantity | None = None) -> None:
        """Refuse a campaign whose targets this machine would misread. `what` names it."""
        plain = self.rig_format.target_format == "number"
        from_target = "broke" in self.rig_format.omits
        if plain and usual_quantity is None and self.own_rule:  # it has sent no result yet
            usual_quantity = Quantity.of(self.rule_for(self.own_rule))
        asked, rig_unit = Quantity.of(self.rule_for(rule)), self.rig_format.rig_unit
        if plain and rule.max_stress is None:
            cause = 'has no max_stress, and a bare number cannot say "to failure"; set max_stress'
        elif plain and rule.geometry and not rule.geometry.is_complete:
            cause = "lacks a nominal size, so its target has no force; give every size in geometry"
        elif from_target and rule.direction == "upper":
            cause = "is an upper one, where no test stops at a target; remove outcome"
        elif (
            rig_unit
            and asked.unit
            and abs(asked.scale) == 1
            and not same_unit(rig_unit, asked.unit)
        ):
            cause = f"works with {asked}, and the machine in {rig_unit}; set scale or geometry"
        elif (
            usual_quantity
            and (plain or from_target or self.scale)
            and not usual_quantity.matches(asked)
        ):
            cause = (
                f"works with {asked}, and the machine has worked with {usual_quantity}; give the "
                "campaign the same unit, scale and kind of geometry, or give the station a new name"
            )
        else:
            cause = self._why_limit_fails(rule)
        if cause:
            raise InputError(f"this station cannot run {what}, which {cause}")

    def check_reach(self, what: str, rule: Rule) -> None:
        """Refuse a campaign whose requirement no specimen could pass on this machine."""
        if rule.require and self.max_stress is not None and self.max_stress < rule.require.stress:
            raise InputError(
                f"this station cannot run {what}, which requires "
                f"{with_unit(rule.require.stress, rule.unit)}, above the station's max_stress of "
                f"{with_unit(self.max_stress, rule.unit)}; test it on another machine"
            )

    def _why_limit_fails(self, rule: Rule) -> str:
        """Why the machine's own limit cannot be applied to a campaign, or nothing."""
        own = self.own_rule
        if own is None or own.max_stress is None:
            return ""
        if rule.direction == "upper":
            return "is an upper one, whose targets no max_stress can limit; use another station"
        units = [each.unit or ("MPa" if each.geometry else None) for each in (own, rule)]
        has_same_scale = self.rule_for(own).value_scale == self.rule_for(rule).value_scale
        if has_same_scale and (not all(units) or same_unit(*units)):
            return ""
        return (
            f"is not in the unit of the station's max_stress, {with_unit(own.max_stress, units[0])}"
            "; give the campaign and the station's defaults the same unit and scale"
        )
