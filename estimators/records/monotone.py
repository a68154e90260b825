"""Hazards under the constraint that they only rise, or only fall."""

from typing import Literal

import numpy as np

from ..arguments import Estimates, LastRecord, check_choice, masked_unless
from .counts import Counts, check_whole_table


def monotone_hazards(
    counts: Counts, trend: Literal["increasing", "decreasing"], last_record: LastRecord = "open"
) -> Estimates:
    """The maximum likelihood hazards that never fall, or never rise, as the value grows.

    The increasing one is max over l ≤ j of min over m ≥ j of Σ V / Σ N on levels l to m: the
    isotonic regression of V / N with weights N. Levels with N = 0 are masked.

    In a lower sample the constraint is on the *reversed* hazard, within the table. That of a
    Weibull, normal or lognormal strength decreases, even where its ordinary hazard increases.

    References: Alcalde et al. (2025), section 4.3; Ayer et al. (1955), Ann. Math. Statist. 26.
    """
    from scipy.optimize import isotonic_regression

    check_whole_table(counts)
    check_choice(trend, "trend", "increasing", "decreasing")
    at_risk = counts.at_risk(last_record)
    seen = at_risk > 0
    hazards = np.zeros(seen.size)
    hazards[seen] = isotonic_regression(
        counts.events[seen] / at_risk[seen], weights=at_risk[seen], increasing=trend == "increasing"
    ).x
    return masked_unless(seen, hazards.clip(0, 1))
