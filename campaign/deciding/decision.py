"""Whether a lot meets its requirement, kept up result by result in constant space.

The first boundary that is reached, in test order, decides. Later results only add to the counts.
The boundary for `met` decides only once the gate is open; see `gate.py`.
With `min_shape`, that boundary is the margin test's; see `margin.py`.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from typing import Literal, Self, TypeVar, cast

from msgspec import Struct
from msgspec.structs import replace

from .gate import Batch, Gate
from .margin import MarginTest
from .requirement import Requirement
from .set_aside import Inherited, SetAside, WithdrawnBreak

DecisionState = Literal["open", "met", "not-met"]

_Step = TypeVar("_Step", bound=Callable[..., "Decision"])


def _also_without_model(step: _Step) -> _Step:
    """Have the ordinary decision that is kept beside a margin test take the same step."""

    @wraps(step)
    def both(decision: "Decision", *arguments: object) -> "Decision":
        after, ordinary = step(decision, *arguments), decision.without_model
        return replace(after, without_model=step(ordinary, *arguments)) if ordinary else after

    return cast(_Step, both)


class Reached(Struct, frozen=True):
    """Where a boundary was reached."""

    sequence: int | None
    """The result's entry. None where the specimens have no order."""
    specimens: int | None
    """How many had been tested by then."""
    margin: MarginTest | None = None
    """As it stood then."""
    failed: int = 0
    """How many had failed by then."""


