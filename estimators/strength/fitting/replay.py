"""Simulated campaigns for the bootstrap and the planner, without drawing every specimen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....campaign.deciding.requirement import Requirement
from ...arguments import Flags, Floats, Integers
from ..rule import Schedule
from .families import Law, Model
from .likelihood import MIN_BREAKS, CensoredLikelihood

_BATCH_CELLS = 12_000
"""Small enough for the working arrays to stay in the processor's cache."""
_TINY = 1e-300
"""Stands for a probability that underflowed."""
_TOLERANCE = 1e-3
"""The last step leaves an error in ℓ of about 1e-5, far below a simulation's noise."""


@dataclass(frozen=True, eq=False)
class SimulatedCampaigns:
    """Simulated campaigns, one to a row, as counts in bands of failure probability.

    In a band, `broken` specimens broke somewhere from `low` to `high`, and `survived` were stopped
    at `high`. A break whose value is already drawn is a band of no width.
    """

    low: Floats
    high: Floats
    broken: Integers
    survived: Integers

    @classmethod
    def all_broken(cls, specimens: Integers) -> "SimulatedCampaigns":
        broken = specimens[:, None]
        return cls(np.zeros(broken.shape), np.ones(broken.shape), broken, np.zeros_like(broken))

    @classmethod
    def pooled(cls, parts: Sequence["SimulatedCampaigns"]) -> "SimulatedCampaigns":
        """Each row holds the specimens of that row of every part."""
        columns = zip(*((p.low, p.high, p.broken, p.survived) for p in parts), strict=True)
        return cls(*(np.hstack(column) for column in columns))

    @property
    def breaks(self) -> Integers:
        return np.asarray(self.broken.sum(axis=1))

    def take(self, rows: Integers | slice) -> "SimulatedCampaigns":
        return SimulatedCampaigns(
            self.low[rows], self.high[rows], self.broken[rows], self.survived[rows]
        )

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
        """Give each break its value."""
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
    model: Model,
    schedule: Schedule,
    specimens: int,
    campaigns: int,
    rng: np.random.Generator,
    until: Requirement | None = None,
) -> SimulatedCampaigns:
    """Run campaigns in about k log(specimens) steps, where k is the largest `see_weakest`.

    Only a break among the k weakest so far can move a target, now or after a change of rule. With
    u the chance of such a break, the wait for it is geometric. Each specimen until then breaks with
    chance (F(target) − u) / (1 − u), and its value is left to be drawn later.

    `until` ends each campaign once that requirement is decided. Each failure then takes a step too.
    """
    stages = list(schedule.stages(specimens))
    kept = min(max(rule.see_weakest for _, _, rule in stages), specimens + 1)
    weakest = np.full((kept, campaigns), np.inf)
    decisions = _Decisions(until, campaigns) if until else None
    failing = model.cdf(float(until.stress)) if until else 0
    bands: list[tuple[Floats, Floats, Integers, Integers]] = []
    for start, stop, rule in stages:
        left, kth = np.full(campaigns, stop - start), min(rule.see_weakest, kept) - 1
        while (horizon := np.minimum(left, decisions.more) if decisions else left).any():
            target = model.cdf(rule.target(weakest[0], weakest[kth]))
            low = np.minimum(np.maximum(model.cdf(weakest[-1]), failing), target)
            waited = np.minimum(rng.geometric(np.maximum(low, _TINY)) - 1, horizon)
            chance = (target - low) / np.maximum(1 - low, _TINY)
            others = rng.binomial(waited, np.clip(chance, 0, 1))
            bands.append((low, target, others, waited - others))
            found = (waited < horizon).astype(np.int64)
            left = left - waited - found
            u = np.maximum(low * rng.random(campaigns), _TINY)
            bands.append((u, u, found, np.zeros_like(found)))
            # Each step fills at most one more row.
            _insert(weakest[: len(bands) // 2], np.where(found, model.quantile(u), np.inf))
            if decisions:
                decisions.add(waited + found, (found > 0) & (u <= failing))
    return SimulatedCampaigns(*(np.column_stack(column) for column in zip(*bands, strict=True)))


class _Decisions:
    """How many more must pass in a row in each campaign: 0 once it is decided, either way."""

    def __init__(self, requirement: Requirement, campaigns: int) -> None:
        self.more = np.full(campaigns, requirement.passes_to_meet(0))
        self._passed, self._failed = np.zeros((2, campaigns), dtype=np.int64)
        self._requirement = requirement

    def add(self, tested: Integers, last_failed: Flags) -> None:
        self._passed += tested - last_failed
        self._failed += last_failed
        self.more -= tested - last_failed
        for row in np.flatnonzero(last_failed):
            passed, failed = int(self._passed[row]), int(self._failed[row])
            needed = self._requirement.passes_to_meet(failed) or 0
            not_met = self._requirement.is_not_met(passed, failed)
            self.more[row] = 0 if not_met else needed - passed


def _insert(weakest: Floats, values: Floats) -> None:
    """Put each value in its place in its ascending column, which loses its largest."""
    weakest[1:] = np.minimum(weakest[1:], np.maximum(weakest[:-1], values))
    weakest[0] = np.minimum(weakest[0], values)
