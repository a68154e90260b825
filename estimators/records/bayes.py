"""Bayesian hazards. The likelihood is binomial on each level, so Beta priors are conjugate."""

from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from ...campaign.levels import lower_edge
from ...common.errors import InputError
from ..arguments import Estimates, Floats, LastRecord, masked_unless, read_alpha, read_whole
from .anytime import Intervals
from .counts import Counts, check_counts, check_one_sequence

Prior: TypeAlias = tuple[ArrayLike, ArrayLike]
JEFFREYS = (0.5, 0.5)
_HEAVIEST_PRIOR = 1e15  # beyond it, a float cannot add a specimen to the prior


@dataclass(frozen=True, eq=False)
class Posterior:
    """The hazards' posterior: Beta(a, b) on each level, independently of the others."""

    a: Floats
    b: Floats
    mean: Estimates
    """Masked, like the intervals, where N = 0 and the posterior is just the prior."""
    intervals: Intervals


@dataclass(frozen=True)
class NextBreak:
    probability: float
    lower: float
    upper: float
    """With `lower`, an equal-tailed credible interval for the share that would break."""
    confidence: float
    threshold: Decimal | None
    """The edge of the last window, which stands in for the target; None if it was not needed."""


def posterior_hazards(
    counts: Counts,
    prior: Prior = JEFFREYS,
    confidence: float = 0.95,
    last_record: LastRecord = "open",
) -> Posterior:
    """Each level's posterior hazard, Beta(a + V, b + N − V), and its equal-tailed interval.

    `prior` is (a, b): two numbers, or two arrays with an entry a level. It weighs as much as a + b
    specimens on every level, so on a fine table choose a / (a + b) near the hazard that you expect.
    """
    check_counts(counts)
    alpha = read_alpha(confidence)
    at_risk = counts.at_risk(last_record)
    a, b = _read_prior(prior, at_risk.shape)
    a, b = a + counts.events, b + (at_risk - counts.events)
    seen = at_risk > 0
    lower, upper = betaincinv(a, b, alpha / 2), betaincinv(a, b, 1 - alpha / 2)
    intervals = Intervals(
        masked_unless(seen, lower), masked_unless(seen, upper), confidence, "credible"
    )
    return Posterior(a, b, masked_unless(seen, a / (a + b)), intervals)


def chance_of_next_break(
    counts: Counts,
    prior: tuple[float, float] = JEFFREYS,
    confidence: float = 0.95,
    *,
    inside_target: int | None = None,
    among: int | None = None,
) -> NextBreak:
    """The chance that the next specimen breaks before its target: that it is a δ-record.

    While targets only tighten, each of the n specimens has shown whether it would break under the
    current one. If m would, the share that do is Beta(a + m, b + n − m), and the chance is its
    mean. This uses the survivors; a product of the levels' hazards would not, and would count the
    prior once for each level.

    `inside_target` is m, where the exact values are at hand. Without it, m is read from the levels,
    and the chance is that of a break inside the last window, up to `threshold`. Where a change of
    settings has raised the target, `among` is n: the specimens whose own target was no tighter.
    """
    check_counts(counts)
    check_one_sequence(counts, "the chance of the next break")
    alpha = read_alpha(confidence)
    if counts.last_edge is None or counts.specimens < max(counts.events.sum(), 1):
        raise InputError("counts has no target or no number of specimens; test a specimen first")
    threshold = None
    if inside_target is None:
        inside_target, threshold = _inside_window(counts, counts.last_edge)
    tested = counts.specimens if among is None else read_whole(among, "among", 0)
    if read_whole(inside_target, "inside_target", 0) > tested:
        raise InputError(f"inside_target must be at most the {tested:,} specimens")
    a, b = map(float, _read_prior(prior, ()))
    a, b = a + inside_target, b + tested - inside_target
    lower, upper = betaincinv(a, b, [alpha / 2, 1 - alpha / 2]).tolist()
    return NextBreak(a / (a + b), lower, upper, confidence, threshold)


def _inside_window(counts: Counts, edge: int) -> tuple[int, Decimal]:
    """The breaks in the last window, and the value at which it ends."""
    sign = 1 if counts.direction == "upper" else -1
    inside = sum(n for (level, _), n in counts.windows.items() if sign * level >= sign * edge)
    return inside, lower_edge(edge if sign > 0 else edge + 1, counts.resolution)


def _read_prior(prior: Prior, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    problem = InputError(
        "prior must be (a, b), both above 0 and at most 1e15: numbers, or for hazards arrays with "
        "an entry a level"
    )
    try:
        a, b = (np.broadcast_to(np.asarray(part, dtype=np.float64), shape) for part in prior)
    except (TypeError, ValueError):
        raise problem from None
    if not np.all((a > 0) & (b > 0) & (np.maximum(a, b) <= _HEAVIEST_PRIOR)):
        raise problem
    return a, b
