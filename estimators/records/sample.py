"""The δ-record sample of a sequence: records, and the near-records that follow each."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from ...campaign.levels import default_resolution, k_of, level_of
from ...campaign.rule import Direction, Rule
from ...common.decimals import EXACT, plain, to_decimal
from ...common.errors import InputError
from ..arguments import Floats, Integers, read_floats, read_whole
from .counts import Counts, count_windows, window_edge

Number: TypeAlias = float | Decimal | str


@dataclass(frozen=True)
class Sample:
    """The paper's T = (R, S, Y): `records`, `near_record_counts` and `near_records`."""

    runs: tuple[tuple[Decimal, ...], ...]
    """Each record, followed by its near-records, exactly."""
    rule: Rule
    resolution: Decimal
    specimens: int

    @property
    def k(self) -> int:
        return k_of(self.rule.delta, self.resolution)

    @property
    def values(self) -> Floats:
        """Every δ-record, in the order seen."""
        return np.array([value for run in self.runs for value in run], dtype=np.float64)

    @property
    def records(self) -> Floats:
        return np.array([run[0] for run in self.runs], dtype=np.float64)

    @property
    def near_record_counts(self) -> Integers:
        return np.array([len(run) - 1 for run in self.runs], dtype=np.int64)

    @property
    def near_records(self) -> tuple[Floats, ...]:
        return tuple(np.array(run[1:], dtype=np.float64) for run in self.runs)

    def subsample(self, k: int) -> "Sample":
        """The sample that a smaller margin, (k + 1) × resolution, would have given."""
        k = read_whole(k, "k", 0)
        if k > self.k:
            raise InputError(f"k must be at most {self.k}: a wider margin needs the whole sequence")
        delta = EXACT.multiply(k + 1, self.resolution)
        rule = Rule(delta, self.rule.direction, origin=self.rule.origin)
        values = (value for run in self.runs for value in run)
        return replace(self, runs=_runs(values, rule), rule=rule)

    def counts(self) -> Counts:
        """Count V and N on each level. A near-record counts if all its level is in its window."""
        record = self.runs[-1][0]
        return count_windows(
            Counter(self._windows()),
            direction=self.rule.direction,
            k=self.k,
            resolution=self.resolution,
            origin=self.rule.origin,
            first_level=level_of(self.runs[0][0], self.resolution),
            record_level=level_of(record, self.resolution),
            last_edge=self._edge(record),
            specimens=self.specimens,
            records=len(self.runs),
        )

    def _edge(self, record: Decimal) -> int | None:
        return window_edge(self.rule.target(record), self.resolution, self.rule.direction)

    def _windows(self) -> Iterator[tuple[int, int | None]]:
        sign = 1 if self.rule.direction == "upper" else -1
        edge = None
        for run in self.runs:
            yield level_of(run[0], self.resolution), edge
            edge = self._edge(run[0])
            for value in run[1:]:
                level = level_of(value, self.resolution)
                if edge is None or sign * (level - edge) >= 0:
                    yield level, edge


def delta_records(
    values: Iterable[Number],
    delta: Number,
    *,
    direction: Direction,
    resolution: Number | None = None,
    origin: Number = 0,
) -> Sample:
    """Pick the δ-records from a sequence, in test order, with exact decimal comparisons.

    A value is an upper δ-record if it lies strictly above the largest before it minus |δ|, and a
    lower one if strictly below the smallest plus |δ|. The first value always is one. The paper's
    k is |δ| / resolution − 1.

    Reference: Alcalde, Lafuente, López, Maldonado and Sanz (2025), arXiv:2504.01836, section 2.
    """
    rule, width = read_rule(delta, direction, resolution, origin)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError("values must be a list of numbers, in test order")
    listed = values if isinstance(values, np.ndarray) else list(values)
    exact = [to_decimal(value, "values") for value in _candidates(listed, rule)]
    if not exact:
        raise InputError("values is empty; give at least one value")
    if (lowest := min(exact)) < rule.origin:
        raise InputError(
            f"values holds {plain(lowest)}, below the origin {plain(rule.origin)}; "
            "set origin to the smallest value possible"
        )
    return Sample(_runs(exact, rule), rule, width, len(listed))


def read_rule(
    delta: Number, direction: Direction, resolution: Number | None, origin: Number
) -> tuple[Rule, Decimal]:
    """The rule, and a resolution that divides its margin."""
    rule = Rule(
        to_decimal(delta, "delta").copy_abs(), direction, origin=to_decimal(origin, "origin")
    )
    if resolution is None:
        return rule, default_resolution(rule.delta)
    width = to_decimal(resolution, "resolution")
    k_of(rule.delta, width)
    return rule, width


def _candidates(values: Iterable[Number], rule: Rule) -> Iterable[Number]:
    """Drop the values that plainly are no δ-records, since exact arithmetic is slow."""
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InputError("values must be a flat list of numbers") from None
    if array.dtype.kind not in "fiu" or not array.size:
        return values
    floats = read_floats(array, "values")
    oriented = floats if rule.direction == "upper" else -floats
    best = np.maximum.accumulate(oriented)
    rounding = 2 * np.finfo(array.dtype if array.dtype.kind == "f" else np.float64).eps
    slack = float(rounding) * (np.abs(best) + np.abs(oriented) + float(rule.delta))
    keep = oriented >= best - float(rule.delta) - slack
    keep[[floats.argmin(), floats.argmax()]] = True  # so that the whole range gets checked
    return list(array[keep])


def _runs(values: Iterable[Decimal], rule: Rule) -> tuple[tuple[Decimal, ...], ...]:
    runs: list[list[Decimal]] = []
    target = None
    for value in values:
        if target is None or rule.beyond(value, runs[-1][0]):
            runs.append([value])
            target = rule.target(value)
        elif rule.beyond(value, target):
            runs[-1].append(value)
    return tuple(map(tuple, runs))
