"""Campaigns side by side: whether they differ, and each one's strength as a ratio to the first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np
from msgspec import Struct
from scipy.special import ndtri

from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Floats, Integers, Progress, check_choice, read_whole
from .assumptions.checks import AssumptionCheck
from .assumptions.groups import check_groups
from .assumptions.log_rank import LogRank, log_rank
from .campaign import ObservedCampaign
from .common_shape import LEAST_BREAKS, CommonShapeFit, Samples
from .fitting.bootstrap import critical_value, signed_root, simulate
from .fitting.families import WEIBULL, Model
from .fitting.fit import BoundMethod, least_replicates, read_replicates
from .fitting.likelihood import MIN_BREAKS, CensoredLikelihood, distance_to_root
from .fitting.maximum import finite
from .fitting.replay import SimulatedCampaigns
from .sample import FitError, GroupedValues, read_confidence

MAX_BREAKS = 20_000
"""In all the campaigns together. With more, "calibrated" gives way to "likelihood"."""
_BUDGET = 4_000_000
"""Simulated breaks, beyond which fewer replicates are run."""
_BATCH_BREAKS = 100_000
_TOLERANCE = 1e-3


class Ratio(Struct, frozen=True):
    """A campaign's Weibull scale over the first's, which is the ratio of every quantile.

    If it has no breaks there is only `lower`; if the first has none, only `upper`.
    """

    estimate: float | None
    lower: float | None
    upper: float | None


class CommonShape(Struct, frozen=True):
    shape: float
    p_value: float | None
    """Of the test that the shapes are equal. None unless two campaigns can be fitted alone."""


@dataclass(frozen=True)
class CampaignComparison:
    log_rank: LogRank | None
    equal: AssumptionCheck
    """The test of equal strength that holds its level, however few the breaks."""
    common_shape: CommonShape | None
    scales: tuple[float | None, ...]
    """Each campaign's Weibull scale at the common shape; None where it has no breaks."""
    ratios: tuple[Ratio | None, ...]
    """None for the first, and where neither has a break. The intervals hold all together."""
    method: BoundMethod
    reason: str | None = None
    """Why there is no common shape, and so no ratio."""


