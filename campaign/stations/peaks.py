"""What a station's peak says: whether the specimen broke, and when that cannot be believed."""

from collections.abc import Iterator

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
_BEYOND_BELIEF = 2
"""A value this many times a machine's limit was never reached."""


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


def doubts_above_limit(feed: Feed, result: Result, rule: Rule) -> Iterator[Caveat]:
    """A value far above any target is in another unit, or an error code. It would pass."""
    limit = feed.station and (rule.max_stress or feed.station.max_stress)
    if not limit or limit < 0:
        return
    highest = max([limit, *(old.stress for old in feed.memory.old_setpoints)])
    if result.value >= _BEYOND_BELIEF * highest:
        yield Caveat(
            "above-limit",
            f"The value {with_unit(result.value, rule.unit)} is far above max_stress, "
            f"{with_unit(limit, rule.unit)}; it may be in another unit, or be an error code.",
        )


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
