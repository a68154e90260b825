"""The least Weibull shape that a lab may vouch for in a margin test, from a long campaign."""

import math
from collections.abc import Sequence

import numpy as np

from .campaign import ObservedCampaign, pooled_sample
from .fitting.fit import StrengthFit, fit_campaigns
from .rule import LowerRule, Schedule
from .sample import FitError, GroupedValues

HIGHEST_SHAPE = 8.0
"""A steep fit says little about the stresses above those that it saw, so none counts for more."""
SHORT_TEST, HIGHEST_FOR_LONG_TEST = 60, 6.0
"""A margin test of more specimens has time to gain from a small error, so its cap is lower."""
FEWEST_SPECIMENS = 299

_CONFIDENCE = 0.95
_MOSTLY_TAIL = 0.1
"""Where a larger share broke, a fit describes the bulk of the strengths and not their weak tail."""
_TAIL = 0.03
_REPLICATES = 399


def suggested_min_shape(campaigns: Sequence[ObservedCampaign], fit: StrengthFit) -> float | None:
    """The weak tail's least shape, capped and rounded down to a tenth.

    None with too few specimens, or where `fit`, their own, is no Weibull.
    """
    if fit.family != "weibull" or pooled_sample(campaigns).specimens < FEWEST_SPECIMENS:
        return None
    return capped_shape(weak_tail_shape(campaigns, fit) or 0) or None


def weak_tail_shape(campaigns: Sequence[ObservedCampaign], fit: StrengthFit) -> float | None:
    """The lower end of the 95% interval on the shape of the weakest few specimens.

    Where those contradict the fit, they are also fitted apart, and the lower shape is taken.
    """
    sample = pooled_sample(campaigns)
    if sample.breaks > _MOSTLY_TAIL * sample.specimens:
        return shape_interval([_weak_tail(sample)])[0]
    shapes = [shape_interval(campaigns, fit)[0]]
    if any(caveat.code == "tail-misfit" for caveat in fit.caveats):
        shapes.append(shape_interval([_weak_tail(sample)])[0])
    return min(filter(None, shapes), default=None)


def shape_interval(
    campaigns: Sequence[ObservedCampaign], fit: StrengthFit | None = None
) -> tuple[float | None, float | None]:
    """The 95% interval on the Weibull shape, from `fit` if it has that. An unknown end is None."""
    try:
        if fit is None or (fit.family, fit.quantiles[0].confidence) != ("weibull", _CONFIDENCE):
            fit = fit_campaigns(campaigns, p=0.01, replicates=_REPLICATES)
        lower, upper = fit.intervals["shape"]
    except FitError:
        return None, None
    return lower, upper


def capped_shape(shape: float, specimens: int = SHORT_TEST) -> float:
    """The most that a margin test of so many specimens should assume, to a tenth."""
    highest = HIGHEST_SHAPE if specimens <= SHORT_TEST else HIGHEST_FOR_LONG_TEST
    return math.floor(min(shape, highest) * 10 + 1e-9) / 10


def _weak_tail(sample: GroupedValues) -> ObservedCampaign:
    """What the rule would have seen of the specimens, at a δ that breaks about 3% of them.

    They are shuffled, the same way each time, since a table or a pool may have no order.
    """
    counts = np.r_[sample.broken, sample.survived].astype(np.int64)
    order = np.random.default_rng(0).permutation(counts.sum())
    values = np.repeat(np.tile(sample.values, 2), counts)[order]
    broke = order < sample.breaks
    records = np.minimum.accumulate(np.r_[np.inf, np.where(broke, values, np.inf)[:-1]])
    above = np.sort((values - records)[broke])
    delta = max(above[min(math.ceil(_TAIL * len(values)), len(above) - 1)], np.ptp(values) / 1e6)
    seen = GroupedValues.of(
        np.minimum(values, records + delta), broke & (values - records <= delta), None
    )
    return ObservedCampaign(seen, Schedule.constant(LowerRule(delta)))
