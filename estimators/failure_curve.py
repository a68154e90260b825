"""The product-limit (Kaplan–Meier) curve, from breaks and survivors alike."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from .arguments import Flags, Floats, Integers, read_alpha, read_rows

# Once both shapes pass this, a closed form gives a beta quantile much faster, and at 95%
# confidence to within 0.3%.
_LARGE_SHAPE = 10.5
_BLOCK = 4096  # rows at a time, so that the temporaries stay in the processor's cache


@dataclass(frozen=True, eq=False)
class ProductLimit:
    """One row for each distinct value at which a specimen broke, ascending."""

    values: Floats
    events: Integers
    at_risk: Integers
    hazard: Floats
    """The forward hazard, events / at_risk."""
    failure_probability: Floats
    """P(X ≤ value)."""
    lower: Floats
    upper: Floats
    confidence: float
    """Of the two-sided beta product interval, one row at a time."""


def product_limit(
    values: ArrayLike, broke: ArrayLike, counts: ArrayLike | None = None, confidence: float = 0.95
) -> ProductLimit:
    """F(x) = 1 − Π (1 − events / at_risk), over the breaks up to x.

    A survivor at s is still at risk at s. `counts` says how many specimens each entry stands for.
    With no break the curve has no rows.

    The bounds are those of the beta product procedure, with each product of betas matched to one
    beta by two moments. With no survivors they are Clopper and Pearson's, so unlike Greenwood's
    they do not collapse at the first break or at F = 1.

    References: Kaplan and Meier (1958), JASA 53, 457–481; Fay, Brittain and Proschan (2013),
    Biostatistics 14, 723–736.
    """
    stresses, flags, weights = read_rows(values, broke, counts)
    if weights is None:
        rows, events, at_risk = _risk_table(stresses, flags)
    else:
        rows, events, at_risk = _weighted_table(stresses, flags, weights)
    return curve_of(rows, events, at_risk, confidence)


def curve_of(rows: Floats, events: Integers, at_risk: Integers, confidence: float) -> ProductLimit:
    """From the distinct values at which specimens broke, and the counts at each."""
    alpha, hazard = read_alpha(confidence), events / at_risk
    with np.errstate(divide="ignore"):  # the last hazard may be 1
        failure = -np.expm1(np.log1p(-hazard).cumsum())
    lower, upper = _beta_product_bounds(events.astype(float), at_risk.astype(float), alpha)
    lower, upper = np.minimum(lower, failure), np.maximum(upper, failure)
    return ProductLimit(rows, events, at_risk, hazard, failure, lower, upper, confidence)


def _risk_table(values: Floats, broke: Flags) -> tuple[Floats, Integers, Integers]:
    rows, events = np.unique(values[broke], return_counts=True)
    survivors = np.sort(values[~broke])
    at_risk = events[::-1].cumsum()[::-1] + survivors.size - survivors.searchsorted(rows)
    return rows, events, at_risk


def _weighted_table(
    values: Floats, broke: Flags, weights: Floats
) -> tuple[Floats, Integers, Integers]:
    distinct, row = np.unique(values, return_inverse=True)
    events = np.bincount(row, weights * broke).astype(np.int64)
    at_risk = np.bincount(row, weights).astype(np.int64)[::-1].cumsum()[::-1]
    keep = events > 0
    return distinct[keep], events[keep], at_risk[keep]


def _beta_product_bounds(events: Floats, at_risk: Floats, alpha: float) -> Floats:
    """Quantiles of 1 − Π Beta(left + 1, events); the upper one allows for one break more."""
    bounds = np.empty((2, events.size))
    chances = np.array([[alpha / 2], [1 - alpha / 2]])
    mean, log_spread = 1.0, 0.0
    for start in range(0, events.size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        broken, entered = events[rows], at_risk[rows]
        left = entered - broken
        means = mean * ((left + 1) / (entered + 1)).cumprod()
        spreads = log_spread + np.log1p(broken / ((left + 1) * (entered + 2))).cumsum()
        mean, log_spread = means[-1], spreads[-1]
        some = np.maximum(left, 1)  # where none is left the upper bound is 1, as set below
        survival = np.array([means, means * some / (some + 1)])
        spread = np.expm1([spreads, spreads + np.log1p(1 / (some * (some + 2)))])
        total = (1 - survival) / (survival * spread) - 1
        bounds[:, rows] = _beta_quantile(total - survival * total, survival * total, chances)
    bounds[1, events == at_risk] = 1
    return bounds


def _beta_quantile(a: Floats, b: Floats, p: Floats) -> Floats:
    """Exact for small shapes; otherwise Abramowitz and Stegun (1964), 26.5.22."""
    small = np.minimum(a, b) < _LARGE_SHAPE
    if small.all():
        return np.asarray(betaincinv(a, b, p))
    z = -ndtri(p)
    skew = (z * z - 3) / 6
    with np.errstate(all="ignore"):  # at small shapes, which are replaced
        inverse_a, inverse_b = 1 / (2 * a - 1), 1 / (2 * b - 1)
        total = inverse_a + inverse_b
        w = z * np.sqrt(2 / total + skew) * total
        w -= (inverse_b - inverse_a) * (2 * skew + 5 / 3 - total * (2 / 3))
        quantile: Floats = a / (a + b * np.exp(w))
    side, row = np.nonzero(small)
    quantile[side, row] = betaincinv(a[side, row], b[side, row], p[side, 0])
    return quantile
