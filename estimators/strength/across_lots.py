"""A lower bound for a material whose lots differ: the ANOVA tolerance bound.

It takes each value as a normal lot mean plus a normal error, and needs every value to be known.

Reference: Vangel, New methods for one-sided tolerance limits for a one-way balanced random-effects
ANOVA model, Technometrics 34 (1992).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import nctdtrit, ndtri

from .sample import GroupedValues


def across_lots_bound(lots: Sequence[GroupedValues], p: float, confidence: float) -> float:
    """The mean less T standard deviations, as a bound on the p-quantile over all lots.

    T runs from the tolerance factor for all n values, where the lots agree, to that for k values,
    where all the scatter lies between the k lots. No lot may be empty or have a survivor.
    """
    sizes = np.array([lot.breaks for lot in lots])
    means = np.array([lot.broken @ lot.values for lot in lots]) / sizes
    k, n = len(lots), int(sizes.sum())
    mean = sizes @ means / n
    squares = (lot.broken @ (lot.values - own) ** 2 for lot, own in zip(lots, means, strict=True))
    between, within = sizes @ (means - mean) ** 2 / (k - 1), sum(squares) / max(n - k, 1)
    size = (n - sizes @ sizes / n) / (k - 1)  # of a lot, if all were alike
    variance = (between + (size - 1) * within) / size
    factor = tolerance_factor(n, p, confidence)
    if between > within and n > k:
        least = 1 / math.sqrt(size)
        weight = least * math.sqrt(between / variance)
        factor += (tolerance_factor(k, p, confidence) - factor) * (weight - least) / (1 - least)
    return float(mean - factor * math.sqrt(variance))


def tolerance_factor(n: int, p: float, confidence: float) -> float:
    """How many standard deviations below the mean of n normal values the bound lies.

    >>> round(tolerance_factor(10, 0.10, 0.95), 3)
    2.355
    """
    return float(nctdtrit(n - 1, -ndtri(p) * math.sqrt(n), confidence)) / math.sqrt(n)
