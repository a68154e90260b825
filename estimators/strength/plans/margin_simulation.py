"""The margin test in floating point, on many campaigns at once.

`campaign.deciding.margin` has the exact one, and the method. A test holds the two equal.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ....campaign.deciding.margin import (
    BREAKS_KEPT,
    COARSE_GRID,
    HIGHEST_CHANCE,
    log_evidence_needed,
    ordinary_bet,
)
from ....campaign.deciding.requirement import FEWEST_WITH_MARGIN, Requirement
from ....campaign.rule import Rule
from ...arguments import Flags, Floats, Integers
from ..rule import CensoredStrengths, LowerRule

SimulatedRig: TypeAlias = Callable[[Integers, Floats], CensoredStrengths]
"""Tests one specimen in each campaign that is still open, given their numbers and targets."""

_DIGITS = 8
"""Of the required stress, within which a grid is looked for."""


class Outcomes(NamedTuple):
    """How each campaign stood when it was decided, or ran out of specimens."""

    met: Flags
    specimens: Integers
    broken: Integers
    evidence: Floats


def exact_rig(draw: Callable[[int], Floats]) -> SimulatedRig:
    """A rig that stops just at its target, on so many strengths from `draw`."""

    def rig(campaigns: Integers, targets: Floats) -> CensoredStrengths:
        strengths = draw(len(campaigns))
        return CensoredStrengths(np.minimum(strengths, targets), strengths <= targets)

    return rig


def simulate_margin_test(rule: Rule, rig: SimulatedRig, campaigns: int) -> Outcomes:
    """Run campaigns to their decisions. The requirement needs `min_shape` and `specimens`."""
    requirement = rule.require
    assert requirement is not None
    assert requirement.specimens is not None
    needed, ordinary = log_evidence_needed(requirement), ordinary_bet(requirement)
    required, bets = float(requirement.stress), _Bets(rule, requirement, campaigns)
    met, log_evidence = np.zeros(campaigns, dtype=bool), np.zeros(campaigns)
    specimens, broken, passed, failed = np.zeros((4, campaigns), dtype=np.int64)
    rows = np.arange(campaigns)
    for tested in range(requirement.specimens):
        values, broke = rig(rows, bets.target[rows])
        log_evidence[rows] += bets.settle(rows, tested, values, broke)
        bets.add_breaks(rows[broke], values[broke])
        fails = broke & (values <= required)
        specimens[rows] += 1
        broken[rows] += broke
        passed[rows] += ~fails & (values >= required)
        failed[rows] += fails
        is_open = np.ones(len(rows), dtype=bool)
        for place in np.flatnonzero(fails):
            row = rows[place]
            most = passed[row] * ordinary.gain + failed[row] * ordinary.loss
            log_evidence[row] = min(log_evidence[row], most)
            is_open[place] = not requirement.is_not_met(passed[row], failed[row])
        if tested + 1 >= FEWEST_WITH_MARGIN:
            met[rows] = log_evidence[rows] >= needed
        if not len(rows := rows[is_open & ~met[rows]]):
            break
    return Outcomes(met, specimens, broken, np.exp(log_evidence))


class _Bets:
    """Each campaign's target and the bet on it, which only a break can change."""

    def __init__(self, rule: Rule, requirement: Requirement, campaigns: int) -> None:
        self._rule, self._tolerance = LowerRule.from_exact(rule), float(rule.allowance)
        self._requirement, self._ordinary = requirement, ordinary_bet(requirement)
        self._weakest = np.full((campaigns, max(BREAKS_KEPT, rule.see_weakest)), np.inf)
        self._grid = np.zeros(campaigns, dtype=np.int64)
        self.target, self._stress, self._step_end, self._p, self._breaks = np.zeros((5, campaigns))
        self._unit = 10.0 ** (math.floor(math.log10(requirement.stress)) - _DIGITS)
        self._follow_breaks(np.arange(campaigns))

    def settle(self, rows: Integers, tested: int, values: Floats, broke: Flags) -> Floats:
        """What one specimen in each of these campaigns adds to the logarithm of its evidence."""
        p, ordinary = self._p[rows], self._ordinary
        q = np.minimum((self._breaks[rows] + 0.5) / (tested + 1), p)  # at p, it is worth nothing
        loss, gain = np.log(q / p), np.log1p(-q) - np.log1p(-p)
        taken = q * loss + (1 - q) * gain > ordinary.worth
        stress = np.where(taken, self._stress[rows], float(self._requirement.stress))
        lost = broke & ((values <= stress) | (taken & (values == self._step_end[rows])))
        loss, gain = np.where(taken, loss, ordinary.loss), np.where(taken, gain, ordinary.gain)
        return np.where(lost, loss, np.where(values >= stress, gain, 0))

    def add_breaks(self, rows: Integers, values: Floats) -> None:
        self._weakest[rows] = np.sort(np.column_stack([self._weakest[rows], values]))[:, :-1]
        self._grid[rows] = np.gcd(self._grid[rows], self._in_units(values))
        self._follow_breaks(rows)

    def _in_units(self, values: Floats) -> Integers:
        return np.rint(np.minimum(values / self._unit, 2**53)).astype(np.int64)

    def _follow_breaks(self, rows: Integers) -> None:
        weakest, requirement = self._weakest[rows], self._requirement
        shape, required = float(requirement.min_shape or 0), float(requirement.stress)
        target = self._rule.target(weakest[:, 0], weakest[:, self._rule.see_weakest - 1])
        stress, grid = target - self._tolerance, np.gcd(self._grid[rows], self._in_units(target))
        rest = self._in_units(np.asarray(self._tolerance)) % grid * self._unit
        step_end = stress + np.where(grid * self._unit * shape > COARSE_GRID * stress, rest, 0)
        breaks = (weakest <= step_end[:, None]).sum(axis=1)
        allowed = np.isfinite(stress) & (stress > required * (1 + 1e-12)) & (breaks < BREAKS_KEPT)
        log_growth = shape * np.log(np.where(allowed, stress / required, 1))
        chance = -np.expm1(np.exp(np.minimum(log_growth, 100)) * math.log(requirement.survive))
        self.target[rows], self._stress[rows], self._step_end[rows] = target, stress, step_end
        self._p[rows] = np.minimum(chance, HIGHEST_CHANCE)
        self._breaks[rows] = np.where(allowed, breaks, np.inf)
