"""Whether a lot meets its requirement, kept up result by result in constant space.

Invariants:
- The first boundary that is reached, in test order, decides. Later results only add to the counts.
- An unsettled held result before the deciding one keeps `met` back, since it may be a failure.
"""

from decimal import Decimal
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import with_unit
from ...common.text import plural
from .requirement import Requirement, share

DecisionState = Literal["open", "met", "not-met"]


class Decision(Struct, frozen=True, gc=False):
    requirement: Requirement
    needed: int | None
    """The passes at which it is met, given the failures so far."""
    state: DecisionState = "open"
    passed: int = 0
    failed: int = 0
    short: int = 0
    """Specimens that stopped below the stress unbroken. They count for nothing."""
    held: int = 0
    """Unsettled held results, counted until a boundary is reached."""
    decided_at: int | None = None
    """The sequence of the result that decided."""
    decided_after: int | None = None
    """How many specimens had been tested by then."""
    held_back: bool = False
    """It would be met, but for a held result."""
    contradicted: bool = False
    """Later results reached the other boundary."""
    set_late: bool = False
    """The requirement was set or changed after results were in."""

    @classmethod
    def start(cls, requirement: Requirement) -> Self:
        return cls(requirement, requirement.passes_to_meet(0))

    @property
    def more(self) -> int | None:
        """How many more must pass in a row for `met`. None once it is not met."""
        if self.state == "not-met":
            return None
        if self.state == "met" or self.held_back or self.needed is None:
            return 0
        return self.needed - self.passed

    @property
    def specimens(self) -> int:
        return self.passed + self.failed + self.short

    def with_result(self, value: Decimal, broke: bool, sequence: int) -> Self:
        stress = self.requirement.stress
        if broke and value <= stress:
            return self._with_failure(sequence)
        if value < stress:
            return replace(self, short=self.short + 1)
        after = replace(self, passed=self.passed + 1)
        return after._reach("met", sequence) if after.passed == self.needed else after

    def with_held(self) -> Self:
        is_open = self.state == "open" and not self.held_back
        return replace(self, held=self.held + 1) if is_open else self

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
        state: DecisionState = "not-met"
        if needed is not None:
            state = "met" if self.passed >= needed else "open"
        held_back = state == "met" and self.held > 0
        counts = (self.passed, self.failed, self.short, self.held)
        state = "open" if held_back else state
        return type(self)(plan, needed, state, *counts, held_back=held_back, set_late=self.set_late)

    def _with_failure(self, sequence: int) -> Self:
        failed = self.failed + 1
        after = replace(self, failed=failed, needed=self.requirement.passes_to_meet(failed))
        if self.requirement.is_not_met(self.passed, failed):
            return after._reach("not-met", sequence)
        return after

    def _reach(self, boundary: DecisionState, sequence: int) -> Self:
        if self.held_back or self.state == boundary:
            return self
        if self.state != "open":
            return replace(self, contradicted=True)
        if boundary == "met" and self.held:
            return replace(self, held_back=True)
        return replace(self, state=boundary, decided_at=sequence, decided_after=self.specimens)


def decision_sentence(decision: Decision, unit: str | None, broken: int | None = None) -> str:
    """The answer as one sentence with no full stop, the same wherever a person reads it."""
    requirement = decision.requirement
    stress = with_unit(requirement.stress, unit)
    claim = f"at least {share(requirement.survive)} survive {stress}"
    confidence = f"{share(requirement.confidence)} confidence"
    facts = "; ".join(_facts(decision, broken))
    if decision.state == "met":
        return f"Met: with {confidence}, {claim} ({facts})"
    if decision.state == "not-met":
        return f"Not met: too many failed to show with {confidence} that {claim} ({facts})"
    if decision.held_back:
        return (
            f"Open: enough have survived {stress}, but {plural(decision.held, 'held result')} "
            f"must first be accepted or dismissed ({facts})"
        )
    return (
        f"Open: {decision.more:,} more must survive {stress}, to show with {confidence} that "
        f"at least {share(requirement.survive)} do ({facts})"
    )


def _facts(decision: Decision, broken: int | None) -> list[str]:
    facts = []
    if decision.decided_after is not None:
        facts.append(f"decided at specimen {decision.decided_after:,}")
    if decision.requirement.specimens is not None:
        facts.append(f"a fixed plan of {decision.requirement.specimens:,}")
    if decision.state != "met":
        facts.append(f"{decision.passed:,} passed, {decision.failed:,} failed")
    if broken is not None:
        facts.append(f"{broken:,} of {decision.specimens:,} broken")
    return [*facts, "no model assumed"]
