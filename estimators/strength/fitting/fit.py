"""Strength models, and lower bounds on their quantiles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, SupportsFloat, get_args

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ....campaign.rule import Direction
from ....campaign.vocabulary import STRENGTHS, Words, words_for
from ....common.caveat import Caveat
from ....common.errors import InputError
from ...arguments import Floats, Progress, check_choice, read_floats, read_whole
from ..campaign import ObservedCampaign, pooled_sample
from ..distribution_free import DistributionFreeBound, order_bound
from ..rule import Changes, Schedule
from ..sample import FitError, GroupedValues, read_confidence, read_count, read_probabilities
from .bootstrap import MAX_BREAKS, Bootstrap, Censoring
from .caveats import fit_caveats
from .families import FAMILIES, StrengthFamily
from .maximum import Intervals, Maximum

BoundMethod = Literal["calibrated", "likelihood", "wald"]
MAX_REPLICATES = 200_000

_CURVE_ANCHORS = 7


class QuantileBound(Struct, frozen=True):
    """The stress at which a share p of specimens has broken, and its one-sided lower bound."""

    p: float
    estimate: float
    lower: float
    confidence: float
    method: BoundMethod
    distribution_free: DistributionFreeBound


class FamilyScore(Struct, frozen=True):
    """How well one family fits. A lower AIC is better; a difference under 2 means little."""

    family: StrengthFamily
    parameters: Mapping[str, float]
    log_likelihood: float
    aic: float


@dataclass(frozen=True)
class StrengthFit:
    """The result of `fit_strength`."""

    family: StrengthFamily
    parameters: Mapping[str, float]
    """weibull: shape, scale. lognormal: mu, sigma of the logarithm. Others: location, scale."""
    log_likelihood: float
    aic: float
    quantiles: tuple[QuantileBound, ...]
    censoring: Censoring | None
    """How the bootstrap stopped its specimens: by the rule, at fixed limits, or not at all.
    None unless the bounds are calibrated."""
    caveats: tuple[Caveat, ...]
    _maximum: Maximum = field(repr=False, compare=False)
    _bootstrap: Bootstrap | None = field(repr=False, compare=False)

    @cached_property
    def intervals(self) -> Intervals:
        """A two-sided interval for each parameter, by the method and confidence of `quantiles`.

        An end that is too large for a float is None.
        """
        first = self.quantiles[0]
        critical = ndtri((1 + first.confidence) / 2) * np.array([[1, -1], [1, -1]])
        if self._bootstrap:
            critical = self._bootstrap.parameter_critical(first.confidence)
        return self._maximum.intervals(*critical, wald=first.method == "wald")

    def cdf(self, stress: ArrayLike) -> Floats:
        """The chance that a specimen breaks at or below each stress."""
        x = read_floats(np.ravel(stress), "stress")
        return self._maximum.model.cdf(x.reshape(np.shape(stress)))

    def quantile(self, p: ArrayLike) -> Floats:
        """The stress at which each share p of specimens has broken."""
        return self._maximum.model.quantile(read_probabilities(p).reshape(np.shape(p)))

    def lower_curve(self, p: ArrayLike) -> Floats:
        """Pointwise lower bounds for many p, by the method and confidence of `quantiles`.

        A calibrated curve passes through the bounds in `quantiles`. Its critical value is simulated
        at a few more p, and interpolated between them.
        """
        law, first = self._maximum.model.family.law, self.quantiles[0]
        z_p = law.quantile(read_probabilities(p))
        critical = np.full(len(z_p), ndtri(first.confidence))
        if self._bootstrap:
            reported = law.quantile(np.array([each.p for each in self.quantiles]))
            anchors = np.union1d(reported, np.linspace(z_p.min(), z_p.max(), _CURVE_ANCHORS))
            critical = np.interp(z_p, anchors, self._bootstrap.critical(anchors, first.confidence))
        return self._maximum.bounds(z_p, critical, wald=first.method == "wald")

    def lower_bound(self, p: float, confidence: float) -> float:
        """The lower bound on any one quantile at any confidence, by the method of `quantiles`."""
        for each in self.quantiles:
            if (each.p, each.confidence) == (p, confidence):
                return each.lower
        z_p = self._maximum.model.family.law.quantile(read_probabilities(p))
        critical = np.full(1, ndtri(read_confidence(confidence)))
        if self._bootstrap:
            critical = self._bootstrap.critical(z_p, confidence)
        wald = self.quantiles[0].method == "wald"
        return float(self._maximum.bounds(z_p, critical, wald=wald)[0])


def fit_strength(
    values: ArrayLike,
    broke: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    *,
    family: StrengthFamily | Literal["best"] = "weibull",
    p: ArrayLike = (0.01, 0.05, 0.10),
    confidence: float = 0.95,
    method: BoundMethod = "calibrated",
    delta: SupportsFloat | None = None,
    max_stress: SupportsFloat | None = None,
    min_stress: SupportsFloat | None = None,
    see_weakest: int = 1,
    changes: Changes | None = None,
    direction: Direction = "lower",
    replicates: int = 2000,
    seed: int = 0,
    progress: Progress | None = None,
) -> StrengthFit:
    """Fit a strength model by maximum likelihood, and bound its p-quantiles from below.

    Row i stands for `counts[i]` specimens that broke at, or survived, `values[i]`. Order does not
    matter. The family "best" is the one of lowest AIC.

    With r(q) = √(2 (ℓ̂ − profile ℓ(q))), the "likelihood" bound is the q below the estimate where r
    equals the normal quantile of `confidence`, and "wald" is its linear approximation. The
    "calibrated" bound takes that critical value from a parametric bootstrap, which replays the
    rule that the rig ran: `direction`, and `delta` to `changes` as `apply_rule` takes them. Above
    1,000 breaks it is no better than "likelihood", which is given instead.

    Raises FitError where the data cannot carry a fit.

    >>> fit = fit_strength([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 100])
    >>> round(fit.parameters["shape"], 5), round(fit.parameters["scale"], 3)
    (1.21554, 71.832)
    """
    check_choice(direction, "direction", *get_args(Direction))
    if delta is None and (min_stress is not None or see_weakest != 1 or changes):
        raise InputError("min_stress, see_weakest and changes belong to a rule; give its delta too")
    limits = {"max_stress": max_stress, "min_stress": min_stress, "see_weakest": see_weakest}
    schedule = None if delta is None else Schedule.of(changes, delta=delta, **limits)
    # An upper campaign sees every value, so its rule stops no specimen.
    observed = ObservedCampaign(
        GroupedValues.of(values, broke, counts), schedule if direction == "lower" else None
    )
    return fit_campaigns(
        [observed],
        family=family,
        p=p,
        confidence=confidence,
        method=method,
        replicates=replicates,
        seed=seed,
        progress=progress,
        words=words_for(direction, None),
    )


def fit_campaigns(
    campaigns: Sequence[ObservedCampaign],
    *,
    family: StrengthFamily | Literal["best"] = "weibull",
    p: ArrayLike = (0.01, 0.05, 0.10),
    confidence: float = 0.95,
    method: BoundMethod = "calibrated",
    replicates: int = 2000,
    seed: int = 0,
    progress: Progress | None = None,
    words: Words = STRENGTHS,
) -> StrengthFit:
    """`fit_strength` for campaigns from one population. The bootstrap replays each of them."""
    check_choice(family, "family", *FAMILIES, "best")
    check_choice(method, "method", *get_args(BoundMethod))
    shares, confidence = read_probabilities(p), read_confidence(confidence)
    seed = read_whole(seed, "seed", 0)
    if method == "calibrated":
        replicates = read_replicates(replicates, confidence)
    sample = pooled_sample(campaigns)

    name = _scores(sample, words)[0].family if family == "best" else family
    maximum = Maximum.of(sample, FAMILIES[name], words)
    z_p = maximum.model.family.law.quantile(shares)
    bootstrap, critical = None, np.full(len(z_p), ndtri(confidence))
    if method == "calibrated" and sample.breaks > MAX_BREAKS:
        method = "likelihood"
    if method == "calibrated":
        bootstrap = Bootstrap.of(maximum.model, campaigns, replicates, seed)
        critical = bootstrap.critical(z_p, confidence, progress)
    estimates = maximum.model.stress(z_p)
    lower = maximum.bounds(z_p, critical, wald=method == "wald")

    target, score = min(campaign.last_target for campaign in campaigns), _score(name, maximum)
    quantiles = tuple(
        QuantileBound(p, at, low, confidence, method, order_bound(sample, p, confidence, target))
        for p, at, low in zip(shares.tolist(), estimates.tolist(), lower.tolist(), strict=True)
    )
    return StrengthFit(
        family=name,
        parameters=score.parameters,
        log_likelihood=score.log_likelihood,
        aic=score.aic,
        quantiles=quantiles,
        censoring=bootstrap.censoring if bootstrap else None,
        caveats=tuple(fit_caveats(maximum, shares, estimates, lower, words)),
        _maximum=maximum,
        _bootstrap=bootstrap,
    )


def compare_families(
    values: ArrayLike, broke: ArrayLike | None = None, counts: ArrayLike | None = None
) -> tuple[FamilyScore, ...]:
    """The families that can be fitted, by AIC = 4 − 2ℓ̂, best first. Raises FitError if none can."""
    return _scores(GroupedValues.of(values, broke, counts))


def _scores(sample: GroupedValues, words: Words = STRENGTHS) -> tuple[FamilyScore, ...]:
    scores, refusals = [], []
    for name, family in FAMILIES.items():
        try:
            scores.append(_score(name, Maximum.of(sample, family, words)))
        except FitError as refusal:
            refusals.append(refusal)
    if not scores:
        raise refusals[0]
    return tuple(sorted(scores, key=lambda score: score.aic))


def _score(name: StrengthFamily, maximum: Maximum) -> FamilyScore:
    log_likelihood = maximum.log_likelihood
    return FamilyScore(name, maximum.model.parameters, log_likelihood, 4 - 2 * log_likelihood)


def least_replicates(confidence: float, sides: int = 1) -> int:
    """The replicates that leave five beyond each critical value, which makes it stable."""
    return math.ceil(5 * sides / (1 - confidence) - 1e-6) - 1


def read_replicates(replicates: int, confidence: float, sides: int = 1) -> int:
    """Check that a number of replicates can be simulated, and can calibrate this confidence."""
    replicates = read_count(replicates, "replicates", least=1, most=MAX_REPLICATES)
    least = least_replicates(confidence, sides)
    if least > MAX_REPLICATES:
        raise InputError(
            f"a confidence of {confidence} is too high to calibrate with the {MAX_REPLICATES:,} "
            "replicates that can be simulated; lower it, or use the likelihood bound"
        )
    if replicates < least:
        raise InputError(
            f"replicates is {replicates:,}, too few to calibrate a confidence of {confidence}; "
            f"give at least {least:,}, or use the likelihood bound"
        )
    return replicates
