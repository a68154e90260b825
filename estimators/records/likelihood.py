"""The δ-record likelihood, at given hazards or under a distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from ...common.errors import InputError
from ..arguments import Floats, Integers, LastRecord, is_closed, read_hazards
from .batch import SampleBatch
from .counts import Counts, check_whole_table
from .families import Family
from .masses import Axis, Distribution, check_distribution


def log_likelihood(
    counts: Counts, model: ArrayLike | Distribution, last_record: LastRecord = "open"
) -> float:
    """The log-likelihood Σ V log h + (N − V) log(1 − h); −∞ if the model rules the sample out.

    `model` is a hazard for each level of the table, or a frozen SciPy distribution of the values,
    taken given that they are not below the origin. In a lower sample the hazards are reversed
    ones, and a distribution adds log F(top of the table): the first break was not above it.

    Reference: Alcalde et al. (2025), Proposition 3.1 (closed) and section 5 (open).
    """
    check_whole_table(counts)
    if isinstance(model, Distribution):
        check_distribution(model, "model")
        likelihood = Likelihood.observed(counts, is_closed(last_record))
        fixed = Family("model", lambda: model, {})
        return float(likelihood.at(fixed, np.empty((1, 0)), np.arange(1))[0])
    hazards = read_hazards(model)
    if hazards.size != len(counts.levels):
        raise InputError(
            f"model has {hazards.size:,} hazards; give one for each of the {len(counts.levels):,} "
            "levels in counts.levels"
        )
    survivals = counts.at_risk(last_record) - counts.events
    return float(np.sum(xlogy(counts.events, hazards) + xlog1py(survivals, -hazards)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each sample's log-likelihood as Σ weight × log P(positions first to last).

    A break contributes P(its level) / P(its window and beyond), and a closed sample also
    P(beyond the record) / P(the last window and beyond). This is the paper's product over records;
    the term for the top of a lower table, and a rig's limit, need no case of their own.
    """

    axis: Axis
    size: int
    sample: Integers
    weight: Integers
    first: Floats
    last: Floats

    @classmethod
    def of(cls, batch: SampleBatch, closed: bool) -> "Likelihood":
        breaks, windows = batch.tally(batch.position), batch.tally(batch.edge)
        tails = [(windows.sample, -windows.times, windows.position)]
        if closed:
            each, once = np.arange(batch.size), np.ones(batch.size, dtype=np.int64)
            last_edge = np.minimum(batch.last_edge, batch.record + 1)  # the window may be empty
            tails += [(each, once, batch.record + 1), (each, -once, last_edge)]
        columns = zip((breaks.sample, breaks.times, breaks.position), *tails, strict=True)
        sample, weight, first = map(np.concatenate, columns)
        last = np.full(first.size, np.inf)
        last[: breaks.position.size] = breaks.position
        return cls(batch.axis, batch.size, sample, weight, first, last)

    @classmethod
    def observed(cls, counts: Counts, closed: bool) -> "Likelihood":
        """One sample's likelihood. That of pooled counts has the terms of all their sequences."""
        parts = [cls.of(SampleBatch.of(part), closed) for part in counts.sequences if part.windows]
        columns = zip(*((p.sample, p.weight, p.first, p.last) for p in parts), strict=True)
        return cls(parts[0].axis, 1, *map(np.concatenate, columns))

    def at(self, family: Family, free: Floats, samples: Integers) -> Floats:
        """The log-likelihoods of the listed samples, each at its own row of free coordinates."""
        row_of = np.full(self.size, -1)
        row_of[samples] = np.arange(samples.size)
        terms = np.flatnonzero(row_of[self.sample] >= 0)
        rows = row_of[self.sample[terms]]
        with np.errstate(all="ignore"):
            distribution = family.distribution(**family.parameters(free[rows]))
            masses = self.axis.log_mass(distribution, self.first[terms], self.last[terms])
            total = np.bincount(rows, self.weight[terms] * masses, samples.size)
        # A level of probability 0 in a window of probability 0 gives NaN, which means −∞.
        return np.where(np.isfinite(total), total, -np.inf)
