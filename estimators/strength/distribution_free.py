"""A lower bound on a quantile that assumes no model."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy.special import betainc

from ..arguments import read_number
from .campaign import ObservedCampaign, pooled_sample
from .sample import GroupedValues, read_confidence


class DistributionFreeBound(Struct, frozen=True):
    """A one-sided lower bound on the p-quantile, from an order statistic."""

    p: float
    confidence: float
    lower: float | None
    """None while there are fewer than `specimens_needed`."""
    rank: int | None
    """Which specimen, counted from the weakest, sets the bound."""
    stand_in: bool
    """That specimen's strength was not seen. The last target, or a survivor's stress, stands in for
    it: safe, but it can be very low."""
    specimens_needed: int


def distribution_free_bound(
    values: ArrayLike,
    broke: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    *,
    p: float = 0.01,
    confidence: float = 0.95,
    target: SupportsFloat | None = None,
) -> DistributionFreeBound:
    """The k-th smallest of n values, for the largest k with P(Binomial(n, p) ≥ k) ≥ confidence.

    A survivor counts as a break at its value, which can only lower the bound. `target` is the last
    target of a lower campaign: it stands in where the k-th strength lies beyond it, unseen.
    Reference: Wilks, Annals of Mathematical Statistics 12 (1941).

    >>> distribution_free_bound(range(1, 101), p=0.10).lower
    5.0
    >>> distribution_free_bound(range(1, 101), p=0.01).specimens_needed
    299
    """
    return order_bound(
        GroupedValues.of(values, broke, counts),
        read_number(p, "p", above=0, below=1),
        read_confidence(confidence),
        np.inf if target is None else read_number(target, "target"),
    )


def pooled_bound(
    campaigns: Sequence[ObservedCampaign], p: float, confidence: float
) -> DistributionFreeBound:
    """For one campaign or several, which have all seen only what lies below the lowest target."""
    target = min(campaign.last_target for campaign in campaigns)
    return order_bound(pooled_sample(campaigns), p, confidence, target)


def order_bound(
    sample: GroupedValues, p: float, confidence: float, target: float
) -> DistributionFreeBound:
    needed = specimens_needed(p, confidence)
    tested = (sample.broken + sample.survived).cumsum()
    if not len(tested) or tested[-1] < needed:
        return DistributionFreeBound(p, confidence, None, None, False, needed)
    rank = bounding_rank(int(tested[-1]), p, confidence)
    index = tested.searchsorted(rank)
    value = float(sample.values[index])
    if sample.broken[: index + 1].sum() >= rank and not sample.survived[:index].any():
        return DistributionFreeBound(p, confidence, value, rank, False, needed)
    stand_in = bool(value > target or tested[index] - sample.survived[index] < rank)
    return DistributionFreeBound(p, confidence, min(value, target), rank, stand_in, needed)


def specimens_needed(p: float, confidence: float) -> int:
    return math.ceil(math.log1p(-confidence) / math.log1p(-p) - 1e-9)


def bounding_rank(n: int, p: float, confidence: float) -> int:
    """The largest rank that reaches the confidence, given that rank 1 does. It is at most ⌈n p⌉."""
    ranks = range(2, min(n, math.ceil(n * p)) + 1)
    return 1 + bisect_left(ranks, True, key=lambda k: float(betainc(k, n - k + 1, p)) < confidence)
