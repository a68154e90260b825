"""The counts for the forward hazard by level, P(X = j | X ≥ j), from breaks and survivors alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from ..campaign.levels import level_of, lower_edge
from .arguments import Floats, Integers
from .records.counts import MAX_LEVELS


@dataclass(frozen=True, eq=False)
class ForwardCounts:
    """One row for each level, ascending."""

    edges: list[Decimal]
    """Each level's lower edge."""
    events: Integers
    at_risk: Integers


def forward_counts(
    values: ArrayLike,
    broke: ArrayLike,
    counts: ArrayLike | None,
    targets: ArrayLike,
    *,
    resolution: Decimal,
    step: Decimal | None = None,
    levels: Sequence[int] = (),
    most_levels: int = MAX_LEVELS,
) -> ForwardCounts:
    """Row i stands for `counts[i]` specimens that were tested under `targets[i]`, or infinity.

    A specimen counts on the levels that lie wholly below its target, or below where it stopped if
    that was short. It is at risk on those whose lower edge it reached, and an event on the one in
    which it broke. Where no specimen survived, the targets stopped none, and every level counts.
    In whole steps of `step`, a test that went as far as a step has seen all of that step.

    The table runs from the weakest event to the highest level at risk, and includes `levels`. If
    that is more than `most_levels`, it has only `levels` and the levels that hold events.
    """
    x, flags = np.asarray(values, dtype=np.float64), np.asarray(broke, dtype=bool)
    times = np.ones(len(x)) if counts is None else np.asarray(counts)
    limits = np.asarray(targets, dtype=np.float64) if times[~flags].any() else np.inf
    seen_to = np.where(flags, limits, np.minimum(limits, x))
    if step:  # summed in decimal, so that 0.7 + 0.1 reaches 0.8
        distinct, index = np.unique(seen_to, return_inverse=True)
        seen_to = np.array([float(Decimal(repr(x)) + step) for x in distinct.tolist()])[index]
    level, first_unseen = _levels(np.array([x, seen_to]), resolution)
    last_whole = first_unseen - 1
    is_event = flags & (level <= last_whole) & (times > 0)
    highest = np.minimum(level, last_whole)

    rows = _rows(levels, level[is_event], highest[times > 0], most_levels)
    positions = np.array(rows, dtype=np.float64)
    events = np.bincount(positions.searchsorted(level[is_event]), times[is_event], len(rows))
    leaving = np.bincount(positions.searchsorted(highest, side="right"), times, len(rows) + 1)
    at_risk = leaving[:0:-1].cumsum()[::-1]
    edges = [lower_edge(row, resolution) for row in rows]
    return ForwardCounts(edges, events.astype(np.int64), at_risk.astype(np.int64))


def _levels(values: Floats, resolution: Decimal) -> Floats:
    """⌊value / resolution⌋. Values next to an edge are settled in decimal: 0.3 / 0.1 is not 3."""
    quotient = values / float(resolution)
    levels = np.floor(quotient)
    with np.errstate(invalid="ignore"):  # an infinite target stays infinite
        doubtful = abs(quotient - np.rint(quotient)) < 1e-14 * abs(quotient)
    if doubtful.any():
        distinct, index = np.unique(values[doubtful], return_inverse=True)
        exact = [level_of(Decimal(repr(value)), resolution) for value in distinct.tolist()]
        levels[doubtful] = np.array(exact, dtype=np.float64)[index]
    return levels


def _rows(wanted: Sequence[int], events: Floats, highest: Floats, most: int) -> Sequence[int]:
    needed = sorted({*wanted, *map(int, set(events.tolist()))})
    if not needed:
        return needed
    top = int(highest.max(initial=needed[-1]))
    return range(needed[0], max(top, needed[-1]) + 1) if top - needed[0] < most else needed
