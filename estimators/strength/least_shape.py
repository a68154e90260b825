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
    """The lower end of the 95% interval on the shape of the weakest few specimens."""
    sample = pooled_sample(campaigns)
    if sample.breaks > _MOSTLY_TAIL * sample.specimens:
        return shape_interval([_weak_tail(sample)])[0]
    return shape_interval(campaigns, fit)[0]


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


def capped_shape(shape: float) -> float:
    return math.floor(min(shape, HIGHEST_SHAPE) * 10 + 1e-9) / 10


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
    delta = max(above[math.ceil(_TAIL * len(values))], np.ptp(values) / 1e6)
    seen = GroupedValues.of(
        np.minimum(values, records + delta), broke & (values - records <= delta), None
    )
    return ObservedCampaign(seen, Schedule.constant(LowerRule(delta)))
