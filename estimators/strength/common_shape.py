"""Weibull models with one shape and a scale for each campaign, for many replicates at once.

With y = log stress and shape a, take a campaign with r breaks whose y sum to T, and let
S(a) = Σ exp(a y) over all its specimens. Its best log scale is (log S − log r) / a, which leaves

    ℓ(a) = r log a + a T − r log S(a) + r log r + constant.

So every search is over a alone. In arrays, a row is a campaign and a column is a replicate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from ..arguments import Flags, Floats, Integers
from .fitting.families import WEIBULL
from .fitting.likelihood import MIN_BREAKS, CensoredLikelihood, Point, newton
from .sample import GroupedValues

LEAST_BREAKS = 0.01
"""Stands for no breaks, where the best scale is infinite, to give a search a finite start."""


class Sums(NamedTuple):
    """r, T, and log S(a) with its first two derivatives: the mean and variance of y by weight."""

    breaks: Floats
    total: Floats
    log_sum: Floats
    mean: Floats
    variance: Floats

    def terms(self, a: Floats) -> Floats:
        """ℓ(a) − r log a, its slope, and minus its second derivative."""
        r = self.breaks
        value = a * self.total - r * self.log_sum + xlogy(r, r)
        return np.array([value, self.total - r * self.mean, r * self.variance])

    def joined(self, other: "Sums", shift: Floats, a: Floats) -> "Sums":
        """The sums of both as one campaign, once `shift` is taken off the other's y."""
        log_sum = np.logaddexp(self.log_sum, other.log_sum - a * shift)
        own, gap = np.exp(self.log_sum - log_sum), other.mean - shift - self.mean
        return Sums(
            self.breaks + other.breaks,
            self.total + other.total - other.breaks * shift,
            log_sum,
            self.mean + (1 - own) * gap,
            own * self.variance + (1 - own) * (other.variance + own * gap**2),
        )


@dataclass(frozen=True, eq=False)
class Samples:
    """Every sample's values, end to end, as depths below its highest so that none overflows."""

    depth: Floats
    specimens: Floats
    """How many there are at each depth. The other fields have an entry for each sample."""
    sizes: Integers
    highest: Floats
    breaks: Floats
    total: Floats

    @classmethod
    def of(cls, campaigns: Sequence[CensoredLikelihood]) -> "Samples":
        """Gather the campaigns, each of which has a replicate to a row. None may be empty."""
        parts = []
        for each in campaigns:
            y, broken, tested = np.atleast_2d(each.y, each.broken, each.broken + each.survived)
            real = tested > 0
            highest = y.max(axis=1, where=real, initial=-np.inf)
            sums = real.sum(axis=1), highest, broken.sum(axis=1), np.vecdot(broken, y)
            parts.append(((highest[:, None] - y)[real], tested[real], *sums))
        depth, specimens, *columns = zip(*parts, strict=True)
        return cls(np.hstack(depth), np.hstack(specimens), *map(np.array, columns))

    def above(self, column: "Samples") -> "Samples":
        """This one row, and as a second row the samples of a column."""
        return Samples(
            np.r_[self.depth, column.depth],
            np.r_[self.specimens, column.specimens],
            np.vstack([self.sizes, column.sizes.T]),
            np.vstack([self.highest, column.highest.T]),
            np.vstack([self.breaks, column.breaks.T]),
            np.vstack([self.total, column.total.T]),
        )

    @property
    def scatter(self) -> Floats:
        """The sum of the breaks' depths. Where it is 0, the best shape is infinite."""
        scatter = self.breaks * self.highest - self.total
        return np.where(scatter > 1e-12 * abs(self.total), scatter, 0)

    def take(self, rows: Integers | slice, columns: Flags | slice = slice(None)) -> "Samples":
        ends = self.sizes.cumsum().reshape(self.sizes.shape)[rows][:, columns]
        sizes = self.sizes[rows][:, columns]
        rest = (field[rows][:, columns] for field in (self.highest, self.breaks, self.total))
        flat = sizes.ravel()
        index = np.arange(flat.sum()) + np.repeat(ends.ravel() - flat.cumsum(), flat)
        return Samples(self.depth[index], self.specimens[index], sizes, *rest)

    def sums(self, a: Floats) -> Sums:
        sizes, shape = self.sizes.ravel(), self.sizes.shape
        weights = self.specimens * np.exp(np.broadcast_to(-a, shape).repeat(sizes) * self.depth)
        first, starts = weights * self.depth, sizes.cumsum() - sizes
        total, depth, square = (
            np.add.reduceat(terms, starts).reshape(shape)
            for terms in (weights, first, first * self.depth)
        )
        log_sum, mean = np.log(total) + a * self.highest, depth / total
        return Sums(self.breaks, self.total, log_sum, self.highest - mean, square / total - mean**2)


