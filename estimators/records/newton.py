"""Newton's method on thousands of small problems at once.

SciPy's multivariate optimisers take one problem a call, which would make a bootstrap take minutes.
"""

from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ..arguments import Floats, Integers

Objective: TypeAlias = Callable[[Floats, Integers], Floats]
"""(a point for each listed problem, the problems' numbers) -> a value for each."""

_DIFFERENCE = 1e-4
_LONGEST_STEP = 2.0
_LEAST_GAIN = 1e-12


def maximise(objective: Objective, start: Floats) -> tuple[Floats, Floats]:
    """Each problem's local maximum and its value, climbing from its row of `start`."""
    points = start.copy()
    active = np.arange(len(points))
    values = objective(points, active)
    for _ in range(200):
        if not (active.size and points.size):
            break
        step, gain = _newton_step(*_derivatives(objective, points[active], values[active], active))
        worthwhile = gain > _LEAST_GAIN * (1 + np.abs(values[active]) / 100)
        active = _climb(objective, points, values, active[worthwhile], step[worthwhile])
    return points, values


def _derivatives(
    objective: Objective, points: Floats, values: Floats, problems: Integers
) -> tuple[Floats, Floats]:
    shifts = _DIFFERENCE * np.eye(points.shape[1])
    hessian = np.empty((*points.shape, len(shifts)))
    with np.errstate(invalid="ignore"):
        up = np.stack([objective(points + shift, problems) - values for shift in shifts], axis=1)
        down = np.stack([objective(points - shift, problems) - values for shift in shifts], axis=1)
        for i in range(len(shifts)):
            hessian[:, i, i] = up[:, i] + down[:, i]
        for i, j in combinations(range(len(shifts)), 2):
            both = shifts[i] + shifts[j]
            bend = objective(points + both, problems) + objective(points - both, problems)
            mixed = (bend - 2 * values - hessian[:, i, i] - hessian[:, j, j]) / 2
            hessian[:, i, j] = hessian[:, j, i] = mixed
        gradient = (up - down) / (2 * _DIFFERENCE)
    stuck = ~np.isfinite(hessian).all(axis=(1, 2))  # a neighbouring point has likelihood 0
    gradient[stuck], hessian[stuck] = 0, 0
    return gradient, hessian / _DIFFERENCE**2


def _newton_step(gradient: Floats, hessian: Floats) -> tuple[Floats, Floats]:
    """A step and its predicted gain. Absolute curvatures keep the step uphill at a saddle."""
    curvature, axes = np.linalg.eigh(hessian)
    slope = np.einsum("nij,ni->nj", axes, gradient)
    along = np.clip(slope / (np.abs(curvature) + 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
    return np.einsum("nij,nj->ni", axes, along), (slope * along).sum(axis=1) / 2


def _climb(
    objective: Objective, points: Floats, values: Floats, problems: Integers, step: Floats
) -> Integers:
    """Move in place, shortening each step until it gains. Returns the problems that moved."""
    pending = problems
    for _ in range(12):
        if not pending.size:
            break
        trial = points[pending] + step
        reached = objective(trial, pending)
        better = reached > values[pending]
        points[pending[better]], values[pending[better]] = trial[better], reached[better]
        pending, step = pending[~better], step[~better] / 3
    return np.setdiff1d(problems, pending, assume_unique=True)
