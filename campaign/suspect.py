"""Detecting a record that is more likely a sensor's glitch than a weak specimen.

In a power-law tail, which is what a Weibull has, the logarithmic gap between an old record and the
next is exponential, and the gaps between the extremes seen so far show its scale. With a gamma
prior on the tail's exponent, the chance of a gap of at least g after m gaps that add up to s is

    (1 + g / (s + PRIOR_SPREAD)) ** -(m + PRIOR_GAPS).
"""

from decimal import Decimal
from math import inf, log

from ..common.caveat import Caveat
from ..common.decimals import EXACT, with_unit
from ..common.text import excerpt
from .result import Result
from .settling import Commands
from .state import CampaignState

CODE = "suspect-record"

# As if three gaps had been seen from a Weibull of shape 7: enough to judge the second specimen.
PRIOR_GAPS = 3
PRIOR_SPREAD = 0.45
THRESHOLD = 1e-3


def suspect_record(before: CampaignState, result: Result, campaign: str | None) -> Caveat | None:
    """A warning for a new record that is wildly out of line. A table has no campaign."""
    old, rule = before.record, before.rule
    if old is None or EXACT.subtract(old, result.value).copy_abs() <= rule.delta:
        return None
    if _chance(before, result.value) >= THRESHOLD:
        return None
    remedy = "take it out of the table"
    if campaign is not None:
        remedy = f"run: {Commands().void(campaign, result.specimen)}"
    return Caveat(
        CODE,
        f"The record {with_unit(result.value, rule.unit)} of specimen {excerpt(result.specimen)} "
        f"is far out of line with the one before, {with_unit(old, rule.unit)}. "
        f"If it is false, {remedy}",
    )


def _chance(before: CampaignState, value: Decimal) -> float:
    heights = [float(EXACT.subtract(x, before.rule.origin)) for x in (value, *before.extremes)]
    logs = [log(height) for height in heights[1:] if height > 0]
    if not logs:
        return 1.0
    gap = abs(log(heights[0]) - logs[0]) if heights[0] > 0 else inf
    spread = sum(abs(x - logs[-1]) for x in logs)
    return float((1 + gap / (spread + PRIOR_SPREAD)) ** -(len(logs) - 1 + PRIOR_GAPS))
