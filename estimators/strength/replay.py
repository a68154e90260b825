"""The rule in floating point, on arrays: for the bootstrap, the planner and simulations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ..arguments import Flags, Floats, Integers, read_floats, read_number
from .families import Law, Model
from .likelihood import MIN_BREAKS, CensoredLikelihood

_BATCH_CELLS = 12_000
"""Small enough for the working arrays to stay in the processor's cache."""
_TINY = 1e-300
"""Stands for a probability that underflowed."""
_TOLERANCE = 1e-3
"""The last step leaves an error in ℓ of about 1e-5, far below a simulation's noise."""


@dataclass(frozen=True)
class LowerRule:
    delta: float
    max_stress: float = np.inf

    @classmethod
    def of(cls, delta: SupportsFloat, max_stress: SupportsFloat | None) -> "LowerRule":
        margin = abs(read_number(delta, "delta"))
        if not margin:
            raise InputError("delta must not be 0: give the margin beyond the record, such as 50")
        return cls(margin, np.inf if max_stress is None else read_number(max_stress, "max_stress"))

    def target(self, record: Floats) -> Floats:
        """Before the first break the record is infinite."""
        return np.minimum(record + self.delta, self.max_stress)


class CensoredStrengths(NamedTuple):
    """What a rig reports: where each specimen broke, or the stress that it survived."""

    values: Floats
    broke: Flags


def apply_rule(
    strengths: ArrayLike, delta: SupportsFloat, *, max_stress: SupportsFloat | None = None
) -> CensoredStrengths:
    """What a rig under the lower rule would have seen of these strengths, in this order.

    A specimen whose strength equals its target breaks.

    >>> apply_rule([512, 700, 530, 498, 560], delta=50).values.tolist()
    [512.0, 562.0, 530.0, 498.0, 548.0]
    """
    x, rule = read_floats(strengths, "strengths"), LowerRule.of(delta, max_stress)
    # The weakest so far is the record, unless it outlasted max_stress: then that cap applies.
    targets = rule.target(np.minimum.accumulate(np.r_[np.inf, x])[:-1])
    # In binary, 0.7 + 0.1 falls just short of 0.8.
    broke = x <= targets + 1e-15 * (abs(targets) + rule.delta)
    return CensoredStrengths(np.where(broke, x, targets), broke)


@dataclass(frozen=True, eq=False)
class Campaigns:
    """Simulated campaigns, one to a row, as counts in bands of failure probability.

    In a band, `broken` specimens broke somewhere from `low` to `high`, and `survived` were stopped
    at `high`. A record is a band of no width.
    """

    low: Floats
    high: Floats
    broken: Integers
    survived: Integers

    @classmethod
    def all_broken(cls, specimens: Integers) -> "Campaigns":
        broken = specimens[:, None]
        return cls(np.zeros(broken.shape), np.ones(broken.shape), broken, np.zeros_like(broken))

    @property
    def breaks(self) -> Integers:
        return np.asarray(self.broken.sum(axis=1))

    def take(self, rows: Integers | slice) -> "Campaigns":
        return Campaigns(self.low[rows], self.high[rows], self.broken[rows], self.survived[rows])

    def batches(
        self, law: Law, rng: np.random.Generator
    ) -> Iterator[tuple[Integers, CensoredLikelihood]]:
        """The campaigns that can be fitted: their rows, and their likelihoods in standard units.

        A batch holds campaigns of like size, since each is padded to the largest.
        """
        breaks = self.breaks
        rows = np.argsort(-breaks, kind="stable")[: np.count_nonzero(breaks >= MIN_BREAKS)]
        while len(rows):
            size = max(1, _BATCH_CELLS // (breaks[rows[0]] + self.low.shape[1] // 2))
            batch, rows = rows[:size], rows[size:]
            yield batch, self.take(batch).draw(law, rng)

    def draw(self, law: Law, rng: np.random.Generator) -> CensoredLikelihood:
        """Give each break its value. Every campaign must have one."""
        counts, breaks = self.broken.ravel(), self.breaks
        real = np.arange(breaks.max()) < breaks[:, None]
        drawn = np.zeros(real.shape)
        width = np.repeat(self.high - self.low, counts)
        drawn[real] = np.repeat(self.low, counts) + width * rng.random(len(width))
        stopped = self.survived.any(axis=0)
        survived = np.hstack([np.zeros(real.shape), self.survived[:, stopped]])
        broken = np.hstack([real, np.zeros((len(real), stopped.sum()))])
        u = np.hstack([drawn, self.high[:, stopped]])
        # Padding has no weight, and repeats a real value so that it cannot overflow.
        u = np.clip(np.where(broken + survived > 0, u, u[:, :1]), _TINY, 1 - 2**-53)
        return CensoredLikelihood(law, law.quantile(u), broken, survived, _TOLERANCE)


def replay(
    model: Model, rule: LowerRule, specimens: int, campaigns: int, rng: np.random.Generator
) -> Campaigns:
    """Run campaigns from record to record, in about log(specimens) steps.

    With F the model's cdf, the wait for the next record is geometric with chance F(record). Each
    specimen until then is a near-record with chance (F(target) − F(record)) / (1 − F(record)).
    """
    left = np.full(campaigns, specimens)
    record = target = model.cdf(rule.target(np.full(campaigns, np.inf)))
    bands: list[tuple[Floats, Floats, Integers, Integers]] = []
    while left.any():
        waited = np.minimum(rng.geometric(np.maximum(record, _TINY)) - 1, left)
        chance = (target - record) / np.maximum(1 - record, _TINY)
        near = rng.binomial(waited, np.clip(chance, 0, 1))
        bands.append((record, target, near, waited - near))
        found = (waited < left).astype(np.int64)
        left = left - waited - found
        record = np.maximum(record * rng.random(campaigns), _TINY)
        target = model.cdf(rule.target(model.quantile(record)))
        bands.append((record, record, found, np.zeros_like(found)))
    return Campaigns(*(np.column_stack(column) for column in zip(*bands, strict=True)))
