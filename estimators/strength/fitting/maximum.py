"""The best model for one sample, and the bounds that the likelihood around it gives."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsFloat, TypeAlias

import numpy as np

from ....campaign.vocabulary import STRENGTHS, Words
from ....common.text import plural
from ...arguments import Floats
from ..sample import FitError, GroupedValues
from .families import LocationScaleFamily, Model
from .likelihood import MIN_BREAKS, CensoredLikelihood, distance_to_root

Intervals: TypeAlias = dict[str, tuple[float | None, float | None]]

_MAX_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Maximum:
    """A fitted model with its likelihood.

    `likelihood` is in the model's standard units, where the maximum is at a = 1, b = 0.
    No tolerance and no start therefore depends on the unit of stress.
    """

    sample: GroupedValues
    model: Model
    likelihood: CensoredLikelihood
    peak: Floats

    @classmethod
    def of(
        cls, sample: GroupedValues, family: LocationScaleFamily, words: Words = STRENGTHS
    ) -> "Maximum":
        """Fit the family. Raises FitError, in these words, if the sample cannot carry it."""
        _require_enough(sample, family, words)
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

    def bounds(self, z_p: Floats, critical: Floats, *, wald: bool) -> Floats:
        """For each quantile, the stress q at which the signed root equals `critical`.

        A positive critical value gives a lower bound. Wald's bound is the estimate less that many
        standard errors, on the family's axis.
        """
        return self.model.stress(z_p - self._below_quantiles(z_p, critical, wald))

    def intervals(self, mu_critical: Floats, sigma_critical: Floats, *, wald: bool) -> Intervals:
        """Each parameter's interval, from the critical values for its lower and upper end."""
        mu, sigma = self.model.mu, self.model.sigma
        mus = mu - sigma * self._below_quantiles(np.zeros(2), mu_critical, wald)
        sigmas = sigma * np.exp(-self._below_log_sigma(sigma_critical, wald))
        with np.errstate(over="ignore"):
            ends = self.model.family.parameters(mus, sigmas)
        return {name: (finite(end.min()), finite(end.max())) for name, end in ends.items()}

    @cached_property
    def _information(self) -> tuple[float, float, float]:
        """The centre about which the information is diagonal, and that diagonal: for b, and a."""
        y = self.likelihood.y
        curvature = self.likelihood.terms(y)[2]
        centre = curvature @ y / curvature.sum()
        for_a = self.likelihood.breaks + curvature @ (y - centre) ** 2
        return float(centre), float(curvature.sum()), float(for_a)

    def _below_quantiles(self, z_p: Floats, critical: Floats, wald: bool) -> Floats:
        """How far each bound lies below its estimate, in standard units."""
        centre, for_b, for_a = self._information
        variance = 1 / for_b + (z_p - centre) ** 2 / for_a
        start, drift = critical * np.sqrt(variance), (centre - z_p) / for_a / variance
        if wald:
            return start
        size = max(1, _MAX_CELLS // len(self.likelihood.y))
        parts = (slice(first, first + size) for first in range(0, len(z_p), size))
        return np.concatenate(
            [self._search(z_p[part], critical[part], start[part], drift[part]) for part in parts]
        )

    def _search(self, z_p: Floats, critical: Floats, start: Floats, drift: Floats) -> Floats:
        """Along the profile σ is nearly 1 + drift · distance, which gives each search its start."""
        fitted = self.likelihood

        def deviance(distance: Floats) -> tuple[Floats, Floats]:
            nonlocal drift
            quantile = z_p - distance
            guess = 1 / np.maximum(1 + drift * distance, 0.5)
            # The cap keeps exp(z) finite.
            guess = np.minimum(guess, 30 / np.maximum(fitted.y[-1] - quantile, 1))
            a, value = fitted.profile(quantile, z_p, guess)
            drift = (1 / a - 1) / distance
            z = a[:, None] * (fitted.y - quantile[:, None]) + z_p[:, None]
            return 2 * (self.peak - value), -2 * a * fitted.terms(z)[1].sum(axis=-1)

        return distance_to_root(deviance, start, critical)

    def _below_log_sigma(self, critical: Floats, wald: bool) -> Floats:
        fitted, (centre, _, for_a) = self.likelihood, self._information

        def deviance(distance: Floats) -> tuple[Floats, Floats]:
            a = np.exp(distance)
            b, value = fitted.profile_spread(a, (a - 1) * centre)
            slope = fitted.terms(a[:, None] * fitted.y - b[:, None])[1]
            return 2 * (self.peak - value), -2 * (fitted.breaks + a * (slope @ fitted.y))

        start = critical / for_a**0.5
        return start if wald else distance_to_root(deviance, start, critical)


def finite(number: SupportsFloat) -> float | None:
    return float(number) if math.isfinite(number) else None


def _require_enough(sample: GroupedValues, family: LocationScaleFamily, words: Words) -> None:
    if sample.breaks < MIN_BREAKS:
        raise FitError(
            f"{sample.breaks} of {plural(sample.specimens, words.item)} {words.broke}, and a "
            f"{family.title} fit needs at least {MIN_BREAKS} {words.event}s; test more"
        )
    breaks = sample.values[sample.broken > 0]
    if family.logarithmic and breaks[0] <= 0:
        raise FitError(
            f"a {words.event} lies at {breaks[0]:g}, and a {family.title} model is above 0; "
            "correct that value, or fit the family normal or sev"
        )
    if breaks[-1] - breaks[0] <= 1e-12 * abs(breaks[0]):
        raise FitError(
            f"every {words.event} was at {breaks[0]:g}, which shows no scatter to fit; "
            "test more, or record more digits"
        )


def _rough_scale(y: Floats, sample: GroupedValues) -> tuple[float, float]:
    """A centre and a unit that put the maximum near the start, and no value far above it."""
    centre = (sample.broken + sample.survived) @ y / sample.specimens
    offsets = y - sample.broken @ y / sample.breaks
    scatter = sample.broken @ abs(offsets) / sample.breaks
    return float(centre), max(float(scatter), offsets[-1] / 4, (y[-1] - centre) / 4)
