"""A smooth hazard rate for continuous values, from the table of levels."""

from dataclasses import dataclass
from math import ceil
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from ...common.errors import InputError
from ..arguments import (
    Estimates,
    Floats,
    Integers,
    LastRecord,
    masked_unless,
    read_alpha,
    read_number,
)
from .counts import Counts, check_whole_table

LEAST_EVENTS = 3
"""A rate is shown only where at least so many events lie within the bandwidth."""


@dataclass(frozen=True, eq=False)
class SmoothHazard:
    values: Floats
    """The middle of each level."""
    rate: Estimates
    """Per unit of value: f / (1 − F) if forward, f / F if reversed."""
    lower: Estimates
    upper: Estimates
    """With `lower`, an approximate two-sided interval at each value, blind to smoothing bias."""
    confidence: float
    bandwidth: float
    """The kernel's half-width, in the values' unit."""
    kind: Literal["forward", "reversed"]


def smooth_hazard(
    counts: Counts,
    bandwidth: float | None = None,
    confidence: float = 0.95,
    last_record: LastRecord = "open",
) -> SmoothHazard:
    """A hazard rate that is smoothed over neighbouring levels.

    It is −log(1 − Σ K V / Σ K N) / resolution, with Epanechnikov weights K around each level.
    That is the local likelihood estimate of a rate that is constant near the level. Since it
    smooths V and N apart, it needs no correction at the table's ends.

    The default bandwidth is the normal reference rule, 2.34 s m^(−1/5), for m events whose levels
    have standard deviation s, and at least one and a half levels. Intervals are Jeffreys's, on the
    effective counts. A level is masked where it has N = 0, or where the kernel covers fewer than
    three events or nothing but events.

    Reference: Silverman (1986), Density Estimation for Statistics and Data Analysis.
    """
    check_whole_table(counts)
    alpha = read_alpha(confidence)
    events, at_risk = counts.events, counts.at_risk(last_record)
    if events.sum() < LEAST_EVENTS:
        raise InputError(
            f"counts has fewer than {LEAST_EVENTS} events, too few to smooth; test more specimens"
        )
    width = float(counts.resolution)
    reach = (
        _reference(events)
        if bandwidth is None
        else read_number(bandwidth, "bandwidth", above=0) / width
    )
    offsets = np.arange(1 - ceil(min(reach, events.size)), ceil(min(reach, events.size)))
    kernel = 1 - (offsets / reach) ** 2
    box = np.ones(kernel.size)
    known = (at_risk > 0) & (_smooth(events, box) > LEAST_EVENTS - 0.5)
    known &= _smooth(at_risk - events, box) > 0.5
    hits, exposure, squares = (
        _smooth(column, weights)[known]
        for column, weights in ((events, kernel), (at_risk, kernel), (at_risk, kernel**2))
    )
    a, b = hits * exposure / squares + 0.5, (exposure - hits) * exposure / squares + 0.5

    def rate(hazards: ArrayLike) -> Estimates:
        rates = np.zeros(events.size)
        rates[known] = -np.log1p(-np.clip(hazards, 0, 1 - 1e-16)) / width
        return masked_unless(known, rates)

    lower, upper = rate(betaincinv(a, b, alpha / 2)), rate(betaincinv(a, b, 1 - alpha / 2))
    middles = (float(counts.levels[0]) + np.arange(events.size) + 0.5) * width
    return SmoothHazard(
        middles, rate(hits / exposure), lower, upper, confidence, reach * width, counts.kind
    )


def _reference(events: Integers) -> float:
    """The default bandwidth, in levels."""
    variance = np.cov(np.arange(events.size), fweights=events)
    return max(2.34 * float(np.sqrt(variance)) * float(events.sum()) ** -0.2, 1.5)


def _smooth(column: Integers, kernel: Floats) -> Floats:
    from scipy.signal import convolve

    return np.asarray(convolve(column.astype(np.float64), kernel, mode="same"))
