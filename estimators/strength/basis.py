"""The A- and B-basis: lower bounds on B1 and B10, in pairs that each come from one method.

With a `step`, values are whole multiples of it. A bound says that few specimens fail *below* it,
and many may fail *at* it, so a pair then gives the whole steps that are survived.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TypedDict

from msgspec import Struct
from msgspec.structs import replace

from .across_lots import across_lots_bound
from .campaign import ObservedCampaign, pooled_sample
from .distribution_free import (
    DistributionFreeBound,
    bounding_rank,
    order_bound,
    pooled_bound,
    specimens_needed,
)
from .fitting.families import StrengthFamily
from .fitting.fit import StrengthFit
from .sample import FitError, GroupedValues

A_SHARE, B_SHARE = 0.01, 0.10
SHARES = {"A": A_SHARE, "B": B_SHARE}
CONFIDENCE = 0.95

FITTED_FROM = 5
"""With fewer specimens, a fitted bound holds far less often than it claims."""
LEAST_LOTS = 3
SETTLED_LOTS = 5
"""With fewer lots, a bound across them holds a little less often than it claims."""


class BasisValue(Struct, frozen=True):
    """With this confidence, a share of at most p breaks below `lower`."""

    p: float
    confidence: float
    lower: float
    assumes: StrengthFamily | None
    """The family of the model that gave the bound; None if it needs no model."""
    stand_in: bool
    """It needs no model, but the last target stands in for a strength that was not seen."""
    specimens_needed: int
    """The fewest specimens that give a bound with no model."""


class Pair(TypedDict):
    """The A- and the B-basis. Either is None where the data cannot carry it."""

    A: BasisValue | None
    B: BasisValue | None


class AcrossLots(Pair):
    lots: int


def lettered(pair: Pair) -> list[tuple[str, BasisValue | None]]:
    """The two figures with their letters, and without any other field that the pair has."""
    return [("A", pair["A"]), ("B", pair["B"])]


def no_model_pair(campaigns: Sequence[ObservedCampaign], step: Decimal | None = None) -> Pair:
    """Order statistics, from 299 and 29 specimens on. The last target stands in where need be."""
    sample = pooled_sample(campaigns)
    target = min(campaign.last_target for campaign in campaigns)
    if step:
        sample, target = _steps_survived(sample, step), _to_step(target, step, ROUND_FLOOR)
    a, b = (_model_free(order_bound(sample, p, CONFIDENCE, target)) for p in SHARES.values())
    # A break that was seen may lie above the last target, and what bounds B1 bounds B10 too.
    return Pair(A=a, B=replace(b, lower=a.lower) if a and b and a.lower > b.lower else b)


def fitted_pair(fit: StrengthFit | None, specimens: int, step: Decimal | None = None) -> Pair:
    """The bounds of a fit, from `FITTED_FROM` specimens on."""
    if fit is None or specimens < FITTED_FROM:
        return Pair(A=None, B=None)
    a, b = (_fitted(fit, p, step) for p in SHARES.values())
    # Each bound has its own calibration, so where a fit is poor they can cross.
    return Pair(A=replace(a, lower=b.lower) if a and b and a.lower > b.lower else a, B=b)


def across_lots_pair(
    lots: Sequence[GroupedValues], step: Decimal | None = None
) -> AcrossLots | None:
    """Bounds for the material that these lots came from, if there are enough and all broke."""
    if len(lots) < LEAST_LOTS or any(lot.survived.any() for lot in lots):
        return None
    a, b = (
        _modelled(p, across_lots_bound(lots, p, CONFIDENCE), "normal", step)
        for p in SHARES.values()
    )
    return AcrossLots(A=a, B=b, lots=len(lots))


def mixed_pair(campaigns: Sequence[ObservedCampaign], fit: StrengthFit | None) -> Pair:
    """The JSON's `basis.A` and `basis.B`, which each choose their own method. No text shows them.

    A does without a model as soon as it can, and B only where its order statistic was seen.
    """
    a, b = (pooled_bound(campaigns, p, CONFIDENCE) for p in SHARES.values())
    return Pair(
        A=_model_free(a) or _fitted(fit, a.p),
        B=(None if b.stand_in else _model_free(b)) or _fitted(fit, b.p),
    )


def see_weakest_needed(specimens: int, p: float) -> int | None:
    """The rank of the strength that bounds the p-quantile with no model, if any does."""
    enough = specimens >= specimens_needed(p, CONFIDENCE)
    return bounding_rank(specimens, p, CONFIDENCE) if enough else None


def survived_steps(bound: float, step: Decimal) -> float:
    """The whole steps that are survived, by a model's lower bound on a quantile.

    A smooth model spreads the failures at a step over half a step on either side of it.

    >>> survived_steps(7.6, Decimal(1)), survived_steps(7.4, Decimal(1))
    (7.0, 6.0)
    """
    steps = math.floor(bound / float(step) - 0.5)
    return float(step * (max(steps, 0) if bound > 0 else steps))


def _steps_survived(sample: GroupedValues, step: Decimal) -> GroupedValues:
    """The sample with each break one step lower, at the last step that the specimen survived."""
    values = sample.values.tolist()
    below = [_to_step(value, step, ROUND_CEILING, less=1) for value in values]
    reached = [_to_step(value, step, ROUND_FLOOR) for value in values]
    broke = [True] * len(values) + [False] * len(values)
    return GroupedValues.of(below + reached, broke, [*sample.broken, *sample.survived])


def _to_step(value: float, step: Decimal, rounding: str, less: int = 0) -> float:
    """Round in decimal, since a person may have accepted a value between two steps."""
    return float(((Decimal(str(value)) / step).to_integral_value(rounding) - less) * step)


def _model_free(free: DistributionFreeBound) -> BasisValue | None:
    if free.lower is None:
        return None
    return BasisValue(free.p, CONFIDENCE, free.lower, None, free.stand_in, free.specimens_needed)


def _fitted(fit: StrengthFit | None, p: float, step: Decimal | None = None) -> BasisValue | None:
    if fit is None:
        return None
    try:
        return _modelled(p, fit.lower_bound(p, CONFIDENCE), fit.family, step)
    except FitError:
        return None


def _modelled(p: float, lower: float, family: StrengthFamily, step: Decimal | None) -> BasisValue:
    lower = survived_steps(lower, step) if step else lower
    return BasisValue(p, CONFIDENCE, lower, family, False, specimens_needed(p, CONFIDENCE))
