"""The forward hazard by level, P(X = j | X ≥ j), from breaks and survivors alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from ..campaign.levels import level_of, lower_edge
from .arguments import Estimates, Floats, Integers, masked_unless, read_alpha, read_rows
from .records.anytime import anytime_bounds
from .records.counts import MAX_LEVELS


@dataclass(frozen=True, eq=False)
class ForwardHazard:
    """One row for each level, ascending. Estimates are masked where nothing was at risk."""

    edges: list[Decimal]
    """Each level's lower edge."""
    events: Integers
    at_risk: Integers
    estimate: Estimates
    lower: Estimates
    upper: Estimates
    """With `lower`, the anytime-valid interval."""


def forward_hazard(
    values: ArrayLike,
    broke: ArrayLike,
    counts: ArrayLike | None,
    targets: ArrayLike,
    *,
    resolution: Decimal,
    levels: Sequence[int] = (),
    confidence: float = 0.95,
    most_levels: int = MAX_LEVELS,
) -> ForwardHazard:
    """Row i stands for `counts[i]` specimens that were tested under `targets[i]`, or infinity.

    A specimen counts on the levels that lie wholly below its target, or below where it stopped if
    that was short. It is at risk on those whose lower edge it reached, and an event on the one in
    which it broke. Where no specimen survived, the targets stopped none, and every level counts.

    The table runs from the weakest event to the highest level at risk, and includes `levels`. If
    that is more than `most_levels`, it has only `levels` and the levels that hold events.
    """
    x, flags, weights = read_rows(values, broke, counts)
    times = np.ones(len(x)) if weights is None else weights
    limits = np.asarray(targets, dtype=np.float64) if times[~flags].any() else np.inf
    level = _levels(x, resolution)
    last_whole = _levels(np.where(flags, limits, np.minimum(limits, x)), resolution) - 1
    is_event = flags & (level <= last_whole) & (times > 0)
    highest = np.minimum(level, last_whole)

    rows = _rows(levels, level[is_event], highest[times > 0], most_levels)
    positions = np.array(rows, dtype=np.float64)
    events = np.bincount(positions.searchsorted(level[is_event]), times[is_event], len(rows))
    leaving = np.bincount(positions.searchsorted(highest, side="right"), times, len(rows) + 1)
    events, at_risk = events.astype(np.int64), leaving[:0:-1].cumsum()[::-1].astype(np.int64)
    columns = (
        events / np.maximum(at_risk, 1),
        *anytime_bounds(events, at_risk, read_alpha(confidence)),
    )
    return ForwardHazard(
        [lower_edge(row, resolution) for row in rows],
        events,
        at_risk,
        *(masked_unless(at_risk > 0, column) for column in columns),
    )


def _levels(values: Floats, resolution: Decimal) -> Floats:
    """⌊value / resolution⌋. Values next to an edge are settled in decimal: 0.3 / 0.1 is not 3."""
    quotient = values / float(resolution)
    levels = np.floor(quotient)
    with np.errstate(invalid="ignore"):  # an infinite target stays infinite
        doubtful = abs(quotient - np.rint(quotient)) < 1e-14 * abs(quotient)
    distinct, index = np.unique(values[doubtful], return_inverse=True)
    exact = [level_of(Decimal(repr(value)), resolution) for value in distinct.tolist()]
    levels[doubtful] = np.array(exact, dtype=np.float64)[index]
    return levels


def _rows(wanted: Sequence[int], events: Floats, highest: Floats, most: int) -> Sequence[int]:
    needed = sorted({*wanted, *map(int, np.unique(events).tolist())})
    if not needed:
        return needed
    top = int(highest.max(initial=needed[-1]))
    return range(needed[0], max(top, needed[-1]) + 1) if top - needed[0] < most else needed
