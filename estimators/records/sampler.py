"""Drawing δ-record samples without drawing the specimens.

The wait for a record has an infinite mean. So the records are drawn first, by inversion; then the
number of near-records after each; then their levels. The cost follows the records, not the waits.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ...common.text import plural
from ..arguments import Floats, Integers
from .batch import SampleBatch
from .counts import NoTestError
from .masses import MAX_POSITION, Axis, Distribution

MAX_COUNT = 10**15
MAX_RECORDS = 10_000
_BATCH_SIZE = 2_000

_Groups = tuple[Integers, Floats, Floats, Integers]
"""Sample, position, edge and times, as in a SampleBatch."""


@dataclass(frozen=True)
class Sampler:
    distribution: Distribution
    axis: Axis
    k: int
    closed: bool
    length: int
    """Records in a closed sample; specimens in an open one."""
    rng: np.random.Generator
    first_edge: float = -np.inf
    """The position of the rig's limit, which no window passes."""

    def batches(self, total: int) -> Iterator[SampleBatch]:
        """Draw `total` samples in batches. One with no break or too few records is drawn again."""
        name, most = ("records", MAX_RECORDS) if self.closed else ("specimens", MAX_COUNT)
        if self.length > most:
            raise InputError(f"{name} must be at most {most:,}")
        if self._log_mass(self.first_edge, np.inf) == -np.inf:
            raise InputError("distribution has no values from the origin up; lower the origin")
        done = drawn = 0
        while done < total:
            size = min(_BATCH_SIZE, (total - done) * (drawn + 1) // (done + 1))
            batch = self._draw(size, total - done)
            done, drawn = done + batch.size, drawn + size
            if drawn > 200 * (done + 10):
                raise self._too_rare()
            if batch.size:
                yield batch

    def _too_rare(self) -> InputError:
        if self.closed:
            return InputError(
                f"distribution almost never gives a sample of {self.length:,} records: it runs "
                "out of levels; use fewer records, or an open sample"
            )
        return NoTestError(
            "the distribution almost never gives a break below the rig's limit in "
            f"{plural(self.length, 'specimen')}, so no sample can be drawn from it"
        )

    def _draw(self, size: int, wanted: int) -> SampleBatch:
        paths = self._closed_paths(size) if self.closed else self._open_paths(size)
        stages = list(paths)
        sample, record, edge, near = map(np.concatenate, zip(*stages, strict=True))
        # Keep the closed samples that reached their last record, or the open ones with a first.
        kept = stages[-1 if self.closed else 0][0][:wanted]
        rows = np.isin(sample, kept)
        sample = kept.searchsorted(sample[rows])
        record, edge, near = record[rows], edge[rows], near[rows]
        last = np.full(kept.size, -np.inf)
        np.maximum.at(last, sample, record)
        groups = [(sample, record, edge, np.ones_like(near)), *self._spread(sample, record, near)]
        sample, position, edge, times = map(np.concatenate, zip(*groups, strict=True))
        return SampleBatch(self.axis, sample, position, edge, times, last, self._edge(last))

    def _closed_paths(self, size: int) -> Iterator[_Groups]:
        """Draw samples that end at a number of records.

        It yields, for each record: the samples, the record, its window's edge and its near-records.
        """
        sample, edge = np.arange(size), np.full(size, self.first_edge)
        record = np.full(size, self._start() - 1)
        for _ in range(self.length):
            record = self._next_record(record)
            log_beyond = self._log_mass(record + 1, np.inf)
            more = log_beyond > -np.inf
            sample, record, edge = sample[more], record[more], edge[more]
            near = self._failures(log_beyond[more] - self._log_mass(self._edge(record), np.inf))
            if near.max(initial=0) > MAX_COUNT:
                raise InputError(
                    "a record drew over 1e15 near-records; use a smaller delta or fewer records"
                )
            yield sample, record, edge, near.astype(np.int64)
            edge = self._edge(record)

    def _open_paths(self, size: int) -> Iterator[_Groups]:
        """Draw samples that end when the specimens run out. It yields as `_closed_paths` does."""
        log_all = self._log_mass(-np.inf, np.inf)
        sample, edge = np.arange(size), np.full(size, self.first_edge)
        record = np.full(size, self._start() - 1)
        left = self.length - self._failures(self._log_mass(edge, np.inf) - log_all)
        while sample.size:
            more = left >= 1
            sample, edge, left = sample[more], edge[more], left[more] - 1
            record = self._next_record(record[more])
            wait = np.minimum(self._failures(self._log_mass(record + 1, np.inf) - log_all), left)
            near = self._thin(
                wait.astype(np.int64), (self._edge(record), record), (-np.inf, record)
            )
            yield sample, record, edge, near
            edge, left = self._edge(record), left - wait

    def _spread(self, sample: Integers, record: Floats, times: Integers) -> Iterator[_Groups]:
        """Share near-records among their window's levels: a multinomial, drawn by halving."""
        edge = self._edge(record)
        first, last = edge, record
        while times.size:
            single = (first == last) & (times > 0)
            yield sample[single], first[single], edge[single], times[single]
            wide = (first < last) & (times > 0)
            first, last, times = first[wide], last[wide], times[wide]
            middle = (first + last) // 2
            lower = self._thin(times, (first, middle), (first, last))
            sample, edge = np.tile(sample[wide], 2), np.tile(edge[wide], 2)
            first, last = np.concatenate((first, middle + 1)), np.concatenate((middle, last))
            times = np.concatenate((lower, times - lower))

    def _next_record(self, record: Floats) -> Floats:
        """Invert the tail beyond each record, by doubling a step and then by bisection."""
        goal = self._log_mass(record + 1, np.inf) - self.rng.standard_exponential(record.size)
        low, high = record.copy(), record + 1
        rows = np.arange(record.size)
        while (rows := rows[self._log_mass(high[rows] + 1, np.inf) > goal[rows]]).size:
            low[rows], high[rows] = high[rows], 2 * high[rows] - record[rows]
            _check_reach(high.max())
        while (rows := np.flatnonzero(high - low > 1)).size:
            middle = (low[rows] + high[rows]) // 2
            short = self._log_mass(middle + 1, np.inf) > goal[rows]
            low[rows[short]], high[rows[~short]] = middle[short], middle[~short]
        return high

    def _start(self) -> float:
        """The lowest position at which a first record has more than a negligible chance."""
        if self.axis.sign > 0 or self.first_edge > -np.inf:
            return float(self.axis.origin_position if self.axis.sign > 0 else self.first_edge)
        starts = self.axis.origin_position - 2.0 ** np.arange(52)
        negligible = self._log_mass(-np.inf, starts) < self._log_mass(-np.inf, np.inf) - 36
        start = float(starts[negligible].max(initial=-np.inf))
        _check_reach(start)
        return start

    def _edge(self, record: Floats) -> Floats:
        return np.maximum(record - self.k, self.first_edge)

    def _failures(self, log_chance: Floats) -> Floats:
        """Draw the number of trials before a first success, as floats: it may be infinite."""
        with np.errstate(divide="ignore", over="ignore"):
            rate = np.abs(np.log1p(-np.exp(np.minimum(log_chance, 0))))
            return np.floor(self.rng.standard_exponential(rate.size) / rate)

    def _thin(
        self, times: Integers, part: tuple[ArrayLike, Floats], whole: tuple[ArrayLike, Floats]
    ) -> Integers:
        """How many of the values that fell on one run of positions fell on a part of it."""
        log_share = self._log_mass(*part) - self._log_mass(*whole)
        return self.rng.binomial(times, np.exp(np.minimum(log_share, 0)))

    def _log_mass(self, first: ArrayLike, last: ArrayLike) -> Floats:
        return self.axis.log_mass(self.distribution, first, last)


def _check_reach(position: float) -> None:
    if abs(position) > MAX_POSITION:
        raise InputError("distribution reaches beyond 1e15 levels; use a coarser resolution")
