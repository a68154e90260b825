"""The margin test: a specimen that survives far above the required stress counts for more.

It assumes that failures grow with stress at least as steeply as in a Weibull of shape `min_shape`.
With s the required stress, a lot at or beyond its limit then fails by a higher stress u with a
chance of at least

    p = 1 − survive ^ ((u / s) ^ min_shape).

Each specimen is a bet that the true chance is only q, which is less than p. A break at or below u
multiplies the evidence by q / p, and a specimen that gets beyond u by (1 − q) / (1 − p). There are
two bets to choose from, and the one that is expected to gain more is taken:

- At the target, u is the target less the tolerance, and q is the share that broke by u so far.
- The ordinary one is that of Wald's test in `requirement.py`: u = s, and q = p / 5.

The bet is chosen before its specimen is tested, so in a lot at or beyond its limit the evidence is
not expected to grow. By Ville's inequality it ever reaches 1 / α with a chance of at most α. That
holds however the target was arrived at, so δ, the floors and the tolerance may change on the way.

A break that was rejected, and is sent again after later specimens, has missed its own bet. It pays
the greatest loss of any bet so far, which is no less than its own would have been.

A rig that loads in steps reports a break at the end of the step in which it came. So where the
breaks lie on a coarse grid, one at the end of u's own step counts as a break by u.
"""

import math
from bisect import bisect_left, bisect_right
from decimal import Decimal
from typing import NamedTuple, Self

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import EXACT
from .requirement import FEWEST_WITH_MARGIN, GOOD_LOT, SLACK, Requirement

BREAKS_KEPT = 50
"""With so many breaks below the target, the ordinary bet is taken. It bounds the state's size."""
HIGHEST_CHANCE = 0.99
"""The cap on p, so that one survivor multiplies the evidence by 100 at most."""
COARSE_GRID = 0.03
"""A grid is coarse if p grows by more than this share from one of its steps to the next."""


class Bet(NamedTuple):
    """That a specimen breaks by some stress with the chance q, and not p or more."""

    p: float
    q: float

    @property
    def loss(self) -> float:
        """What a break adds to the logarithm of the evidence."""
        return math.log(self.q / self.p)

    @property
    def gain(self) -> float:
        """What a survivor adds to it."""
        return math.log1p(-self.q) - math.log1p(-self.p)

    @property
    def worth(self) -> float:
        """What it is expected to add, if q is right."""
        return self.q * self.loss + (1 - self.q) * self.gain if self.q < self.p else 0.0


