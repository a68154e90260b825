"""The four strength models: two standard laws, each on the stress or on its logarithm.

Reference: Meeker and Escobar, Statistical Methods for Reliability Data (1998).
"""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from ...arguments import Floats

StrengthFamily = Literal["weibull", "lognormal", "normal", "sev"]

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class Law(Protocol):
    """A standard law with a log-concave density."""

    def cumulative_hazard(self, z: Floats) -> Floats: ...

    def quantile(self, p: Floats) -> Floats: ...

    def terms(self, z: Floats, broken: Floats, survived: Floats) -> tuple[Floats, Floats, Floats]:
        """broken · log f(z) + survived · log S(z), its slope, and minus its second derivative."""


class SmallestExtremeValue:
    def cumulative_hazard(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, 600))

    def quantile(self, p: Floats) -> Floats:
        return np.log(-np.log1p(-p))

    def terms(self, z: Floats, broken: Floats, survived: Floats) -> tuple[Floats, Floats, Floats]:
        expected = (broken + survived) * np.exp(z)
        return broken * z - expected, broken - expected, expected


class Normal:
    def cumulative_hazard(self, z: Floats) -> Floats:
        return -log_ndtr(-z)

    def quantile(self, p: Floats) -> Floats:
        return ndtri(p)

    def terms(self, z: Floats, broken: Floats, survived: Floats) -> tuple[Floats, Floats, Floats]:
        log_density = -z * z / 2 - _LOG_ROOT_2PI
        # The costly term is needed only where specimens survived.
        log_survival = np.zeros_like(z)
        needed = np.broadcast_to(survived > 0, z.shape)
        log_survival[needed] = log_ndtr(-z[needed])
        hazard = np.exp(log_density - log_survival)
        return (
            broken * log_density + survived * log_survival,
            -broken * z - survived * hazard,
            broken + survived * hazard * (hazard - z),
        )


@dataclass(frozen=True)
class LocationScaleFamily:
    title: str
    law: Law
    logarithmic: bool

    def to_axis(self, stress: ArrayLike) -> Floats:
        """The stress on the axis where the family has a location and a scale."""
        x = np.asarray(stress, dtype=np.float64)
        if not self.logarithmic:
            return x
        with np.errstate(divide="ignore"):  # nothing breaks at or below 0: −∞ is meant
            return np.log(np.maximum(x, 0))

    def to_stress(self, y: Floats) -> Floats:
        return np.exp(y) if self.logarithmic else y

    def parameters(self, mu: Floats, sigma: Floats) -> dict[str, Floats]:
        """Under the names, and on the scales, that are usual for the family."""
        if self is WEIBULL:
            return {"shape": 1 / sigma, "scale": np.exp(mu)}
        return {"mu": mu, "sigma": sigma} if self.logarithmic else {"location": mu, "scale": sigma}


WEIBULL = LocationScaleFamily("Weibull", SmallestExtremeValue(), logarithmic=True)
FAMILIES: dict[StrengthFamily, LocationScaleFamily] = {
    "weibull": WEIBULL,
    "lognormal": LocationScaleFamily("lognormal", Normal(), logarithmic=True),
    "normal": LocationScaleFamily("normal", Normal(), logarithmic=False),
    "sev": LocationScaleFamily("smallest extreme value", SmallestExtremeValue(), logarithmic=False),
}


@dataclass(frozen=True)
class Model:
    """One member of a family: (axis value − mu) / sigma follows its standard law."""

    family: LocationScaleFamily
    mu: float
    sigma: float

    @classmethod
    def weibull(cls, shape: float, scale: float) -> "Model":
        return cls(WEIBULL, math.log(scale), 1 / shape)

    @property
    def parameters(self) -> dict[str, float]:
        named = self.family.parameters(np.asarray(self.mu), np.asarray(self.sigma))
        return {name: float(value) for name, value in named.items()}

    def widened(self, factor: float, about: float) -> "Model":
        """With so many times the scatter, and the same chance of a break by the stress `about`."""
        fixed = float(self.family.to_axis(about))
        return Model(self.family, fixed + factor * (self.mu - fixed), factor * self.sigma)

    def stress(self, z: Floats) -> Floats:
        return self.family.to_stress(self.mu + self.sigma * z)

    def standard(self, stress: ArrayLike) -> Floats:
        return (self.family.to_axis(stress) - self.mu) / self.sigma

    def cumulative_hazard(self, stress: ArrayLike) -> Floats:
        return self.family.law.cumulative_hazard(self.standard(stress))

    def cdf(self, stress: ArrayLike) -> Floats:
        return -np.expm1(-self.cumulative_hazard(stress))

    def quantile(self, p: Floats) -> Floats:
        return self.stress(self.family.law.quantile(p))
