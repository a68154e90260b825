"""The best model for one sample, and the bounds that the likelihood around it gives."""

from dataclasses import dataclass

import numpy as np

from ...common.text import plural
from ..arguments import Floats
from .families import LocationScaleFamily, Model
from .likelihood import MAX_STEPS, MIN_BREAKS, CensoredLikelihood
from .sample import FitError, GroupedValues

_MAX_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Maximum:
    """`likelihood` is in the model's standard units, where the maximum is at a = 1, b = 0.

    No tolerance and no start therefore depends on the unit of stress.
    """

    sample: GroupedValues
    model: Model
    likelihood: CensoredLikelihood
    peak: Floats

    @classmethod
    def of(cls, sample: GroupedValues, family: LocationScaleFamily) -> "Maximum":
        _require_enough(sample, family)
        # Every specimen survives a stress of 0, so such a survivor says nothing.
        used = sample.above(0) if family.logarithmic else sample
        y = family.to_axis(used.values)
        centre, unit = _rough_scale(y, used)
        rough = CensoredLikelihood(family.law, (y - centre) / unit, used.broken, used.survived)
        share = np.asarray(min(used.breaks / used.specimens, 0.5))
        a, b, value = rough.maximum(np.ones(()), -family.law.quantile(share))
        model = Model(family, float(centre + unit * b / a), float(unit / a))
        if family.logarithmic and abs(model.mu) + 10 * model.sigma > 700:
            raise FitError("the values span too many powers of ten; check them for a stray one")
        standard = CensoredLikelihood(family.law, a * rough.y - b, used.broken, used.survived)
        return cls(used, model, standard, value - rough.breaks * np.log(a))

    @property
    def log_likelihood(self) -> float:
        """With the density per unit of stress, so that families can be compared."""
        mu, sigma, fitted = self.model.mu, self.model.sigma, self.likelihood
        jacobian = fitted.breaks * np.log(sigma)
        if self.model.family.logarithmic:
            jacobian += fitted.broken @ (mu + sigma * fitted.y)
        return float(self.peak - jacobian)

    def wald_bounds(self, z_p: Floats, critical: Floats) -> Floats:
        """Estimate − critical · standard error, on the family's axis."""
        return self.model.stress(z_p - critical * self._tangent(z_p)[0])

    def likelihood_bounds(self, z_p: Floats, critical: Floats) -> Floats:
        """The q below each estimate at which √(2 (ℓ̂ − profile ℓ(q))) equals `critical`."""
        size = max(1, _MAX_CELLS // len(self.likelihood.y))
        parts = (slice(first, first + size) for first in range(0, len(z_p), size))
        distance = np.concatenate([self._distance(z_p[part], critical[part]) for part in parts])
        return self.model.stress(z_p - distance)

    def _tangent(self, z_p: Floats) -> tuple[Floats, Floats]:
        """Each quantile's standard error, and how fast log a moves with it along the profile."""
        y = self.likelihood.y
        curvature = self.likelihood.terms(y)[2]
        weight = curvature.sum()
        centre = curvature @ y / weight
        information = self.likelihood.breaks + curvature @ (y - centre) ** 2
        variance = 1 / weight + (z_p - centre) ** 2 / information
        return np.sqrt(variance), (centre - z_p) / information / variance

    def _distance(self, z_p: Floats, critical: Floats) -> Floats:
        """Newton's method on log root against log distance, which is close to a straight line."""
        fitted = self.likelihood
        error, drift = self._tangent(z_p)
        distance = critical * error
        for _ in range(MAX_STEPS):
            quantile = z_p - distance
            # Along the profile σ is nearly linear in the distance. The cap keeps exp(z) finite.
            guess = 1 / np.maximum(1 + drift * distance, 0.5)
            guess = np.minimum(guess, 30 / np.maximum(fitted.y[-1] - quantile, 1))
            a, value = fitted.profile(quantile, z_p, guess)
            drift = (1 / a - 1) / distance
            z = a[:, None] * (fitted.y - quantile[:, None]) + z_p[:, None]
            slope = -a * fitted.terms(z)[1].sum(axis=-1)
            deviance = 2 * (self.peak - value)
            step = np.log(critical**2 / deviance) * deviance / (2 * slope * distance)
            distance = distance * np.exp(np.minimum(np.maximum(step, -1), 1))
            if abs(step).max() < 1e-4:  # what remains is of the order of its square
                return np.asarray(distance)
        raise FitError("the likelihood is too flat to bound the quantile; break more specimens")


def _require_enough(sample: GroupedValues, family: LocationScaleFamily) -> None:
    if sample.breaks < MIN_BREAKS:
        raise FitError(
            f"{sample.breaks} of {plural(sample.specimens, 'specimen')} broke, and a "
            f"{family.title} fit needs at least {MIN_BREAKS} breaks; test more specimens"
        )
    breaks = sample.values[sample.broken > 0]
    if family.logarithmic and breaks[0] <= 0:
        raise FitError(
            f"a specimen broke at {breaks[0]:g}, and a {family.title} strength is above 0; "
            "correct that value, or fit the family normal or sev"
        )
    if breaks[-1] - breaks[0] <= 1e-12 * abs(breaks[0]):
        raise FitError(
            f"every break was at {breaks[0]:g}, which shows no scatter to fit; "
            "test more specimens, or record more digits"
        )


def _rough_scale(y: Floats, sample: GroupedValues) -> tuple[float, float]:
    """A centre and a unit that put the maximum near the start, and no value far above it."""
    centre = (sample.broken + sample.survived) @ y / sample.specimens
    offsets = y - sample.broken @ y / sample.breaks
    scatter = sample.broken @ abs(offsets) / sample.breaks
    return float(centre), max(float(scatter), offsets[-1] / 4, (y[-1] - centre) / 4)
