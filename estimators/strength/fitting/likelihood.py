"""The censored likelihood, maximised for many samples at once.

With z = a·y − b, where a = 1/σ and b = μ/σ,

    ℓ(a, b) = Σ broken · (log a + log f(z)) + Σ survived · log S(z).

A log-concave f makes ℓ concave in (a, b), so Newton's method with step halving finds the one
maximum from any start (Burridge, JRSS B 43, 1981). Each target is fixed before its specimen is
tested, so the rule adds no term.

The last axis of an array runs over a sample's values; any axis before it runs over samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arguments import Floats
from ..sample import FitError
from .families import Law

MIN_BREAKS = 3
"""Two breaks fix two parameters, and leave nothing by which to judge them."""
FEW_BREAKS = 10
"""Fewer than this say little about the scatter, or about whether the family suits."""

MAX_STEPS = 500


class Point(NamedTuple):
    """ℓ at some parameters, Newton's step from there, and the rise in ℓ that it predicts."""

    value: Floats
    step: Floats
    rise: Floats


@dataclass(frozen=True, eq=False)
class CensoredLikelihood:
    law: Law
    y: Floats
    broken: Floats
    survived: Floats
    tolerance: float = 1e-8
    """A search takes its last step when the predicted rise is below this."""

    @cached_property
    def breaks(self) -> Floats:
        return np.asarray(self.broken.sum(axis=-1))

    def terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        return self.law.terms(z, self.broken, self.survived)

    def maximum(self, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """The best a and b, searched from those given, and ℓ there."""
        (a, b), value = newton(self._point, np.array([a, b]), self.tolerance)
        return a, b, value

    def profile(self, quantile: Floats, z_p: Floats, a: Floats) -> tuple[Floats, Floats]:
        """The best a among models whose p-quantile is `quantile`, and ℓ there."""
        y = self.y - quantile[..., None]
        squares, offset = y * y, z_p[..., None]

        def point(a: Floats) -> Point:
            value, slope, curvature = self.terms(a[..., None] * y + offset)
            score = self.breaks / a + np.vecdot(slope, y)
            step = score / (self.breaks / (a * a) + np.vecdot(curvature, squares))
            return Point(self.breaks * np.log(a) + value.sum(axis=-1), step, score * step / 2)

        return newton(point, a, self.tolerance)

    def profile_spread(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The best b among models with this a, searched from the one given, and ℓ there."""
        scaled, constant = a[..., None] * self.y, self.breaks * np.log(a)

        def point(b: Floats) -> Point:
            value, slope, curvature = self.terms(scaled - b[..., None])
            score = -slope.sum(axis=-1)
            step = score / curvature.sum(axis=-1)
            return Point(constant + value.sum(axis=-1), step, score * step / 2)

        return newton(point, b, self.tolerance)

    def _point(self, parameters: Floats) -> Point:
        a, b = parameters
        value, slope, curvature = self.terms(a[..., None] * self.y - b[..., None])
        # About the curvature's centre, the information is diagonal: no matrix to invert.
        weight = curvature.sum(axis=-1)
        centre = np.vecdot(curvature, self.y) / weight
        y = self.y - centre[..., None]
        score_a, score_b = self.breaks / a + np.vecdot(slope, y), -slope.sum(axis=-1)
        step_a = score_a / (self.breaks / (a * a) + np.vecdot(curvature, y * y))
        step_b = score_b / weight
        return Point(
            self.breaks * np.log(a) + value.sum(axis=-1),
            np.array([step_a, step_b + centre * step_a]),
            (score_a * step_a + score_b * step_b) / 2,
        )


def newton(
    point: Callable[[Floats], Point], start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Newton's method on many concave problems at once. SciPy's solvers take only one."""
    with np.errstate(all="ignore"):  # a step too far gives NaN or −∞, and is halved
        here, at = start, point(start)
        length = np.ones_like(at.value)
        for _ in range(MAX_STEPS):
            if (at.rise < tolerance).all():
                return here + at.step, at.value + at.rise
            there = here + length * at.step
            trial = point(there)
            higher = trial.value >= at.value - 1e-11 * (1 + abs(at.value))
            if not higher.all():
                there = np.where(higher, there, here)
                trial = Point(*(np.where(higher, *pair) for pair in zip(trial, at, strict=True)))
            here, at, length = there, trial, np.where(higher, 1, length / 2)
    raise FitError("the likelihood has no clear maximum; check the values for a stray one")


def distance_to_root(
    deviance: Callable[[Floats], tuple[Floats, Floats]], start: Floats, critical: Floats
) -> Floats:
    """The distance from each estimate at which the deviance, 2 (ℓ̂ − profile ℓ), is `critical`².

    `deviance` gives its value and slope at a distance. The answer has the sign of `start`. This is
    Newton's method on log deviance against log distance, which is close to a straight line.
    """
    distance = start
    for _ in range(MAX_STEPS):
        value, slope = deviance(distance)
        step = np.log(critical**2 / value) * value / (slope * distance)
        distance = distance * np.exp(np.minimum(np.maximum(step, -1), 1))
        if abs(step).max() < 1e-4:  # what remains is of the order of its square
            return np.asarray(distance)
    raise FitError("the likelihood is too flat to give a bound; break more specimens")