def on_log_scale(sample: GroupedValues) -> CensoredLikelihood:
    return CensoredLikelihood(WEIBULL.law, np.log(sample.values), sample.broken, sample.survived)


Deviance = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class CommonShapeFit:
    samples: Samples
    shape: Floats
    peak: Floats
    sums: Sums
    """At the best shape."""
    tolerance: float

    @classmethod
    def of(cls, samples: Samples, start: Floats, tolerance: float) -> "CommonShapeFit":
        """Fit every column, searching from the shapes in `start`. Each must have some scatter."""
        shape, peak = _best_shape(
            lambda a: samples.sums(a).terms(a).sum(axis=1),
            samples.breaks.sum(axis=0),
            start,
            tolerance,
        )
        return cls(samples, shape, peak, samples.sums(shape), tolerance)

    def take(self, columns: Flags) -> "CommonShapeFit":
        samples, shape = self.samples.take(slice(None), columns), self.shape[columns]
        sums = samples.sums(shape)
        return CommonShapeFit(samples, shape, self.peak[columns], sums, self.tolerance)

    @property
    def log_scales(self) -> Floats:
        breaks = np.maximum(self.sums.breaks, LEAST_BREAKS)
        return (self.sums.log_sum - np.log(breaks)) / self.shape

    @property
    def log_ratios(self) -> Floats:
        """The log of each scale's ratio to that of the first row."""
        return np.asarray(self.log_scales - self.log_scales[0])

    @property
    def standard_errors(self) -> Floats:
        """The standard errors of the log ratios, from the observed information."""
        a, sums = self.shape, self.sums
        information = (sums.breaks * (1 / a**2 + sums.variance)).sum(axis=0)
        inverse = 1 / np.maximum(sums.breaks, LEAST_BREAKS)
        lever = sums.mean - sums.mean[0] - self.log_ratios
        return np.asarray(np.sqrt(inverse + inverse[0] + lever**2 / information) / a)

    def deviance(self, rows: Integers) -> Deviance:
        """2 (ℓ̂ − profile ℓ) and its slope, as a function of these campaigns' log ratios.

        Campaigns outside a pair bear only on the shape, which moves little. Their terms are taken
        to second order about its estimate, so that the cost does not grow as campaigns².
        """
        first, second = self.samples.take(0 * rows), self.samples.take(rows)
        terms = self.sums.terms(self.shape)
        value, slope, curvature = terms[:, 1:].sum(axis=1, keepdims=True) - terms[:, rows]
        breaks, shape = self.sums.breaks.sum(axis=0), np.tile(self.shape, (len(rows), 1))

        def at(log_ratio: Floats) -> tuple[Floats, Floats]:
            def all_terms(a: Floats) -> Floats:
                step = a - self.shape
                bend = curvature * step
                others = [value + (slope - bend / 2) * step, slope - bend, curvature]
                pair = first.sums(a).joined(second.sums(a), log_ratio, a)
                return np.asarray(pair.terms(a) + others)

            a, profile = _best_shape(all_terms, breaks, shape, self.tolerance)
            one, two = first.sums(a), second.sums(a)
            pair = one.joined(two, log_ratio, a)
            expected = pair.breaks * np.exp(one.log_sum - pair.log_sum)
            return 2 * (self.peak - profile), 2 * a * (expected - one.breaks)

        return at

    def shape_p_values(self) -> Floats:
        """The likelihood-ratio test of one shape, by χ², among campaigns that can be fitted alone.

        NaN where fewer than two can.
        """
        samples = self.samples
        used = (samples.breaks >= MIN_BREAKS) & (samples.scatter > 0)
        breaks, df = samples.breaks * used, used.sum(axis=0) - 1

        def terms(a: Floats) -> Floats:
            return samples.sums(a).terms(a) * used

        apart = _best_shape(terms, breaks, np.tile(self.shape, (len(used), 1)), self.tolerance)[1]
        _, together = _best_shape(
            lambda a: terms(a).sum(axis=1), breaks.sum(axis=0), self.shape, self.tolerance
        )
        statistic = np.maximum(2 * (apart.sum(axis=0) - together), 0)
        return np.where(df > 0, chdtrc(np.maximum(df, 1), statistic), np.nan)


def _best_shape(
    terms: Callable[[Floats], Floats], breaks: Floats, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Maximise breaks · log a + terms(a). With no breaks and no terms, a stays at its start."""

    def point(a: Floats) -> Point:
        value, slope, curvature = terms(a)
        score = breaks / a + slope
        step = score / np.maximum(breaks / a**2 + curvature, 1e-300)
        return Point(breaks * np.log(a) + value, step, score * step / 2)

    return newton(point, start, tolerance)
