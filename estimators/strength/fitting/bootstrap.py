"""Calibrating the likelihood ratio on campaigns that are censored as the real one was.

The signed root r(q) = sign(q̂ − q) √(2 (ℓ̂ − profile ℓ(q))) is standard normal only when breaks
are many. Its law is simulated here from the fitted model instead.

Reference: Jeng and Meeker (1999), Comparisons of approximate confidence interval procedures for
Type I censored data, Iowa State University, Statistics Preprints.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from ...arguments import Floats, Progress
from ..campaign import ObservedCampaign, pooled_sample
from ..rule import Schedule
from ..sample import FitError, GroupedValues
from .families import Model
from .likelihood import FEW_BREAKS, CensoredLikelihood
from .replay import SimulatedCampaigns, replay

Censoring = Literal["rule", "fixed", "none"]

MAX_BREAKS = 1000
"""Beyond this the correction is smaller than the bootstrap's own noise."""

_WIDENING = 3
"""About how far a fit to three or four breaks may understate the scatter."""
_MAX_LIMITS = 32
_LEAST_CRITICAL = 0.05
"""Keeps a lower bound below its estimate, even at a confidence near one half."""


@dataclass(frozen=True, eq=False)
class Bootstrap:
    model: Model
    campaigns: SimulatedCampaigns
    censoring: Censoring
    seed: int
    wider: "Bootstrap | None" = None
    """With few breaks under the rule, a second replay from a model with more scatter.

    A campaign gets enough breaks for a fit more often when its strengths lie close together. So
    the fit understates the scatter, and its own replay breaks too many specimens.
    """

    @classmethod
    def of(
        cls, model: Model, observed: Sequence[ObservedCampaign], replicates: int, seed: int
    ) -> "Bootstrap":
        """Simulate the replicates. Each pools one simulated campaign for each observed one."""
        rng = np.random.default_rng([seed, 0])
        parts, kinds = zip(*(simulate(model, c, replicates, rng) for c in observed), strict=True)
        censoring, sample = min(kinds, key=get_args(Censoring).index), pooled_sample(observed)
        found = cls(model, SimulatedCampaigns.pooled(parts), censoring, seed)
        ruled = [_rule_in_force(c, kind) for c, kind in zip(observed, kinds, strict=True)]
        if not any(ruled) or sample.breaks >= FEW_BREAKS:
            return found
        wide = model.widened(_WIDENING, about=sample.values[sample.broken > 0][0])
        replays = [
            replay(wide, schedule, c.sample.specimens, replicates, rng) if schedule else part
            for c, part, schedule in zip(observed, parts, ruled, strict=True)
        ]
        return replace(found, wider=cls(wide, SimulatedCampaigns.pooled(replays), censoring, seed))

    def critical(self, z_p: Floats, confidence: float, progress: Progress | None = None) -> Floats:
        """For each quantile, the value that the signed root stays below with this confidence."""
        own = critical_value(self._roots(partial(_quantile_roots, z_p=z_p), progress), confidence)
        if self.wider:
            with suppress(FitError):  # under a low max_stress, its replicates may seldom break
                return np.maximum(own, self.wider.critical(z_p, confidence))
        return own

    def parameter_critical(self, confidence: float) -> Floats:
        """A row for mu and one for sigma: the critical values for a lower and an upper end."""
        roots, each_side = self._roots(_parameter_roots), (1 + confidence) / 2
        ends = critical_value(roots, each_side), -critical_value(-roots, each_side)
        return np.column_stack(ends)

    def _roots(
        self, statistic: Callable[[CensoredLikelihood], Floats], progress: Progress | None = None
    ) -> Floats:
        """A column for each replicate, less those with too few breaks to get a bound."""
        rng = np.random.default_rng([self.seed, 1])
        total, done, roots = len(self.campaigns.low), 0, []
        for rows, likelihood in self.campaigns.batches(self.model.family.law, rng):
            roots.append(statistic(likelihood))
            done += len(rows)
            if progress and done < total:
                progress(done, total)
        if progress:
            progress(total, total)
        return np.hstack(roots) if roots else np.empty((1, 0))


def simulate(
    model: Model, observed: ObservedCampaign, replicates: int, rng: np.random.Generator
) -> tuple[SimulatedCampaigns, Censoring]:
    """Campaigns of as many specimens as the observed one, stopped in the same way."""
    sample = observed.sample.above(0) if model.family.logarithmic else observed.sample
    if not sample.survived.any():
        return SimulatedCampaigns.all_broken(np.full(replicates, sample.breaks)), "none"
    if observed.schedule is not None:
        campaigns = replay(model, observed.schedule, sample.specimens, replicates, rng)
        # A rig that ignored its targets broke far more, or far fewer, than the rule does.
        fewest, most = np.quantile(campaigns.breaks, [0.002, 0.998])
        if fewest <= sample.breaks <= most:
            return campaigns, "rule"
    return _stopped_at_limits(model, sample, replicates, rng), "fixed"


def _rule_in_force(observed: ObservedCampaign, censoring: Censoring) -> Schedule | None:
    """The rule that a campaign ran under, or may have: it breaks all that lie within its target."""
    within = censoring == "none" and (observed.sample.values <= observed.last_target).all()
    return observed.schedule if within or censoring == "rule" else None


def critical_value(roots: Floats, confidence: float) -> Floats:
    """What a further root stays below with this confidence, given replicates on the last axis."""
    done = roots.shape[-1]
    rank = math.ceil((done + 1) * confidence - 1e-9)
    if rank > done:
        raise FitError(
            f"only {done} replicates could be fitted, too few for a confidence of "
            f"{confidence:g}; raise replicates, or use the likelihood bound"
        )
    return np.maximum(np.sort(roots)[..., rank - 1], _LEAST_CRITICAL)


def signed_root(error: Floats, fall: Floats) -> Floats:
    """From the estimate less the truth, and ℓ̂ less the profile at the truth."""
    return np.asarray(np.sign(error) * np.sqrt(2 * np.maximum(fall, 0)))


def _quantile_roots(likelihood: CensoredLikelihood, z_p: Floats) -> Floats:
    """r at the true quantiles, which in standard units are z_p. One row for each."""
    ones = np.ones(len(likelihood.y))
    a, b, peak = likelihood.maximum(ones, 0 * ones)
    profiles = np.array([likelihood.profile(z, z, ones)[1] for z in z_p[:, None]])
    return signed_root((z_p[:, None] + b) / a - z_p[:, None], peak - profiles)


def _parameter_roots(likelihood: CensoredLikelihood) -> Floats:
    """r at the true mu and at the true sigma, which in standard units are 0 and 1."""
    ones, zero = np.ones(len(likelihood.y)), np.zeros(1)
    a, b, peak = likelihood.maximum(ones, 0 * ones)
    at_mu, at_sigma = (
        likelihood.profile(zero, zero, ones),
        likelihood.profile_spread(ones, 0 * ones),
    )
    return signed_root(np.array([b, 1 - a]), peak - np.array([at_mu[1], at_sigma[1]]))


def _stopped_at_limits(
    model: Model, sample: GroupedValues, replicates: int, rng: np.random.Generator
) -> SimulatedCampaigns:
    """Campaigns in which each specimen's limit is drawn independently of the others' results."""
    limits, shares = _limits(sample)
    tested = rng.multinomial(sample.specimens, shares, size=replicates)
    high = np.broadcast_to(model.cdf(limits), tested.shape)
    broken = rng.binomial(tested, high)
    return SimulatedCampaigns(np.zeros(tested.shape), high, broken, tested - broken)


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
