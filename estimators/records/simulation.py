"""Simulated campaigns, as counts."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...campaign.levels import k_of
from ...campaign.rule import Direction
from ...common.errors import InputError
from ..arguments import read_whole
from .batch import SampleBatch
from .counts import Counts, count_windows
from .families import read_family
from .masses import Axis, Distribution
from .sample import Number, read_rule
from .sampler import Sampler


def simulate_counts(
    distribution: str | Distribution,
    delta: Number,
    *,
    direction: Direction,
    records: int | None = None,
    specimens: int | None = None,
    resolution: Number | None = None,
    origin: Number = 0,
    size: int = 1,
    seed: int | None = None,
) -> list[Counts]:
    """The counts of `size` independent campaigns, each ending after `records` or `specimens`.

    `distribution` is a frozen SciPy distribution, or a name such as "poisson:6". With `records`,
    each sample is closed, its `specimens` is 0 for unknown, and it is drawn given that a further
    record exists: a lower sequence can reach the origin first. Only a new level is a new record.
    """
    rule, width = read_rule(delta, direction, resolution, origin)
    family, _ = read_family(distribution, rule.origin)
    if family.bounds:
        raise InputError('distribution must have its parameters fixed, as in "poisson:6"')
    if (records is None) == (specimens is None):
        raise InputError("give either records or specimens, to say when a campaign ends")
    closed = records is not None
    length = read_whole(records if closed else specimens, "records" if closed else "specimens", 1)
    rng = np.random.default_rng(None if seed is None else read_whole(seed, "seed", 0))
    axis, k = Axis(direction, width, rule.origin), k_of(rule.delta, width)
    sampler = Sampler(family.distribution(), axis, k, closed, length, rng)
    batches = sampler.batches(read_whole(size, "size", 1))
    return [counts for batch in batches for counts in _unpack(batch, k, 0 if closed else length)]


def _unpack(batch: SampleBatch, k: int, specimens: int) -> Iterator[Counts]:
    sign = batch.axis.sign
    tallies: list[Counter[tuple[int, int | None]]] = [Counter() for _ in range(batch.size)]
    records: list[list[int]] = [[] for _ in range(batch.size)]
    columns = (batch.sample, batch.position, batch.edge, batch.times)
    for sample, position, edge, times in zip(*(c.tolist() for c in columns), strict=True):
        level = sign * int(position)
        tallies[sample][level, None if edge == -np.inf else sign * int(edge)] += times
        if position > edge + k:
            records[sample].append(level)
    for windows, levels in zip(tallies, records, strict=True):
        yield count_windows(
            windows,
            direction=batch.axis.direction,
            k=k,
            resolution=batch.axis.resolution,
            origin=batch.axis.origin,
            first_level=levels[0],
            record_level=levels[-1],
            last_edge=levels[-1] - sign * k,
            specimens=specimens,
            records=len(levels),
        )
