"""The exact law of the estimator V / N at one level.

With ρ = (1 − h_j)…(1 − h_{j+k}), N is geometric on 1, 2, … with parameter ρ, and V given N is
binomial (N − 1, h_j / (1 − ρ)). Everything here is a sum over N of positive terms, or a closed form
on the side where it does not cancel.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, exp, expm1, inf, log, log1p
from numbers import Rational, Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, rel_entr, spence

from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Floats, Integers, read_hazards

_EXACT_TERMS = 400_000
"""Enough for ten digits of the CDF down to ρ = 1e-4."""
_MOST_PMF_TERMS = 4_000_000
_LARGEST_N = 1e14


def sampling_distribution(hazards: ArrayLike) -> "SamplingDistribution":
    """The law of the estimate of h_j, given the true hazards h_j … h_{j+k}.

    It holds once a record has passed level j + k. For a lower sample give the reversed hazards,
    from level j downwards. If one of the hazards is 1, no record ever passes, N grows without end,
    and the law is its limit: all the mass at h_j.

    Reference: Alcalde et al. (2025), sections 3.2 and 3.3.
    """
    array = read_hazards(hazards)
    if not array.size:
        raise InputError("hazards is empty; give the k + 1 true hazards from level j on")
    with np.errstate(divide="ignore"):
        return SamplingDistribution(float(array[0]), float(np.log1p(-array[1:]).sum()))


class _Moments(NamedTuple):
    """The moments of U = (N − 1) / N, from which the estimate's own follow."""

    mean: float
    variance: float
    mean_over_n: float
    shortfall: float
    """1 − ρ − E[U], kept apart because the difference cancels."""