class Decision(Struct, frozen=True, gc=False):
    requirement: Requirement
    needed: int | None
    """The passes at which it is met, given the failures so far."""
    state: DecisionState = "open"
    passed: int = 0
    failed: int = 0
    short: int = 0
    """Specimens that stopped below the stress unbroken. They count for nothing."""
    reached: Reached | None = None
    """The boundary that decided or, while the gate is shut, that would."""
    gate: Gate = Gate()
    set_aside: SetAside = SetAside()
    has_repeats: bool = False
    """Some of the results seem to have been counted more than once."""
    order_overruled: bool = False
    """The results in their logged order would be met, but that order is not to be trusted."""
    contradicted: bool = False
    """Later results reached the other boundary."""
    set_late: bool = False
    """The requirement was set or changed after results were in."""
    modes_set_late: bool = False
    """A failure mode was excluded after results were in."""
    margin: MarginTest | None = None
    """With `min_shape`. It takes no more results once the lot is decided."""
    without_model: "Decision | None" = None
    """Beside a margin test, the ordinary one on the same results. It is only for information."""
    shape_unused: bool = False
    """A `min_shape` was given, but is not used, since the specimens have no one order."""

    @classmethod
    def start(cls, requirement: Requirement) -> Self:
        decision = cls(requirement, requirement.passes_to_meet(0))
        if requirement.min_shape is None:
            return decision
        ordinary = cls.start(requirement.without_model)
        return replace(decision, margin=MarginTest(requirement), without_model=ordinary)

    @property
    def specimens(self) -> int:
        return self.passed + self.failed + self.short

    @property
    def held_back(self) -> bool:
        """Whether it would be met, but for the gate."""
        return self.state == "open" and self.reached is not None

    @property
    def is_undecided(self) -> bool:
        """Whether it is open for want of specimens, and not only because of the gate."""
        return self.state == "open" and self.reached is None

    @property
    def decided_at(self) -> int | None:
        """The sequence of the result that decided."""
        return self.reached.sequence if self.reached and self.state != "open" else None

    @property
    def decided_after(self) -> int | None:
        """How many specimens had been tested when it was decided."""
        return self.reached.specimens if self.reached and self.state != "open" else None

    @property
    def failed_since_met(self) -> int:
        """The failures that came after the result by which it was met."""
        if self.state != "met" or self.reached is None or self.reached.sequence is None:
            return 0
        return self.failed - self.reached.failed

    @property
    def more(self) -> int | None:
        """How many more must pass in a row for `met`. None once it is not met."""
        if self.state == "not-met":
            return None
        if self.reached or self.needed is None:
            return 0
        return self.margin.more() if self.margin else self.needed - self.passed

    @property
    def is_out_of_reach(self) -> bool:
        """Whether a margin test needs more survivors of its target than it has specimens left."""
        budget = self.requirement.specimens
        if not (budget and self.more and self.margin and self.margin.target is not None):
            return False
        return self.more > budget - self.specimens

    @property
    def evidence(self) -> float | None:
        """The test's ratio, which is met at 1 / (1 − confidence). None without `min_shape`."""
        margin = self.reached.margin if self.reached else self.margin
        return None if margin is None else margin.evidence

    @property
    def order_may_flatter(self) -> bool:
        """Whether its results alone, in their logged order, might be met though it is not."""
        has_late_breaks = self.margin is not None and self.margin.late_breaks > 0
        return self.order_overruled or (has_late_breaks and self.state != "met")

    @property
    def totals_are_met(self) -> bool:
        """Whether all the specimens pass as one fixed plan, whatever their order."""
        return not self.failed or self.without_order().reached is not None

    def at(self, target: Decimal | None, tolerance: Decimal) -> Self:
        """Note the target that the next specimens are given, at which the margin test bets."""
        if self.margin is None or self.state != "open":
            return self
        return replace(self, margin=self.margin.at(target, tolerance))

    @_also_without_model
    def with_result(self, value: Decimal, broke: bool, sequence: int, late: bool = False) -> Self:
        """Count a specimen. It is `late` if it was rejected, and others were logged since."""
        passed = self.requirement.is_passed_by(value, broke)
        if self.margin is None or self.state != "open":
            return self._counting(passed, sequence)
        margin = self.margin.with_result(value, broke, late)
        if passed is False:
            margin = margin.cut_down(self.passed, self.failed + 1)
        return replace(self, margin=margin)._counting(passed, sequence)._by_margin(margin, sequence)

    @_also_without_model
    def with_held(self) -> Self:
        """Count a held result, which shuts the gate.

        If an earlier one already keeps `met` back, this one is left out. Settling the earlier one
        folds the log afresh, and this one is counted then if it still matters.
        """
        if self.state != "open" or (self.reached and self.gate.held):
            return self
        return replace(self, gate=replace(self.gate, held=self.gate.held + 1))

    @_also_without_model
    def with_rejected(self, unsettled: int) -> Self:
        """Note how many rejects that may have been results are now unsettled."""
        if self.state != "open" or unsettled == self.gate.rejected:
            return self
        return replace(self, gate=replace(self.gate, rejected=unsettled))._through_gate()

    def with_withdrawn(self, withdrawn: WithdrawnBreak) -> Self:
        """Count a break that is set aside, if the test would have held it against the lot."""
        stress = self.requirement.stress
        is_missed = self.margin is not None and withdrawn.was_seen and withdrawn.value > stress
        return self.with_set_aside(withdrawn.set_aside(stress) + SetAside(breaks=int(is_missed)))

    def with_inherited(self, inherited: Inherited) -> Self:
        after = self.with_set_aside(SetAside(rejects=inherited.rejects))
        for withdrawn in inherited.withdrawn:
            after = after.with_withdrawn(withdrawn)
        return after

    def with_set_aside(self, more: SetAside) -> Self:
        return replace(self, set_aside=self.set_aside + more)

    @_also_without_model
    def begin_batch(self) -> Self:
        """Shut the gate while rows that arrive together are read."""
        batch = Batch(self.specimens, self.failed, self.margin.breaks if self.margin else 0)
        return replace(self, gate=replace(self.gate, batch=batch))

    @_also_without_model
    def end_batch(self) -> Self:
        """End those rows. If they reached `met` and their order matters, the totals must agree."""
        after = replace(self, gate=replace(self.gate, batch=None))
        if self._reached_in_batch and self._rests_on_order and not self.without_order().reached:
            return after._overruled()
        return after._through_gate()

    def without_margin(self) -> "Decision":
        """The ordinary test on the same results, for when some have no order of testing."""
        if self.without_model is None or self.state != "open":
            return self
        return replace(
            self.without_model,
            set_aside=self.set_aside,
            set_late=self.set_late,
            modes_set_late=self.modes_set_late,
            shape_unused=True,
        )

    def without_order(self) -> Self:
        """The same counts as one fixed plan, for specimens whose order of testing is unknown."""
        requirement, counted = self.requirement.without_model, self.passed + self.failed
        size = max(counted, requirement.specimens or requirement.least_specimens(0))
        plan = replace(requirement, specimens=size)
        needed = plan.passes_to_meet(self.failed)
        if needed is None and size > counted and requirement.specimens is None:
            # Too few for any plan, so nothing is decided: name the plan that could still pass.
            plan = replace(requirement, specimens=requirement.least_specimens(self.failed))
            needed = plan.passes_to_meet(self.failed)
        return replace(
            self,
            requirement=plan,
            needed=needed,
            state="not-met" if needed is None else "open",
            reached=Reached(None, None) if needed is not None and self.passed >= needed else None,
            contradicted=False,
            margin=None,
            without_model=None,
            shape_unused=self.shape_unused or self.margin is not None,
        )._through_gate()

    @property
    def _reached_in_batch(self) -> bool:
        batch, reached = self.gate.batch, self.reached if self.held_back else None
        return bool(batch and reached and (reached.specimens or 0) > batch.specimens_before)

    @property
    def _rests_on_order(self) -> bool:
        """Whether the rows in hand, which have reached `met`, might not in another order.

        That is so if they hold a failure. For the margin test it is also so if their breaks come
        later than chance would put them, as when survivors are listed first.
        """
        batch, then = self.gate.batch, self.reached.margin if self.reached else None
        assert batch is not None
        if self.failed > batch.failed_before:
            return True
        return bool(then and self.margin and batch.has_late_breaks(then, self.margin))

    def _counting(self, passed: bool | None, sequence: int) -> Self:
        if passed is None:
            return replace(self, short=self.short + 1)
        if not passed:
            return self._with_failure(sequence)
        after = replace(self, passed=self.passed + 1)
        is_met = self.margin is None and after.passed == self.needed
        return after._reach("met", sequence) if is_met else after

    def _by_margin(self, margin: MarginTest, sequence: int) -> Self:
        """Decide by the evidence, unless the failures have decided."""
        if self.state != "open":
            return self
        if margin.is_met:
            return self._reach("met", sequence)
        if self._reached_in_batch or (self.held_back and self.gate.held):  # as for a failure
            return self
        # While a reject keeps `met` back, a break may be that one sent again, so it counts.
        after = replace(self, reached=None, order_overruled=self.order_overruled or self.held_back)
        budget = self.requirement.specimens
        return after._reach("not-met", sequence) if budget and self.specimens >= budget else after

    def _overruled(self) -> Self:
        """Open, and going on from the totals, since the order that reached `met` is in doubt."""
        margin = self.margin and self.margin.cut_down(self.passed, self.failed)
        return replace(
            self,
            state="open",
            reached=None,
            order_overruled=True,
            contradicted=False,
            margin=margin,
        )

    def _with_failure(self, sequence: int) -> Self:
        failed = self.failed + 1
        after = replace(self, failed=failed, needed=self.requirement.passes_to_meet(failed))
        is_not_met = self.requirement.is_not_met(self.passed, failed)
        if self._reached_in_batch:  # the end of the batch decides
            return replace(after, contradicted=self.contradicted or is_not_met)
        if self.held_back and self.gate.held:  # settling that result folds the log afresh
            return after
        if self.held_back and (after.needed is None or after.passed < after.needed):
            # It may be a rejected failure that is sent again, and belongs before the boundary.
            after = replace(after, reached=None, order_overruled=True)
        return after._reach("not-met", sequence) if is_not_met else after

    def _reach(self, boundary: DecisionState, sequence: int) -> Self:
        if self.state != "open":
            return replace(self, contradicted=self.contradicted or self.state != boundary)
        here = Reached(sequence, self.specimens, self.margin, self.failed)
        if boundary == "not-met":
            return replace(self, state=boundary, reached=here)
        return self if self.reached else replace(self, reached=here)._through_gate()

    def _through_gate(self) -> Self:
        """The only way to `met`."""
        if not self.held_back or self.gate.is_shut:
            return self
        return replace(self, state="met", order_overruled=False)
