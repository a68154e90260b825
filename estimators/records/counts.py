"""The counts V and N, which are all that the likelihood needs of a δ-record sample.

A specimen's window is the levels that lie wholly on the δ-record side of its target. A break at
level x inside its window adds 1 to V at x, and 1 to N on every level from the window's edge to x.
That equals the V and N of Alcalde et al. (2025), Proposition 3.1, and can be kept up online.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import xlog1py, xlogy

from ...campaign.levels import level_of, lower_edge
from ...campaign.rule import Direction
from ...common.decimals import plain
from ...common.errors import InputError
from ..arguments import (
    Estimates,
    Floats,
    Integers,
    LastRecord,
    check_choice,
    is_closed,
    masked_unless,
)

MAX_LEVELS = 100_000

Windows: TypeAlias = Mapping[tuple[int, int | None], int]
"""(level of a break, edge level of its window or None if unbounded) -> how often."""


class NoTestError(InputError):
    """The request is valid, but these counts cannot carry the fit or its test."""


class TooManyLevelsError(InputError):
    """The resolution is too fine for the span of the values."""


@dataclass(frozen=True, eq=False)
class Counts:
    """A δ-record sample as a table of levels, ascending.

    With hazards h its log-likelihood is Σ V log h + (N − V) log(1 − h). In an upper sample h is
    P(X = j | X ≥ j); in a lower one it is the reversed hazard, P(X = j | X ≤ j).
    """

    levels: Sequence[int]
    """Level j holds the values from j × resolution up to the next level."""
    events: Integers
    """V."""
    at_risk_open: Integers
    """N while the last record may still gain near-records."""
    at_risk_closed: Integers
    """N once the last record has all its near-records."""
    k: int
    direction: Direction
    resolution: Decimal
    origin: Decimal
    specimens: int
    records: int
    record_level: int | None = field(repr=False)
    last_edge: int | None = field(repr=False)
    windows: Windows = field(repr=False)
    sparse: bool = field(repr=False)
    """Whether only the levels that hold events are listed."""
    parts: tuple["Counts", ...] = field(default=(), repr=False)
    """The sequences that `pool_counts` added up; empty for a single sequence."""

    @property
    def kind(self) -> Literal["forward", "reversed"]:
        return "forward" if self.direction == "upper" else "reversed"

    @property
    def edges(self) -> list[Decimal]:
        """Each level's lower edge, exactly."""
        return [lower_edge(level, self.resolution) for level in self.levels]

    @property
    def sequences(self) -> tuple["Counts", ...]:
        return self.parts or (self,)

    @property
    def at_origin(self) -> bool:
        """Whether a lower record has reached the origin's level, so that none can follow it."""
        floor = level_of(self.origin, self.resolution)
        return self.direction == "lower" and self.record_level == floor

    def at_risk(self, last_record: LastRecord = "open") -> Integers:
        return self.at_risk_closed if is_closed(last_record) else self.at_risk_open

    def hazards(self, last_record: LastRecord = "open") -> Estimates:
        """The maximum likelihood estimates V / N, masked where N = 0."""
        at_risk = self.at_risk(last_record)
        return masked_unless(at_risk > 0, self.events / np.maximum(at_risk, 1))

    def max_log_likelihood(self, last_record: LastRecord = "open") -> float:
        return float(max_log_likelihood(self.events, self.at_risk(last_record)))


def max_log_likelihood(events: Integers, at_risk: Integers) -> Floats:
    """The log-likelihood at h = V / N, summed over the last axis."""
    hazards = events / np.maximum(at_risk, 1)
    return np.asarray((xlogy(events, hazards) + xlog1py(at_risk - events, -hazards)).sum(axis=-1))


def window_edge(target: Decimal | None, resolution: Decimal, direction: Direction) -> int | None:
    """The outermost level that lies wholly on the δ-record side of a target."""
    if target is None:
        return None
    return level_of(target, resolution) + (1 if direction == "upper" else -1)


