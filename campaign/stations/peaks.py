"""The outcome of a test, for a machine that sends only the peak that it reached."""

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


def broke_at_peak(station: Station, result: Result, state: CampaignState) -> bool:
    """Whether the peak fell short of the target.

    A machine that is sent a bare force stops there, whatever the specimen's own sizes.
    """
    geometry, stops_at_force = state.rule.geometry, station.rig_format.target_format == "number"
    if stops_at_force and result.force is not None and geometry and geometry.is_complete:
        result = replace(result, value=geometry.nominal_stress(result.force))
    return state.with_outcome(result).broke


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
