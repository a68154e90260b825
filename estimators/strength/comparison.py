"""Campaigns side by side: whether they differ, and which is weak, and by how much."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar, get_args

import numpy as np
from msgspec import Struct

from ...campaign.vocabulary import STRENGTHS, Words
from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Floats, Progress, check_choice, read_whole
from .assumptions.checks import AssumptionCheck
from .assumptions.groups import check_groups
from .assumptions.log_rank import LogRank, log_rank
from .campaign import ObservedCampaign
from .common_shape import CommonShapeFit, Samples, on_log_scale
from .fitting.bootstrap import signed_root, simulate
from .fitting.families import WEIBULL, Model
from .fitting.fit import BoundMethod, least_replicates, read_replicates
from .fitting.likelihood import MIN_BREAKS
from .fitting.maximum import finite
from .fitting.replay import SimulatedCampaigns
from .ratios import Ratio, ratios_to_first, ratios_to_rest
from .sample import FitError, GroupedValues, read_confidence

MAX_BREAKS = 20_000
"""In all the campaigns together. With more, "calibrated" gives way to "likelihood"."""
_BUDGET = 4_000_000
"""Simulated breaks, beyond which fewer replicates are run."""
_BATCH_BREAKS = 100_000
_TOLERANCE = 1e-3

T = TypeVar("T")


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
    """Each one's ratio to the first. None for the first, and where neither has a break."""
    to_rest: tuple[Ratio | None, ...]
    """Each one's ratio to all the others together, from three campaigns on."""
    method: BoundMethod
    reason: str | None = None
    """Why there is no common shape, and so no ratio."""

    @property
    def weakest(self) -> str | None:
        """The name of the one that the test with no model shows to be weaker than the rest."""
        return self.equal.weaker if self.equal.shown_weaker else None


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
    words: Words = STRENGTHS,
) -> CampaignComparison:
    """Test for a difference with no model, and measure it by Weibull models of one shape.

    The intervals of the ratios hold all together, if "wald" or "likelihood" by Bonferroni's rule.
    "calibrated" ones take their critical values from the largest and the smallest signed root in
    replicates that replay every campaign's rule, and these calibrate the test of the shape too.
    Ratios to the rest are not calibrated: they take "likelihood" in its place.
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
        affordable = max(_BUDGET // max(breaks, 1), least_replicates(confidence, sides=2))
        replicates = min(read_replicates(replicates, confidence, sides=2), affordable)

    alpha, wald, nothing = 1 - confidence, method == "wald", (None,) * len(samples)
    equal = _check_equal(samples, names, kind, alpha, words)
    found = CampaignComparison(log_rank(samples), equal, None, nothing, nothing, nothing, method)

    def for_all(values: Iterable[T | None], among: Sequence[int]) -> tuple[T | None, ...]:
        return tuple(map(dict(zip(among, values, strict=True)).get, range(len(samples))))

    try:
        used, fit = _fit(samples, names, kind, words)
        rows, shape, simulated = list(used), fit.shape.item(), None
        if method == "calibrated":
            replayed = [campaigns[row] for row in rows]
            simulated = _bootstrap(replayed, fit, replicates, seed, progress)
        ratios, to_rest = found.ratios, found.to_rest
        if 0 in used:
            roots = simulated and np.array([simulated.largest_root, -simulated.smallest_root])
            ratios = for_all(ratios_to_first(fit, alpha, wald=wald, extreme_roots=roots), rows[1:])
        if len(samples) > 2 and len(used) > 1:
            to_rest = for_all(ratios_to_rest([*used.values()], shape, alpha, wald=wald), rows)
    except FitError as error:
        return replace(found, reason=str(error))
    with np.errstate(over="ignore"):
        scales = np.where(fit.sums.breaks, np.exp(fit.log_scales), np.inf)[:, 0]
    return replace(
        found,
        common_shape=CommonShape(shape, _shape_p_value(fit, simulated)),
        scales=for_all(map(finite, scales), rows),
        ratios=ratios,
        to_rest=to_rest,
    )


def _check_equal(
    samples: list[GroupedValues], names: Sequence[str], kind: str, significance: float, words: Words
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
        words=words,
    )


def _fit(
    samples: list[GroupedValues], names: Sequence[str], kind: str, words: Words
) -> tuple[dict[int, GroupedValues], CommonShapeFit]:
    """The samples in which a specimen was stressed at all, by their row, and the fit to them."""
    for name, sample in zip(names, samples, strict=True):
        if sample.broken[sample.values <= 0].any():
            raise FitError(
                f"{kind} {excerpt(name)} has a value at or below 0, which no Weibull model allows"
            )
    if (breaks := sum(sample.breaks for sample in samples)) < MIN_BREAKS:
        raise FitError(
            f"{breaks} {words.broke} in all, and a fit needs at least {MIN_BREAKS} {words.event}s"
        )
    used = {row: s for row, sample in enumerate(samples) if (s := sample.above(0)).specimens}
    if 0 not in used and len(used) < 2:
        raise FitError(f"the first {kind}, {excerpt(names[0])}, has no specimen to compare with")
    data = Samples.of([on_log_scale(sample) for sample in used.values()])
    if not data.scatter.any():
        raise FitError(f"in each {kind} every {words.event} was the same, which shows no scatter")
    return used, CommonShapeFit.of(data, breaks / data.scatter.sum(axis=0), 1e-9)


class _Simulated(NamedTuple):
    """What each replicate of the fitted models gave."""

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
    """Replay the campaigns with breaks, which alone have a model. None if there are not two."""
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
    """The fields of `_Simulated`, in standard units: the shape is 1 and every log ratio 0."""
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
