"""Parametric families: the paper's two, and the caller's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from math import ceil, inf, isfinite

import numpy as np
from scipy.special import expit, gammaln, pdtr, pdtrc, xlogy

from ...common.decimals import to_decimal
from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Floats
from .masses import Distribution, OnWholeNumbers, check_distribution

MAX_PARAMETERS = 4


@dataclass(frozen=True)
class Family:
    """A family of distributions, such as `Family("nbinom", stats.nbinom, {"n": …, "p": …})`."""

    name: str
    distribution: Callable[..., Distribution]
    """Takes the parameters by name, as arrays that broadcast, like SciPy's distributions."""
    bounds: Mapping[str, tuple[float, float]]
    """Each free parameter's open range. The upper end may be infinite."""

    def __post_init__(self) -> None:
        if len(self.bounds) > MAX_PARAMETERS:
            raise InputError(f"bounds names more than {MAX_PARAMETERS} parameters; fix some")
        for name, (low, high) in self.bounds.items():
            if not (isfinite(low) and low < high):
                raise InputError(f"bounds of {name} must be (low, high), with a finite low < high")

    def parameters(self, free: Floats) -> dict[str, Floats]:
        """Map unconstrained coordinates, on the last axis, into the bounds."""
        return {
            name: low
            + (np.exp(free[..., i]) if high == inf else (high - low) * expit(free[..., i]))
            for i, (name, (low, high)) in enumerate(self.bounds.items())
        }


def read_family(
    family: str | Family | Distribution, origin: Decimal
) -> tuple[Family, dict[str, float]]:
    """A hypothesis as a family, and the parameters that it fixes, as in "poisson:4.1"."""
    if isinstance(family, Family):
        _check_names(family)
        return family, {}
    if isinstance(family, Distribution):
        check_distribution(family, "family")
        name = getattr(getattr(family, "dist", None), "name", "distribution")
        return Family(name, lambda: family, {}), {}
    name, colon, text = str(family).partition(":")
    if name == "geometric":
        named = Family(name, partial(_Geometric, start=ceil(origin)), {"p": (0, 1)})
    elif name == "poisson":
        named = Family(name, _Poisson, {"rate": (0, inf)})
    else:
        raise InputError(
            f'family must be "geometric" or "poisson", or a fixed one such as "poisson:4.1", '
            f"not {excerpt(family)}"
        )
    return _fix(named, text) if colon else (named, {})


def _check_names(family: Family) -> None:
    try:
        family.distribution(**family.parameters(np.zeros((1, len(family.bounds)))))
    except TypeError as error:
        raise InputError(
            f"family {family.name} must name its distribution's parameters in bounds: {error}"
        ) from None


def _fix(family: Family, text: str) -> tuple[Family, dict[str, float]]:
    [(name, (low, high))] = family.bounds.items()
    fixed = {name: float(to_decimal(text, f"the {family.name} family's {name}"))}
    if not low < fixed[name] < high:
        raise InputError(
            f"the {family.name} family's {name} must lie strictly between {low} and {high}, "
            f"not {excerpt(text)}"
        )
    return Family(family.name, partial(family.distribution, **fixed), {}), fixed


# SciPy's own log tails for these two underflow far from the mode, where a fit to the wrong
# family needs them.


@dataclass(frozen=True)
class _Geometric(OnWholeNumbers):
    """The geometric distribution, P(X = start + i) = p (1 − p)^i."""

    p: Floats
    start: int

    def logsf(self, x: Floats) -> Floats:
        return np.maximum(x - self.start + 1, 0) * np.log1p(-self.p)

    def logcdf(self, x: Floats) -> Floats:
        return np.log(-np.expm1(self.logsf(x)))


@dataclass(frozen=True)
class _Poisson(OnWholeNumbers):
    rate: Floats

    def logsf(self, x: Floats) -> Floats:
        tail = self._log_tail(pdtrc(x, self.rate), x + 1)
        return np.where(x < 0, 0, np.where(x == inf, -inf, tail))

    def logcdf(self, x: Floats) -> Floats:
        tail = self._log_tail(pdtr(x, self.rate), x)
        return np.where(x < 0, -inf, np.where(x == inf, 0, tail))

    def _log_tail(self, tail: Floats, nearest: Floats) -> Floats:
        """A tail's logarithm. Where it underflows, its terms are summed as a geometric series."""
        log_tail = np.asarray(np.log(tail))
        far = (tail < 1e-290) & (nearest < inf)
        if far.any():
            x, rate = (np.broadcast_to(a, far.shape)[far] for a in (nearest, self.rate))
            larger = np.maximum(x, rate)
            ratio = np.minimum(x, rate) / larger
            series = (1 - ratio / (larger * (1 - ratio) ** 2)) / (1 - ratio)
            log_tail[far] = xlogy(x, rate) - rate - gammaln(x + 1) + np.log(series)
        return log_tail
