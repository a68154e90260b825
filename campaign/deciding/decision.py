"""Whether a lot meets its requirement, kept up result by result in constant space.

The first boundary that is reached, in test order, decides. Later results only add to the counts.
The boundary for `met` decides only once the gate is open; see `gate.py`.
"""

from decimal import Decimal
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import replace

from .gate import Batch, Gate, SetAside
from .requirement import Requirement

DecisionState = Literal["open", "met", "not-met"]


class Reached(Struct, frozen=True):
    """Where a boundary was reached."""

    sequence: int | None
    """The result's entry. None where the specimens have no order."""
    specimens: int | None
    """How many had been tested by then."""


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
    order_overruled: bool = False
    """The results in their logged order would be met, but that order is not to be trusted."""
    contradicted: bool = False
    """Later results reached the other boundary."""
    set_late: bool = False
    """The requirement was set or changed after results were in."""
    modes_set_late: bool = False
    """So was a mode excluded."""

    @classmethod
    def start(cls, requirement: Requirement) -> Self:
        return cls(requirement, requirement.passes_to_meet(0))

    @property
    def specimens(self) -> int:
        return self.passed + self.failed + self.short

    @property
    def held_back(self) -> bool:
        """Whether it would be met, but for the gate."""
        return self.state == "open" and self.reached is not None

    @property
    def decided_at(self) -> int | None:
        """The sequence of the result that decided."""
        return self.reached.sequence if self.reached and self.state != "open" else None

    @property
    def decided_after(self) -> int | None:
        """How many specimens had been tested when it was decided."""
        return self.reached.specimens if self.reached and self.state != "open" else None

    @property
    def more(self) -> int | None:
        """How many more must pass in a row for `met`. None once it is not met."""
        if self.state == "not-met":
            return None
        return 0 if self.reached or self.needed is None else self.needed - self.passed

    @property
    def totals_are_met(self) -> bool:
        """Whether all the specimens pass as one fixed plan, whatever their order."""
        return not self.failed or self.without_order().reached is not None

    def with_result(self, value: Decimal, broke: bool, sequence: int) -> Self:
        stress = self.requirement.stress
        if broke and value <= stress:
            return self._with_failure(sequence)
        if value < stress:
            return replace(self, short=self.short + 1)
        after = replace(self, passed=self.passed + 1)
        return after._reach("met", sequence) if after.passed == self.needed else after

    def with_held(self) -> Self:
        """After a held result. Once one keeps `met` back, settling it says if later ones do."""
        if self.state != "open" or (self.reached and self.gate.held):
            return self
        return replace(self, gate=replace(self.gate, held=self.gate.held + 1))

    def with_rejected(self, unsettled: int) -> Self:
        """After the number of rejects that may have been results has risen or fallen."""
        if self.state != "open" or unsettled == self.gate.rejected:
            return self
        return replace(self, gate=replace(self.gate, rejected=unsettled))._through_gate()

    def with_set_aside(self, more: SetAside) -> Self:
        return replace(self, set_aside=self.set_aside + more)

    def begin_batch(self) -> Self:
        """Before rows that arrive together."""
        return replace(self, gate=replace(self.gate, batch=Batch(self.specimens, self.failed)))

    def end_batch(self) -> Self:
        """After them. If they reached `met` and hold a failure, the totals must agree."""
        after = replace(self, gate=replace(self.gate, batch=None))
        batch = self.gate.batch
        has_failure = batch is not None and self.failed > batch.failed_before
        if self._reached_in_batch and has_failure and not self.totals_are_met:
            return replace(after, reached=None, order_overruled=True, contradicted=False)
        return after._through_gate()

    def without_order(self) -> Self:
        """The same counts as one fixed plan, for specimens whose order of testing is unknown."""
        requirement, counted = self.requirement, self.passed + self.failed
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
        )._through_gate()

    @property
    def _reached_in_batch(self) -> bool:
        batch, reached = self.gate.batch, self.reached if self.held_back else None
        return bool(batch and reached and (reached.specimens or 0) > batch.specimens_before)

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
        here = Reached(sequence, self.specimens)
        if boundary == "not-met":
            return replace(self, state=boundary, reached=here)
        return self if self.reached else replace(self, reached=here)._through_gate()

    def _through_gate(self) -> Self:
        """The only way to `met`."""
        if not self.held_back or self.gate.is_shut:
            return self
        return replace(self, state="met", order_overruled=False)
