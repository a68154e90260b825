"""A campaign's state: all that is needed to judge the next result, in bounded space."""

from bisect import bisect_right
from decimal import Decimal
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import replace

from .deciding.decision import Decision
from .deciding.set_aside import SetAside, WithdrawnBreak
from .rejects import RejectCount, Rejects
from .repeats import Repeats
from .result import Result, Verdict
from .rule import Rule

Status = Literal["ready", "to-failure", "closed"]

EXTREMES_KEPT = 10


class CampaignState(Struct, frozen=True, gc=False):
    """Where a campaign stands. It is frozen, so a failed commit cannot leave it half changed."""

    rule: Rule
    target: Decimal | None
    """What the rule asks of the next specimen, closed or not."""
    near_limit: Decimal | None
    """Where δ-records end. Without floors, it equals the target."""
    sequence: int = 0
    closed: bool = False
    extremes: tuple[Decimal, ...] = ()
    """The most extreme distinct breaks, the record first."""
    weakest: tuple[Decimal, ...] = ()
    """The weakest breaks in order, ties included. It stays empty unless `see_weakest` needs it."""
    weakest_kept: int = 1
    """The largest `see_weakest` of any rule in the log."""
    results: int = 0
    """How many results the log holds, in force or not."""
    held: int = 0
    """How many of them are held, and not settled."""
    rejects: Rejects = Rejects()
    decision: Decision | None = None
    repeats: Repeats = Repeats()
    signed_by: tuple[str, ...] = ()
    """Who has signed since it was last closed."""

    @classmethod
    def start(cls, rule: Rule) -> Self:
        decision = Decision.start(rule.require) if rule.require else None
        return cls(rule, None, None, weakest_kept=rule.see_weakest, decision=decision).under(rule)

    @property
    def record(self) -> Decimal | None:
        return self.extremes[0] if self.extremes else None

    @property
    def status(self) -> Status:
        if self.closed:
            return "closed"
        return "to-failure" if self.target is None else "ready"

    @property
    def next_target(self) -> Decimal | None:
        """The target to send to a rig: none once the campaign is closed."""
        return None if self.closed else self.target

    @property
    def unsettled(self) -> int:
        """The held results, and the rejects that may have been results, that wait for a person."""
        return self.held + self.rejects.holding_back

    @property
    def is_closed_undecided(self) -> bool:
        """Whether it ended too soon. Not so if only a doubtful result keeps it from being met."""
        return bool(self.closed and self.decision and self.decision.is_undecided)

    @property
    def is_due_to_close(self) -> bool:
        """Whether the requirement is decided, and asks that the campaign end then."""
        decision = self.decision
        return decision is not None and decision.state != "open" and decision.requirement.close

    def step(self, result: Result, sequence: int) -> tuple[Verdict, Self]:
        """Judge a result in force, and advance past it. Live and in the fold, all come here."""
        verdict = self.rule.judge(result, self.record, self.near_limit)
        broke = self.rule.counts_as_break(result)
        late = self.rejects.came_before(result.specimen, self.sequence)
        decision = self.decision and self.decision.with_result(result.value, broke, sequence, late)
        if decision and result.broke and not broke:
            excluded = WithdrawnBreak("excluded", result.value, None, self.sees(result.value))
            decision = decision.with_withdrawn(excluded)
        repeats = self.repeats.with_result(result)
        if decision and repeats.warning:
            decision = replace(decision, has_repeats=True)
        after = replace(
            self, sequence=sequence, results=self.results + 1, decision=decision, repeats=repeats
        )
        return verdict, (after.with_break(result.value) if broke else after)._settling(result)

    def sees(self, strength: Decimal) -> bool:
        """Whether a specimen of this strength breaks by the present target."""
        return self.target is None or strength <= self.target

    def passes(self, result: Result) -> bool | None:
        """Whether a result passes the requirement. None if it stopped short, or there is none."""
        if self.decision is None:
            return None
        broke = self.rule.counts_as_break(result)
        return self.decision.requirement.is_passed_by(result.value, broke)

    def with_outcome(self, peak: Result) -> Result:
        """A result that gives only its peak, judged by its own target or else by ours."""
        # A PLC has no null, and writes 0 for "no target".
        own = peak.target if peak.target and peak.target > self.rule.origin else None
        return replace(peak, broke=self.rule.broke_at_peak(peak.value, own or self.target))

    def leave_out(self, result: Result | None, sequence: int, *, held: bool) -> Self:
        """Advance past a result that is not in force."""
        after = replace(self, sequence=sequence, results=self.results + 1)
        if held:
            decision = self.decision and self.decision.with_held()
            after = replace(after, held=self.held + 1, decision=decision)
        return after._settling(result) if result else after

    def with_rejects(self, count: RejectCount) -> Self:
        return self._with_unsettled(self.rejects.with_count(count))

    def with_rejects_dismissed(self) -> Self:
        decision = self.decision
        aside = decision and decision.with_set_aside(SetAside(rejects=decision.gate.rejected))
        return replace(self, decision=aside)._with_unsettled(self.rejects.dismissed())

    def at(self, sequence: int) -> Self:
        return replace(self, sequence=sequence)

    def under(self, rule: Rule) -> Self:
        target = rule.target(self.record, self.weakest)
        near_limit = rule.near_limit(self.record)
        decision = self.decision and self.decision.at(target, rule.allowance)
        return replace(self, rule=rule, target=target, near_limit=near_limit, decision=decision)

    def with_break(self, value: Decimal) -> Self:
        extremes, weakest = self._extremes_with(value), self._weakest_with(value)
        if extremes is self.extremes and weakest is self.weakest:
            return self
        return replace(self, extremes=extremes, weakest=weakest).under(self.rule)

    def _settling(self, result: Result) -> Self:
        """Settle the rejects under a result's name. The decision must have counted it first."""
        if not self.rejects.unsettled:
            return self
        return self._with_unsettled(self.rejects.without_name(result.specimen))

    def _with_unsettled(self, rejects: Rejects) -> Self:
        decision = self.decision and self.decision.with_rejected(rejects.holding_back)
        return replace(self, rejects=rejects, decision=decision)

    def _extremes_with(self, value: Decimal) -> tuple[Decimal, ...]:
        full = len(self.extremes) == EXTREMES_KEPT
        if (full and not self.rule.beyond(value, self.extremes[-1])) or value in self.extremes:
            return self.extremes
        ordered = sorted((*self.extremes, value), reverse=self.rule.direction == "upper")
        return tuple(ordered[:EXTREMES_KEPT])

    def _weakest_with(self, value: Decimal) -> tuple[Decimal, ...]:
        weakest, kept = self.weakest, self.weakest_kept
        if kept == 1 or (place := bisect_right(weakest, value)) == kept:
            return weakest
        return (*weakest[:place], value, *weakest[place : kept - 1])
