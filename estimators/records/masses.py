"""The probability that a distribution gives to a run of levels.

Code that serves both directions works on positions: level numbers, negated in a lower sample, so
that records always rise. They are floats, so that an unbounded window can start at −∞.
"""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ...campaign.levels import level_of
from ...campaign.rule import Direction
from ...common.errors import InputError
from ..arguments import Floats

MAX_POSITION = 2**50
"""Floats hold whole numbers exactly up to here, with room to spare."""


@runtime_checkable
class Distribution(Protocol):
    """A frozen SciPy distribution of the values. One that has a `pmf` lives on whole numbers."""

    def logcdf(self, x: Any, /) -> Any: ...

    def logsf(self, x: Any, /) -> Any: ...


class OnWholeNumbers:
    """Marks a distribution as discrete, where it has no `pmf` to show it."""


@dataclass(frozen=True)
class Axis:
    """How positions map to values."""

    direction: Direction
    resolution: Decimal
    origin: Decimal

    @property
    def sign(self) -> int:
        return 1 if self.direction == "upper" else -1

    @property
    def origin_position(self) -> int:
        return self.sign * level_of(self.origin, self.resolution)

    def log_mass(self, distribution: Distribution, first: ArrayLike, last: ArrayLike) -> Floats:
        """log P(X is on a position from first to last, and not below the origin)."""
        start, stop = np.asarray(first, np.float64), np.asarray(last, np.float64)
        lowest, highest = (start, stop) if self.sign > 0 else (-stop, -start)
        return _log_between(distribution, self._edge(lowest), self._edge(highest + 1))

    def _edge(self, level: Floats) -> Floats:
        # Dividing last keeps an edge that is a whole number exact.
        numerator, denominator = map(float, self.resolution.as_integer_ratio())
        return np.maximum(level * numerator / denominator, float(self.origin))


def _log_between(distribution: Distribution, low: Floats, high: Floats) -> Floats:
    """log P(low ≤ X < high), from the nearer tail so that nothing cancels."""
    if isinstance(distribution, OnWholeNumbers) or hasattr(distribution, "pmf"):
        low, high = np.ceil(low) - 1, np.ceil(high) - 1
    with np.errstate(all="ignore"):
        below_low, above_low = distribution.logcdf(low), distribution.logsf(low)
        below_high, above_high = distribution.logcdf(high), distribution.logsf(high)
        in_lower_tail = below_high < above_low
        whole = np.where(in_lower_tail, below_high, above_low)
        part = np.where(in_lower_tail, below_low, above_high)
        mass = whole + np.log(-np.expm1(np.minimum(part - whole, 0)))
    return np.where(whole == -np.inf, -np.inf, mass)


def check_distribution(distribution: object, name: str) -> None:
    """Refuse what SciPy would answer with NaN, or with a TypeError."""
    try:
        with np.errstate(all="ignore"):
            probe = distribution.logsf(0.0) if isinstance(distribution, Distribution) else np.nan
    except TypeError:
        probe = np.nan
    if np.ndim(probe) or np.isnan(probe):
        raise InputError(
            f"{name} must be one frozen SciPy distribution with valid parameters, "
            "such as scipy.stats.poisson(4.1)"
        )