def compare_campaigns(
    campaigns: Sequence[ObservedCampaign],
    names: Sequence[str],
    kind: str = "campaign",
    *,
    confidence: float = 0.95,
    method: BoundMethod = "calibrated",
    replicates: int = 2000,
    seed: int = 0,
    progress: Progress | None = None,
) -> CampaignComparison:
    """Test for a difference with no model, and measure it by Weibull models of one shape.

    "wald" and "likelihood" intervals allow for the number of ratios by Bonferroni's correction.
    "calibrated" ones take their critical values from the largest and the smallest signed root in
    replicates that replay every campaign's rule, and these calibrate the test of the shape too.
    """
    check_choice(method, "method", *get_args(BoundMethod))
    if len(campaigns) < 2:
        raise InputError(f"there is no second {kind} to compare; give at least two")
    confidence, seed = read_confidence(confidence), read_whole(seed, "seed", 0)
    samples = [campaign.sample for campaign in campaigns]
    breaks = sum(sample.breaks for sample in samples)
    if method == "calibrated" and breaks > MAX_BREAKS:
        method = "likelihood"
    if method == "calibrated":
        each_side = (1 + confidence) / 2
        affordable = max(_BUDGET // max(breaks, 1), least_replicates(each_side))
        replicates = min(read_replicates(replicates, each_side), affordable)

    nothing, equal = (None,) * len(samples), _check_equal(samples, names, kind, 1 - confidence)
    tests = CampaignComparison(log_rank(samples), equal, None, nothing, nothing, method)
    try:
        rows, fit = _fit(samples, names, kind)
        simulated = None
        if method == "calibrated":
            simulated = _bootstrap(
                [campaigns[row] for row in rows], fit, replicates, seed, progress
            )
        ratios = _ratios(fit, 1 - confidence, method, simulated)
    except FitError as error:
        return replace(tests, reason=str(error))
    with np.errstate(over="ignore"):
        scales = np.where(fit.sums.breaks, np.exp(fit.log_scales), np.inf)[:, 0]
    scale_of, ratio_of = dict(zip(rows, scales, strict=True)), dict(zip(rows, ratios, strict=False))
    return replace(
        tests,
        common_shape=CommonShape(fit.shape.item(), _shape_p_value(fit, simulated)),
        scales=tuple(finite(scale_of.get(row, np.inf)) for row in range(len(samples))),
        ratios=tuple(ratio_of.get(row) for row in range(len(samples))),
    )


def _check_equal(
    samples: list[GroupedValues], names: Sequence[str], kind: str, significance: float
) -> AssumptionCheck:
    sizes = [len(sample.values) for sample in samples]
    return check_groups(
        np.tile(np.hstack([sample.values for sample in samples]), 2),
        np.repeat([True, False], sum(sizes)),
        np.hstack([s.broken for s in samples] + [s.survived for s in samples]),
        groups=np.tile(np.repeat(np.arange(len(samples)), sizes), 2),
        names=names,
        kind=kind,
        significance=significance,
    )


def _fit(
    samples: list[GroupedValues], names: Sequence[str], kind: str
) -> tuple[list[int], CommonShapeFit]:
    """The campaigns in which a specimen was stressed at all, and the fit to them."""
    for name, sample in zip(names, samples, strict=True):
        if sample.broken[sample.values <= 0].any():
            raise FitError(
                f"{kind} {excerpt(name)} has a value at or below 0, which no Weibull model allows"
            )
    if (breaks := sum(sample.breaks for sample in samples)) < MIN_BREAKS:
        raise FitError(f"{breaks} broke in all, and a fit needs at least {MIN_BREAKS} breaks")
    used = {row: s for row, sample in enumerate(samples) if (s := sample.above(0)).specimens}
    if 0 not in used:
        raise FitError(f"the first {kind}, {excerpt(names[0])}, has no specimen to compare with")
    law = WEIBULL.law
    data = Samples.of(
        [CensoredLikelihood(law, np.log(s.values), s.broken, s.survived) for s in used.values()]
    )
    if not data.scatter.any():
        raise FitError(f"in each {kind} every break was at one value, which shows no scatter")
    return list(used), CommonShapeFit.of(data, breaks / data.scatter.sum(axis=0), 1e-9)


class _Simulated(NamedTuple):
    """For each replicate of the fitted models."""

    largest_root: Floats
    smallest_root: Floats
    shape_p_value: Floats


def _bootstrap(
    campaigns: list[ObservedCampaign],
    fit: CommonShapeFit,
    replicates: int,
    seed: int,
    progress: Progress | None,
) -> _Simulated | None:
    """Only campaigns with breaks have a model to replay. None if there are not two of them."""
    rows = np.flatnonzero(fit.sums.breaks).tolist()
    if len(rows) < 2:
        return None
    report = progress or (lambda done, total: None)
    rng, total = np.random.default_rng(seed), 2 * len(rows) * replicates
    runs: list[SimulatedCampaigns] = []
    for row in rows:
        report(len(runs) * replicates, total)
        model = Model(WEIBULL, fit.log_scales[row].item(), 1 / fit.shape.item())
        runs.append(simulate(model, campaigns[row], replicates, rng)[0])
    size, batches = math.ceil(_BATCH_BREAKS / fit.sums.breaks.sum()), []
    for first in range(0, replicates, size):
        report((replicates + first) * len(rows), total)
        drawn = [run.take(slice(first, first + size)).draw(WEIBULL.law, rng) for run in runs]
        batches.append(_statistics(Samples.of(drawn)))
    report(total, total)
    return _Simulated(*np.hstack(batches))


def _statistics(samples: Samples) -> Floats:
    """Each campaign is in its own standard units, where the shape is 1 and every log ratio 0."""
    fitted = (samples.breaks.sum(axis=0) >= MIN_BREAKS) & samples.scatter.any(axis=0)
    if not fitted.any():
        return np.empty((3, 0))
    fit = CommonShapeFit.of(samples.take(slice(None), fitted), np.ones(fitted.sum()), _TOLERANCE)
    errors = fit.log_ratios[1:]
    roots = signed_root(errors, fit.deviance(np.arange(len(errors)) + 1)(0 * errors)[0] / 2)
    return np.array([roots.max(axis=0), roots.min(axis=0), fit.shape_p_values()])


def _shape_p_value(fit: CommonShapeFit, simulated: _Simulated | None) -> float | None:
    p_value = finite(fit.shape_p_values().item())
    if p_value is None or simulated is None:
        return p_value
    others = simulated.shape_p_value[~np.isnan(simulated.shape_p_value)]
    return float((1 + (others <= p_value).sum()) / (1 + len(others)))


def _ratios(
    fit: CommonShapeFit, alpha: float, method: BoundMethod, simulated: _Simulated | None
) -> list[Ratio | None]:
    broke = fit.sums.breaks[:, 0] > 0
    later = np.arange(len(broke)) > 0
    # A lower end needs a break in the first campaign, and an upper end one in the other.
    has_end = np.array([later & broke[0], later & broke])
    has_ratio, has_both = has_end[0] | has_end[1], has_end[0] & has_end[1]
    if not has_ratio.any():
        return []
    tail = alpha / 2 / has_ratio.sum()
    both = np.full(2, -ndtri(tail))
    if simulated is not None and has_both.any():
        extremes = np.array([simulated.largest_root, -simulated.smallest_root])
        both = critical_value(extremes, 1 - tail * has_both.sum())
    # No break at all has a chance of about exp(−deviance / 2), which needs no calibrating.
    critical = np.where(has_both, both[:, None], math.sqrt(-2 * math.log(tail)))
    estimates, a = fit.log_ratios[:, 0], fit.shape.item()
    start = np.where(
        has_both, critical * fit.standard_errors[:, 0], np.log(critical**2 / 2 / LEAST_BREAKS) / a
    )
    distance = np.where(has_end, start * [[1], [-1]], np.nan)
    search = has_end & ~(has_both & (method == "wald"))
    if search.any():
        distance[search] = _search(fit, search.nonzero()[1], distance[search], critical[search])
    with np.errstate(over="ignore"):
        table = np.exp([np.where(has_both, estimates, np.nan), *(estimates - distance)])
    return [
        Ratio(*map(finite, column)) if exists else None
        for column, exists in zip(table.T, has_ratio, strict=True)
    ]


def _search(fit: CommonShapeFit, rows: Integers, start: Floats, critical: Floats) -> Floats:
    """How far below its estimate each campaign's log ratio has the deviance `critical`²."""
    at, estimates = fit.deviance(rows), fit.log_ratios[rows]

    def deviance(distance: Floats) -> tuple[Floats, Floats]:
        value, slope = at(estimates - distance)
        return value, -slope

    return distance_to_root(deviance, start[:, None], critical[:, None])[:, 0]