def count_windows(
    windows: Windows,
    *,
    direction: Direction,
    k: int,
    resolution: Decimal,
    origin: Decimal,
    first_level: int | None,
    record_level: int | None,
    last_edge: int | None,
    specimens: int,
    records: int,
    sparse: bool = False,
) -> Counts:
    """Tabulate the breaks that fell inside their windows.

    `first_level` and `record_level` are the levels of the first break and of the record, or None
    before any break; `last_edge` is the edge of the current window. With `sparse`, the cost does
    not depend on the span of the values.
    """
    check_choice(direction, "direction", "lower", "upper")
    levels: Sequence[int]
    if first_level is None or record_level is None:
        levels = range(0)
    elif sparse:
        levels = tuple(sorted({level for level, _ in windows}))
    elif direction == "upper":
        levels = level_span(level_of(origin, resolution), record_level, resolution)
    else:
        levels = level_span(record_level, first_level + k, resolution)
    events, at_risk = tabulate(windows, levels, direction)
    closed = at_risk.copy()
    if record_level is not None:
        closed[window_rows(levels, record_level, last_edge, direction)] += 1
    for column in (events, at_risk, closed):
        column.flags.writeable = False
    return Counts(
        levels=levels,
        events=events,
        at_risk_open=at_risk,
        at_risk_closed=closed,
        k=k,
        direction=direction,
        resolution=resolution,
        origin=origin,
        specimens=specimens,
        records=records,
        record_level=record_level,
        last_edge=last_edge,
        windows=dict(windows),
        sparse=sparse,
    )


def tabulate(
    windows: Windows, levels: Sequence[int], direction: Direction
) -> tuple[Integers, Integers]:
    """Count the breaks V, and the specimens at risk N by the open count, on the given levels."""
    events = [0] * len(levels)
    steps = [0] * (len(levels) + 1)
    for (level, edge), times in windows.items():
        rows = window_rows(levels, level, edge, direction)
        if rows.start >= rows.stop or not levels[0] <= level <= levels[-1]:
            raise InputError(f"windows: level {level} lies outside its window or the table")
        events[rows.stop - 1 if direction == "upper" else rows.start] += times
        steps[rows.start] += times
        steps[rows.stop] -= times
    return np.array(events, dtype=np.int64), np.cumsum(steps[:-1], dtype=np.int64)


def check_counts(counts: object) -> None:
    if not isinstance(counts, Counts):
        raise InputError("counts must be a Counts, such as delta_records(...).counts()")


def check_whole_table(counts: Counts) -> None:
    """Refuse counts that a method which links neighbouring levels cannot use."""
    check_counts(counts)
    if counts.sparse:
        raise TooManyLevelsError(
            "counts lists only the levels that hold events, and this method needs them all; "
            "use a coarser resolution"
        )
    if not counts.events.any():
        raise InputError("counts holds no δ-record; wait until a specimen has broken")


def check_one_sequence(counts: Counts, method: str) -> None:
    if counts.parts:
        raise InputError(
            f"{method} holds for one sequence, and these counts pool {len(counts.parts)}; "
            "apply it to each by itself"
        )


def window_rows(levels: Sequence[int], level: int, edge: int | None, direction: Direction) -> slice:
    """The rows from a window's edge to a level, both included."""
    if direction == "upper":
        return slice(0 if edge is None else bisect_left(levels, edge), bisect_right(levels, level))
    stop = len(levels) if edge is None else bisect_right(levels, edge)
    return slice(bisect_left(levels, level), stop)


def level_span(lowest: int, highest: int, resolution: Decimal) -> range:
    size = highest - lowest + 1
    if size > MAX_LEVELS:
        raise TooManyLevelsError(
            f"resolution {plain(resolution)} gives a table of {size:,} levels, and the limit is "
            f"{MAX_LEVELS:,}; use a coarser resolution, or an origin nearer the values"
        )
    return range(lowest, highest + 1)
