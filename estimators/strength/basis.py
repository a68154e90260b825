"""The A- and B-basis: which lower bound on B1 and on B10 to quote."""

from collections.abc import Callable, Sequence
from functools import cache

from msgspec import Struct

from .campaign import ObservedCampaign
from .distribution_free import DistributionFreeBound, bounding_rank, pooled_bound, specimens_needed
from .fitting.families import StrengthFamily
from .fitting.fit import StrengthFit
from .sample import FitError

A_SHARE, B_SHARE = 0.01, 0.10
CONFIDENCE = 0.95


class BasisValue(Struct, frozen=True):
    """With this confidence, a share of at most p breaks below `lower`."""

    p: float
    confidence: float
    lower: float
    assumes: StrengthFamily | None
    """The family of the fit that gave the bound; None if it needs no model."""
    stand_in: bool
    """It needs no model, but the last target stands in for a strength that was not seen."""
    specimens_needed: int
    """The fewest specimens that give a bound with no model."""


def basis_values(
    campaigns: Sequence[ObservedCampaign], fit: Callable[[], StrengthFit | None]
) -> dict[str, BasisValue | None]:
    """The bounds with no model where they serve, and otherwise the fit's. `fit` is called at need.

    A fitted bound can be too high on materials that do not follow the model, so A does without one
    as soon as there are enough specimens. A stand-in for B10 is too low to be of use, so B does
    without a model only where its order statistic was seen.
    """
    fit = cache(fit)
    a, b = (pooled_bound(campaigns, p, CONFIDENCE) for p in (A_SHARE, B_SHARE))
    return {
        "A": _model_free(a) or _fitted(a, fit()),
        "B": (None if b.stand_in else _model_free(b)) or _fitted(b, fit()),
    }


def see_weakest_needed(specimens: int, p: float) -> int | None:
    """The rank of the strength that bounds the p-quantile with no model, if any does."""
    enough = specimens >= specimens_needed(p, CONFIDENCE)
    return bounding_rank(specimens, p, CONFIDENCE) if enough else None


def _model_free(free: DistributionFreeBound) -> BasisValue | None:
    if free.lower is None:
        return None
    return BasisValue(free.p, CONFIDENCE, free.lower, None, free.stand_in, free.specimens_needed)


def _fitted(free: DistributionFreeBound, fit: StrengthFit | None) -> BasisValue | None:
    if fit is None:
        return None
    try:
        lower = fit.lower_bound(free.p, CONFIDENCE)
    except FitError:
        return None
    return BasisValue(free.p, CONFIDENCE, lower, fit.family, False, free.specimens_needed)
