"""What a station's peak says: whether the specimen broke, and when that cannot be believed."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace

from ...common.caveat import Caveat
from ...common.decimals import with_unit
from ..result import Result
from ..rule import Rule
from ..state import CampaignState
from .state import Feed
from .station import Station

_OVERSHOOT = 0.01
"""The share by which a machine may pass its target before it stops."""


def broke_at_peak(station: Station, result: Result, state: CampaignState) -> bool:
    """Whether the peak fell short of the target that this station gets.

    A machine that is sent a bare force stops there, whatever the specimen's own sizes.
    """
    geometry, stops_at_force = state.rule.geometry, station.rig_format.target_format == "number"
    if stops_at_force and result.force is not None and geometry and geometry.is_complete:
        result = replace(result, value=geometry.nominal_stress(result.force))
    if result.target:  # a gateway may echo a setpoint that the machine cannot reach
        result = replace(result, target=station.capped(result.target))
    return station.state_for(state).with_outcome(result).broke


def highest_setpoint(feed: Feed, rule: Rule) -> Decimal | None:
    """The most that a station can have been told to apply, where it has a limit."""
    limit = (rule.max_stress or feed.station.max_stress) if feed.station else None
    return limit and max([limit, *(old.stress for old in feed.memory.old_setpoints)])


def doubts_of_own_target(
    station: Station, result: Result, state: CampaignState
) -> Iterator[Caveat]:
    """A peak that reads as a survivor may be a failure, if only its own `target` excuses it."""
    rule, without_target = state.rule, replace(result, target=None)
    is_short = rule.require is not None and result.value < rule.require.stress
    if result.target and is_short and broke_at_peak(station, without_target, state):
        yield Caveat(
            "target-too-low",
            f"It gives its target as {with_unit(result.target, rule.unit)}, below the required "
            "stress, so the peak may be a break. Accept it only if the specimen survived.",
        )


def doubts_of_old_target(feed: Feed, result: Result, rule: Rule) -> Iterator[Caveat]:
    """A peak that reads as a break may be a survivor of a target from before a rise."""
    for old in (each for each in feed.memory.old_setpoints if each.stress > 0):
        shares = [float(result.value) / float(old.stress)]
        if result.force is not None and old.force:
            shares.append(float(result.force) / float(old.force))
        tolerance = float(rule.allowance) / float(old.stress) + 1e-12
        if any(-tolerance <= share - 1 <= max(tolerance, _OVERSHOOT) for share in shares):
            yield Caveat(
                "fits-old-target",
                f"The peak fits the earlier target, {with_unit(old.stress, rule.unit)}, so this "
                "may be a survivor of that target and no break. Accept it only if it broke.",
            )
            return