class MarginTest(Struct, frozen=True, gc=False):
    """The evidence so far for a requirement that has a `min_shape`."""

    requirement: Requirement
    target: Decimal | None = None
    """The target that the rule gives the next specimen."""
    tolerance: Decimal = Decimal(0)
    log_evidence: float = 0.0
    specimens: int = 0
    weakest: tuple[Decimal, ...] = ()
    """The weakest breaks in order, ties included."""
    grid: Decimal = Decimal(0)
    """The largest step of which every break is a multiple."""
    breaks: int = 0
    """How many broke by their target."""
    stopped: int = 0
    """Specimens that passed, but were stopped below the bet's stress and so gave no evidence."""
    greatest_loss: float = 0.0
    """The most that a break could have cost in any bet at the target so far."""
    late_breaks: int = 0
    """Breaks that were rejected, and sent again after later specimens."""

    @property
    def evidence(self) -> float:
        return math.exp(self.log_evidence)

    @property
    def is_met(self) -> bool:
        return self.specimens >= FEWEST_WITH_MARGIN and self._lacking <= 0

    def at(self, target: Decimal | None, tolerance: Decimal) -> Self:
        """Note the target that the next specimens are given."""
        return replace(self, target=target, tolerance=tolerance)

    def with_result(self, value: Decimal, broke: bool, late: bool = False) -> Self:
        """Settle a specimen's bet. One stopped unbroken below the bet's stress is no evidence."""
        bet, stress = ordinary_bet(self.requirement), self.requirement.stress
        step_end, at_target, greatest_loss = stress, self._at_target(), self.greatest_loss
        if at_target and (other := at_target.bet(self.specimens)).worth > bet.worth:
            bet, stress, step_end = other, at_target.stress, at_target.step_end
            greatest_loss = min(greatest_loss, bet.loss)
        lost = broke and (value <= stress or value == step_end)
        change = bet.loss if lost else bet.gain if value >= stress else 0.0
        if is_late_break := broke and late:
            change = min(change, greatest_loss)
        after = replace(
            self,
            greatest_loss=greatest_loss,
            late_breaks=self.late_breaks + is_late_break,
            log_evidence=self.log_evidence + change,
            specimens=self.specimens + 1,
            stopped=self.stopped + (not broke and self.requirement.stress <= value < stress),
        )
        return after._with_break(value) if broke else after

    def cut_down(self, passed: int, failed: int) -> Self:
        """Lower the evidence to the ordinary test's, if that is less. A failure calls for this."""
        ordinary = ordinary_bet(self.requirement)
        most = passed * ordinary.gain + failed * ordinary.loss
        return replace(self, log_evidence=min(self.log_evidence, most))

    def more(self) -> int:
        """How many must survive the present target in a row, for it to be met."""
        return max(self._survivors_to_gain(self._lacking), FEWEST_WITH_MARGIN - self.specimens, 0)

    @property
    def _lacking(self) -> float:
        return log_evidence_needed(self.requirement) - self.log_evidence

    def _with_break(self, value: Decimal) -> Self:
        weakest = tuple(sorted((*self.weakest, value))[:BREAKS_KEPT])
        breaks = self.breaks + (self.target is None or value <= self.target)
        return replace(self, weakest=weakest, grid=_common_step(value, self.grid), breaks=breaks)

    def _at_target(self) -> "_AtTarget | None":
        """The bets at the present target. None where no such bet is allowed."""
        if self.target is None:
            return None
        stress = EXACT.subtract(self.target, self.tolerance)
        if stress <= self.requirement.stress:
            return None
        step_end, grid = stress, _common_step(self.target, self.grid)
        if float(grid) * float(self.requirement.min_shape or 0) > COARSE_GRID * float(stress):
            step_end = EXACT.add(stress, EXACT.remainder(self.tolerance, grid))
        breaks = bisect_right(self.weakest, step_end)
        if breaks == BREAKS_KEPT:
            return None
        return _AtTarget(stress, step_end, least_chance(self.requirement, float(stress)), breaks)

    def _survivors_to_gain(self, lacking: float) -> int:
        """Each survivor lowers q, so the ordinary bet gives way to the other at most once."""
        ordinary, at_target = ordinary_bet(self.requirement), self._at_target()
        most = math.ceil(lacking / ordinary.gain)
        if at_target is None or most <= 0:
            return most
        ahead, worth = range(self.specimens, self.specimens + most), ordinary.worth
        before = bisect_left(ahead, True, key=lambda n: at_target.bet(n).worth > worth)
        if before == most:
            return most
        return before + at_target.survivors_to_gain(lacking - before * ordinary.gain, ahead[before])


class _AtTarget(NamedTuple):
    """The bets at one target, while no further specimen breaks."""

    stress: Decimal
    """The target less the tolerance, u."""
    step_end: Decimal
    """The first point of a coarse grid at or above u; with no such grid, u."""
    p: float
    breaks: int

    def bet(self, specimens: int) -> Bet:
        return Bet(self.p, (self.breaks + 0.5) / (specimens + 1))

    def survivors_to_gain(self, lacking: float, specimens: int) -> int:
        def total(n: int) -> float:
            """The sum of the gains up to specimen n, but for a constant."""
            ways = math.lgamma(n + 0.5 - self.breaks) - math.lgamma(n + 1)
            return ways - n * math.log1p(-self.p)

        goal = total(specimens) + lacking
        most = math.ceil(lacking / self.bet(specimens).gain)  # later survivors gain more
        return bisect_left(range(most), goal, key=lambda more: total(specimens + more))


def ordinary_bet(requirement: Requirement) -> Bet:
    p, _ = requirement.risks()
    return Bet(p, p / GOOD_LOT)


def log_evidence_needed(requirement: Requirement) -> float:
    _, alpha = requirement.risks()
    return -math.log(alpha) - SLACK * ordinary_bet(requirement).gain


def least_chance(requirement: Requirement, stress: float) -> float:
    """The least chance, p, that a specimen of a lot at or beyond its limit breaks by a stress."""
    assert requirement.min_shape is not None
    log_growth = float(requirement.min_shape) * math.log(stress / float(requirement.stress))
    growth = math.exp(min(log_growth, 100))  # any more would overflow, and is beyond the cap
    return min(-math.expm1(growth * math.log(requirement.survive)), HIGHEST_CHANCE)


def _common_step(one: Decimal, other: Decimal) -> Decimal:
    """The greatest common divisor, by Euclid's algorithm."""
    while other:
        one, other = other, EXACT.remainder(one, other)
    return one.copy_abs()
