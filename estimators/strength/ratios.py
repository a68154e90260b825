"""Ratios of Weibull scales, with intervals: to the first campaign, or to all the others."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy.special import ndtri

from ..arguments import Flags, Floats
from .common_shape import LEAST_BREAKS, CommonShapeFit, Samples, on_log_scale
from .fitting.bootstrap import critical_value
from .fitting.families import WEIBULL
from .fitting.likelihood import CensoredLikelihood, distance_to_root
from .fitting.maximum import finite
from .sample import GroupedValues

_BINS = 256
"""The rest's values are merged into this many bins, which moves a ratio by under 0.01%."""


class Ratio(Struct, frozen=True):
    """A campaign's Weibull scale over another's, which is the ratio of every quantile.

    If it has no breaks there is only `lower`; if the other has none, only `upper`.
    """

    estimate: float | None
    lower: float | None
    upper: float | None


def ratios_to_first(
    fit: CommonShapeFit, alpha: float, *, wald: bool, extreme_roots: Floats | None = None
) -> list[Ratio | None]:
    """A ratio for each sample of the fit after the first row, with intervals that hold together.

    `extreme_roots` calibrates them: each replicate's largest signed root, and minus its smallest.
    Without it, they have Bonferroni's correction.
    """
    broke = fit.sums.breaks > 0
    # A lower end needs a break in the first row, and an upper end one in the other.
    has_end = np.array(np.broadcast_arrays(broke[0], broke[1:]))
    has_ratio, has_both = has_end[0] | has_end[1], has_end[0] & has_end[1]
    tail = alpha / 2 / max(has_ratio.sum(), 1)
    both = np.full(2, -ndtri(tail))
    if extreme_roots is not None and has_both.any():
        both = critical_value(extreme_roots, 1 - tail * has_both.sum())
    # No break at all has a chance of about exp(−deviance / 2), which needs no calibrating.
    critical = np.where(has_both, both[:, None, None], math.sqrt(-2 * math.log(tail)))
    far = np.log(critical**2 / 2 / LEAST_BREAKS) / fit.shape
    distances = np.where(has_both, critical * fit.standard_errors[1:], far) * [[[1]], [[-1]]]
    for end, searched in enumerate(has_end & ~(has_both & wald)):
        if searched.any():
            distances[end][searched] = _search(fit, searched, distances[end], critical[end])
    estimates = fit.log_ratios[1:]
    with np.errstate(over="ignore"):
        table = np.exp([estimates, *(estimates - distances)])
    table = np.where([has_both, *has_end], table, np.nan).reshape(3, -1)
    return [
        Ratio(*map(finite, column)) if exists else None
        for column, exists in zip(table.T, has_ratio.ravel(), strict=True)
    ]


def ratios_to_rest(
    samples: Sequence[GroupedValues], shape: float, alpha: float, *, wald: bool
) -> list[Ratio | None]:
    """Each sample's ratio to all the others taken as one, from a fit of its own to those two.

    The samples are not empty, and their values are above 0. `shape` is where each search starts.
    """
    own = Samples.of([on_log_scale(sample) for sample in samples])
    pairs = Samples.of([_rests(samples)]).above(own)
    fitted = np.asarray(pairs.scatter.any(axis=0))
    fit = CommonShapeFit.of(pairs.take(slice(None), fitted), np.full(fitted.sum(), shape), 1e-9)
    found = iter(ratios_to_first(fit, alpha, wald=wald))
    return [next(found) if has_fit else None for has_fit in fitted]


def _search(fit: CommonShapeFit, searched: Flags, start: Floats, critical: Floats) -> Floats:
    """How far below its estimate each searched log ratio has the deviance `critical`².

    The fit has one column, or one row after the first, so what is searched forms a rectangle.
    """
    rows, columns = np.flatnonzero(searched.any(axis=1)) + 1, searched.any(axis=0)
    part = fit.take(np.asarray(columns))
    at, estimates = part.deviance(rows), part.log_ratios[rows]

    def deviance(distance: Floats) -> tuple[Floats, Floats]:
        value, slope = at(estimates - distance.reshape(estimates.shape))
        return value.ravel(), -slope.ravel()

    return distance_to_root(deviance, start[searched], critical[searched])


def _rests(samples: Sequence[GroupedValues]) -> CensoredLikelihood:
    """For each sample a row that holds all the others, as counts at the mean log value of a bin.

    With every value in every row, the cost would grow as the square of the number of samples.
    """
    rows = np.repeat(np.arange(len(samples)), [len(sample.values) for sample in samples])
    y = np.log(np.hstack([sample.values for sample in samples]))
    cells = rows * _BINS + np.linspace(y.min(), y.max(), _BINS).searchsorted(y)

    def of_the_rest(amounts: Floats) -> Floats:
        own = np.bincount(cells, amounts, len(samples) * _BINS).reshape(-1, _BINS)
        return np.asarray(own.sum(axis=0) - own)

    # Breaks and survivors have bins of their own, which keeps the sum of the breaks exact.
    kinds = np.hstack([s.broken for s in samples]), np.hstack([s.survived for s in samples])
    counts = np.hstack([of_the_rest(kind) for kind in kinds])
    means = np.hstack([of_the_rest(kind * y) for kind in kinds]) / np.maximum(counts, 1)
    broken = counts * (np.arange(2 * _BINS) < _BINS)
    return CensoredLikelihood(WEIBULL.law, means, broken, counts - broken)
