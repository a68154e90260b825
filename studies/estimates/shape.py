"""What an analysis says about the Weibull shape that a margin test assumes."""

from collections.abc import Iterator, Sequence

from ...campaign.deciding.decision import Decision
from ...common.caveat import Caveat
from ...common.decimals import plain
from ...estimators.strength import StrengthFit
from ...estimators.strength.campaign import ObservedCampaign
from ...estimators.strength.least_shape import shape_interval


def shape_warnings(
    decision: Decision | None, campaigns: Sequence[ObservedCampaign], fit: StrengthFit | None
) -> Iterator[Caveat]:
    """Warn if the results show a flatter Weibull than `min_shape` allows."""
    if decision is None or (assumed := decision.requirement.min_shape) is None:
        return
    _, upper = shape_interval(campaigns, fit)
    if upper is not None and upper < assumed:
        yield Caveat(
            "shape-contradicted",
            f"The results contradict min_shape = {plain(assumed)}: the 95% interval on their "
            f"Weibull shape ends at {upper:.3g}. Do not rely on the margin test. Decide this lot "
            "without min_shape, and qualify the material again.",
        )