@dataclass(frozen=True)
class SamplingDistribution:
    """The law of one level's estimated hazard. Make one with `sampling_distribution`.

    Its moments are accurate to about 1e-13 for any hazards.
    """

    hazard: float
    log_onward: float
    """log (1 − h_{j+1})…(1 − h_{j+k}), which is all that the law needs of the other hazards."""

    @property
    def rho(self) -> float:
        """The chance that a specimen at risk at j passes level j + k."""
        return exp(self._log_rho)

    def mean(self) -> float:
        return self._share * self._moments().mean

    def bias(self) -> float:
        """E[estimate] − h_j, which is never positive."""
        return -self._share * self._moments().shortfall

    def var(self) -> float:
        moments = self._moments()
        return self._share * (self._rest * moments.mean_over_n + self._share * moments.variance)

    def mse(self) -> float:
        return self.var() + self.bias() ** 2

    def pmf(self, q: Fraction | int) -> float:
        """P(estimate = q) = Σ_i P(N = b i) P(V = a i | N), for q = a / b in lowest terms.

        Refused only where ρ is below about 1e-5 and q all but equals h_j.
        """
        from scipy.stats import binom

        if not isinstance(q, Rational):
            raise InputError(f"q must be a Fraction, such as Fraction(1, 3), not {excerpt(q)}")
        if self._log_rho == -inf or not self.hazard:
            return float(q == _as_fraction(self.hazard))
        if not 0 <= q < 1 or q.denominator > 1e300 or q.denominator * self._decay > 1500:
            return 0.0
        a, b = float(q.numerator), float(q.denominator)
        divergence = rel_entr(a / b, self._share) + rel_entr((b - a) / b, self._rest)
        decay = b * (self._decay + max(float(divergence), 0))
        if decay * _MOST_PMF_TERMS < 30:
            raise InputError(
                f"hazards give ρ = {self.rho:.1e}, too small to sum the probability of {q}; "
                "use cdf, or fewer hazards"
            )
        i = np.arange(1.0, ceil(30 / decay) + 2)
        # Count the rarer outcome: a chance near 1 would have lost digits.
        hits, chance = (a * i, self._share) if self._share < 0.5 else ((b - a) * i - 1, self._rest)
        return float(
            self.rho * np.exp((1 - b * i) * self._decay) @ binom.pmf(hits, b * i - 1, chance)
        )

    def cdf(self, x: float | Fraction) -> float:
        """P(estimate ≤ x) = Σ_n P(N = n) P(V ≤ n x | N = n).

        A float stands for the simple fraction that rounds to it, so 1/3 includes the atom there.
        Accurate to 1e-9 relative down to ρ = 1e-4. Below that, values of N past 400,000 are summed
        in blocks, with an absolute error under 1e-4.
        """
        if not isinstance(x, Real) or x != x:
            raise InputError(f"x must be a number, not {excerpt(x)}")
        if not 0 <= x < 1:
            return float(x >= 1)
        point = _as_fraction(x)
        if self._log_rho == -inf:
            return float(point >= _as_fraction(self.hazard))
        return self._below(point, strict=False, exact_terms=_EXACT_TERMS)

    @property
    def _log_rho(self) -> float:
        return (log1p(-self.hazard) if self.hazard < 1 else -inf) + self.log_onward

    @property
    def _stay(self) -> float:
        """The chance of breaking by level j + k, 1 − ρ."""
        return -expm1(self._log_rho)

    @property
    def _decay(self) -> float:
        """The rate at which P(N = n) falls with n, −log(1 − ρ)."""
        return -log1p(-self.rho) if self.rho < 0.5 else -log(self._stay)

    @property
    def _share(self) -> float:
        """The binomial's chance, h_j / (1 − ρ)."""
        return min(self.hazard / self._stay, 1) if self.hazard else 0.0

    @property
    def _rest(self) -> float:
        """1 − `_share`, worked out so that nothing cancels."""
        return (
            min((self.hazard - 1) * expm1(self.log_onward) / self._stay, 1) if self.hazard else 1.0
        )

    def _moments(self) -> _Moments:
        rho, stay = self.rho, self._stay
        if not rho:
            return _Moments(1.0, 0.0, 0.0, 0.0)
        if rho < 0.5:
            first = -rho * self._log_rho / stay  # E[1 / N]
            second = rho * float(spence(rho)) / stay  # E[1 / N²]; spence(ρ) is Li₂(1 − ρ)
            return _Moments(1 - first, second - first**2, first - second, first - rho)
        n = np.arange(1.0, 70)
        weights, u = rho * stay ** (n - 1), (n - 1) / n
        mean = float(weights @ u)
        variance, mean_over_n = float(weights @ (u - mean) ** 2), float(weights @ (u / n))
        return _Moments(mean, variance, mean_over_n, float(weights[1:] @ (1 / n[1:])))

    def _below(self, x: Fraction, *, strict: bool, exact_terms: int) -> float:
        """P(estimate < x) or P(estimate ≤ x), for x in [0, 1)."""
        if not self.hazard:
            return float(x > 0 or not strict)
        decay = max(self._decay, 1e-200)
        # The sum is at least ρ, so terms beyond this one are below 1e-11 of it.
        last = min(2 + (25 - self._log_rho) / decay, _LARGEST_N)
        n = np.arange(1, min(ceil(last), exact_terms) + 1)
        chances = self._binomial_cdf(_most_events(n, x, strict), n.astype(np.float64) - 1)
        total = self.rho * np.exp((1 - n) * decay) @ chances
        if last > exact_terms:
            total += self._blocks(x, strict, exact_terms, last, decay)
        return min(float(total), 1.0)

    def _blocks(self, x: Fraction, strict: bool, first: int, last: float, decay: float) -> float:
        """The terms after the first ones, in blocks that each take the value at their middle.

        The terms jump wherever ⌊n x⌋ does. The first jumps, which are large, start new blocks.
        Later ones are averaged out: for x = a / b, rounding loses (b ∓ 1) / 2b events on average.
        """
        jumps = np.arange(1, first // 20) / max(float(min(x, 1 - x)), 1 / _LARGEST_N)
        growing = np.geomspace(first, last, 2 + int(log(last / first) * first**0.5 / 2))
        cuts = np.concatenate((growing, np.floor(jumps), np.ceil(jumps) - 1))
        ends = np.unique(cuts.clip(first, last).astype(np.int64))
        n = np.append((ends[:-1] + ends[1:] + 1) // 2, ends[-1])
        averaged = n * float(x) - 0.5 - (1 if strict else -1) / (2 * x.denominator)
        most = np.where(n < jumps[-1], _most_events(n, x, strict), averaged)
        weights = -np.diff(np.exp(-decay * ends), append=0)
        return float(weights @ self._binomial_cdf(most, n.astype(np.float64) - 1))

    def _binomial_cdf(self, most: Floats, trials: Floats) -> Floats:
        inside = (most > -1) & (most < trials)
        chance = (most >= trials).astype(np.float64)
        chance[inside] = betainc((trials - most)[inside], most[inside] + 1, self._rest)
        return chance


def tail_chance(hazard: float, k: int, x: Fraction, *, strict: bool) -> float:
    """P(estimate < x) or P(estimate ≤ x) under k + 1 equal hazards, quickly and to about 1e-4."""
    law = SamplingDistribution(hazard, k * log1p(-hazard))
    return law._below(x, strict=strict, exact_terms=1_000)


def _most_events(n: Integers, x: Fraction, strict: bool) -> Floats:
    """The largest V for which V / n is below x, or at most x, exactly."""
    whole = n if int(n[-1]) * x.denominator < 2**62 else n.astype(object)
    return ((whole * x.numerator - strict) // x.denominator).astype(np.float64)


def _as_fraction(x: float | Fraction) -> Fraction:
    if isinstance(x, Rational):
        return Fraction(int(x.numerator), int(x.denominator))
    simple = Fraction(float(x)).limit_denominator(10**7)
    return simple if float(simple) == x else Fraction(float(x))
