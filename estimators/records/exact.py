"""The paper's intervals, which invert the estimator's exact CDF."""

from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from scipy.special import expit, logit

from ..arguments import Integers, LastRecord, Progress, is_closed, masked_unless, read_alpha
from .anytime import Intervals
from .counts import Counts, check_one_sequence, check_whole_table, tabulate
from .law import tail_chance

_REACH = 30.0
"""Bounds are sought among log odds up to this size."""


def exact_intervals(
    counts: Counts,
    confidence: float = 0.95,
    last_record: LastRecord = "open",
    progress: Progress | None = None,
) -> Intervals:
    """The paper's intervals for each level's hazard.

    Each has all h under which the estimate lies in neither tail of its law, each of size α/2.

    Assumption: the k hazards beyond a level equal its own. Only V / N is used, and not N. Where the
    hazard drops sharply, the intervals cover less often than they claim; nor do they allow for
    stopping at will.

    The law holds only for counts that are final, so a level nearer the record than k uses the
    largest k for which they are. In an open sample that leaves out what came after the last
    record, so an interval there may miss V / N, and the record's own level is masked.

    Reference: Alcalde et al. (2025), section 4.1 and the remark that ends section 3.
    """
    check_whole_table(counts)
    check_one_sequence(counts, "the exact interval")
    alpha = read_alpha(confidence)
    closed = is_closed(last_record) and not counts.at_origin
    events, at_risk = (counts.events, counts.at_risk_closed) if closed else _final_counts(counts)
    rows = np.arange(events.size)
    reach = np.minimum(
        (rows[::-1] if counts.direction == "upper" else rows) - (not closed), counts.k
    )
    known = (reach >= 0) & (at_risk > events)
    lower, upper = np.zeros(events.size), np.ones(events.size)
    for row in np.flatnonzero(known).tolist():
        estimate = Fraction(int(events[row]), int(at_risk[row]))
        lower[row], upper[row] = exact_bounds(estimate, int(reach[row]), alpha)
        if progress:
            progress(row + 1, events.size)
    if progress:
        progress(events.size, events.size)
    return Intervals(masked_unless(known, lower), masked_unless(known, upper), confidence, "exact")


def _final_counts(counts: Counts) -> tuple[Integers, Integers]:
    """V and N as they stood when a break first reached the record's level.

    Where a rig's limit made every window the same, that moment is unknown, and N is 0.
    """
    sign = 1 if counts.direction == "upper" else -1
    last = counts.last_edge
    before = {
        (level, edge): times
        for (level, edge), times in counts.windows.items()
        if edge is None or (last is not None and sign * edge < sign * last)
    }
    return tabulate(before, counts.levels, counts.direction)


@lru_cache(maxsize=4096)
def exact_bounds(estimate: Fraction, k: int, alpha: float) -> tuple[float, float]:
    lower = _solve(estimate, k, 1 - alpha / 2, strict=True) if estimate else 0.0
    return lower, _solve(estimate, k, alpha / 2, strict=False)


def _solve(estimate: Fraction, k: int, chance: float, *, strict: bool) -> float:
    from scipy.optimize import brentq

    @cache
    def excess(log_odds: float) -> float:
        return tail_chance(float(expit(log_odds)), k, estimate, strict=strict) - chance

    # Bracket outwards from the estimate: the CDF is slowest at extreme hazards.
    near = float(np.clip(logit(float(estimate)), -_REACH, _REACH)) if estimate else 0.0
    step = 0.5 if excess(near) > 0 else -0.5
    while excess(near + step) * step > 0:
        near, step = near + step, min(max(2 * step, -4), 4)
        if abs(near) > _REACH:
            return float(near > 0)
    return float(expit(brentq(excess, near, near + step, xtol=1e-8)))
