"""Intervals for the hazards that hold however often one looks, and whenever one stops."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betaln, expit

from ..arguments import Estimates, Floats, Integers, masked_unless, read_alpha
from .counts import Counts, check_counts


@dataclass(frozen=True, eq=False)
class Intervals:
    """A two-sided interval for each level's hazard, one level at a time."""

    lower: Estimates
    upper: Estimates
    confidence: float
    method: Literal["anytime", "exact", "credible"]


def anytime_intervals(counts: Counts, confidence: float = 0.95) -> Intervals:
    """Intervals for each level's hazard that hold however often one looks.

    Each has all h with h^V (1 − h)^(N − V) ≥ α B(V + ½, N − V + ½) / B(½, ½), on the open counts.

    A specimen at risk at a level breaks there with chance h whatever went before, so the ratio of
    the right side's mixture to the left side is a martingale, and by Ville's inequality it ever
    reaches 1/α with chance at most α. Levels with N = 0 are masked.

    Reference: Robbins (1970), Ann. Math. Statist. 41, 1397–1409.
    """
    check_counts(counts)
    at_risk = counts.at_risk_open
    lower, upper = anytime_bounds(counts.events, at_risk, read_alpha(confidence))
    seen = at_risk > 0
    return Intervals(masked_unless(seen, lower), masked_unless(seen, upper), confidence, "anytime")


def anytime_bounds(events: Integers, at_risk: Integers, alpha: float) -> tuple[Floats, Floats]:
    # The upper bound on h is the lower bound on 1 − h, so one solver finds both.
    hits = np.concatenate((events, at_risk - events)).astype(np.float64)
    misses = np.concatenate((at_risk - events, events)).astype(np.float64)
    floor = np.log(alpha / np.pi) + betaln(hits + 0.5, misses + 0.5)
    log_odds = np.full(hits.size, -np.inf)
    bounded = hits > 0
    log_odds[bounded] = _lower_root(hits[bounded], misses[bounded], floor[bounded])
    return expit(log_odds[: events.size]), expit(-log_odds[events.size :])


def _lower_root(hits: Floats, misses: Floats, floor: Floats) -> Floats:
    """The log odds, below the maximum, at which the log-likelihood equals `floor`.

    It is concave in the log odds, so Newton's method converges from any start on that side.
    """
    log_odds: Floats = np.log(hits / (misses + 1)) - 3 * np.sqrt(1 / hits + 1 / (misses + 1))
    for _ in range(100):
        minus_log_h, minus_log_rest = np.logaddexp(0, -log_odds), np.logaddexp(0, log_odds)
        excess = -hits * minus_log_h - misses * minus_log_rest - floor
        step = excess / (hits * np.exp(-minus_log_rest) - misses * np.exp(-minus_log_h))
        log_odds -= step
        if np.abs(step).max(initial=0) < 1e-7:  # the error left is about its square
            break
    return log_odds
