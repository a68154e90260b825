"""Calibrating the likelihood ratio on campaigns that are censored as the real one was.

The signed root r(q) = sign(q̂ − q) √(2 (ℓ̂ − profile ℓ(q))) is standard normal only when breaks
are many. Its law is simulated here from the fitted model instead.

Reference: Jeng and Meeker (1999), Comparisons of approximate confidence interval procedures for
Type I censored data, Iowa State University, Statistics Preprints.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arguments import Floats, Progress
from .families import Model
from .likelihood import CensoredLikelihood
from .replay import Campaigns, LowerRule, replay
from .sample import FitError, GroupedValues

Censoring = Literal["rule", "fixed", "none"]

MAX_BREAKS = 1000
"""Beyond this the correction is smaller than the bootstrap's own noise."""

_MAX_LIMITS = 32
_LEAST_CRITICAL = 0.05
"""Keeps a lower bound below its estimate, even at a confidence near one half."""


@dataclass(frozen=True, eq=False)
class Bootstrap:
    model: Model
    campaigns: Campaigns
    censoring: Censoring
    seed: int

    @classmethod
    def of(
        cls, model: Model, sample: GroupedValues, rule: LowerRule | None, replicates: int, seed: int
    ) -> "Bootstrap":
        rng = np.random.default_rng([seed, 0])
        if not sample.survived.any():
            return cls(
                model, Campaigns.all_broken(np.full(replicates, sample.breaks)), "none", seed
            )
        if rule is not None:
            campaigns = replay(model, rule, sample.specimens, replicates, rng)
            # A rig that ignored its targets broke far more, or far fewer, than the rule does.
            fewest, most = np.quantile(campaigns.breaks, [0.002, 0.998])
            if fewest <= sample.breaks <= most:
                return cls(model, campaigns, "rule", seed)
        return cls(model, _stopped_at_limits(model, sample, replicates, rng), "fixed", seed)

    def critical(self, z_p: Floats, confidence: float, progress: Progress | None = None) -> Floats:
        """For each quantile, the value that the signed root stays below with this confidence.

        Replicates with too few breaks are left out, as such a campaign gets no bound.
        """
        rng = np.random.default_rng([self.seed, 1])
        total, done, roots = len(self.campaigns.low), 0, []
        for rows, likelihood in self.campaigns.batches(self.model.family.law, rng):
            roots.append(_signed_roots(likelihood, z_p))
            done += len(rows)
            if progress and done < total:
                progress(done, total)
        if progress:
            progress(total, total)
        rank = math.ceil((done + 1) * confidence - 1e-9)
        if rank > done:
            raise FitError(
                f"only {done} of {total} replicates could be fitted, too few for a confidence of "
                f"{confidence:g}; raise replicates"
            )
        return np.maximum(np.sort(np.hstack(roots))[:, rank - 1], _LEAST_CRITICAL)


def _signed_roots(likelihood: CensoredLikelihood, z_p: Floats) -> Floats:
    """r at the true quantiles, which in standard units are z_p. One row for each."""
    ones = np.ones(len(likelihood.y))
    a, b, peak = likelihood.maximum(ones, 0 * ones)
    profiles = np.array([likelihood.profile(z, z, ones)[1] for z in z_p[:, None]])
    errors = (z_p[:, None] + b) / a - z_p[:, None]
    return np.asarray(np.sign(errors) * np.sqrt(2 * np.maximum(peak - profiles, 0)))


def _stopped_at_limits(
    model: Model, sample: GroupedValues, replicates: int, rng: np.random.Generator
) -> Campaigns:
    """Campaigns in which each specimen's limit is drawn independently of the others' results."""
    limits, shares = _limits(sample)
    tested = rng.multinomial(sample.specimens, shares, size=replicates)
    high = np.broadcast_to(model.cdf(limits), tested.shape)
    broken = rng.binomial(tested, high)
    return Campaigns(np.zeros(tested.shape), high, broken, tested - broken)


def _limits(sample: GroupedValues) -> tuple[Floats, Floats]:
    """The stresses at which the rig would stop, and their shares: the reverse product-limit."""
    stops = sample.survived > 0
    unbroken = (sample.at_risk - sample.broken)[stops]
    beyond = np.r_[1, np.cumprod(1 - sample.survived[stops] / unbroken)]
    limits, shares = sample.values[stops], -np.diff(beyond)
    if len(limits) > _MAX_LIMITS:
        # Noisy readings make every limit distinct. Pool neighbours, more finely among the few
        # high limits, where breaks are likeliest.
        pool = np.unique(np.ceil(np.sqrt(beyond[:-1]) * _MAX_LIMITS), return_inverse=True)[1]
        moments, shares = np.bincount(pool, shares * limits), np.bincount(pool, shares)
        limits = moments / shares
    return np.r_[limits, np.inf], np.r_[shares, beyond[-1]]
