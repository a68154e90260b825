"""The fold: from a log to the specimens in force, each judged afresh."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from ..common.text import label_key
from .deciding.decision import Decision
from .deciding.requirement import Requirement
from .deciding.set_aside import WithdrawnBreak
from .entries import NO_ORDER, Entry, Fate, fate, rules_of
from .rejects import RejectCount
from .result import Result, Verdict
from .rule import Rule
from .state import CampaignState


class Specimen(Struct, frozen=True, gc=False):
    """A result in force, as the rule now sees it."""

    entry: Entry
    result: Result
    """After any correction."""
    broke: bool
    """False for a break in an excluded mode."""
    verdict: Verdict
    before: CampaignState
    """Where the campaign stood, given the specimens in force before this one."""

    @property
    def failed(self) -> bool:
        """Whether it failed the requirement."""
        return self.before.passes(self.result) is False

    @property
    def tested_to(self) -> Decimal | None:
        """The tighter of the logged target and the one that the rig reported."""
        rule, reported = self.before.rule, self.result.target
        if reported is not None and reported <= rule.origin and rule.direction == "lower":
            reported = None  # a PLC has no null, and writes 0 for "to failure"
        return rule.tightest(self.entry.target, reported)

    @property
    def seen_to(self) -> Decimal | None:
        """How far a break could have been seen as a δ-record."""
        return self.before.rule.tightest(self.before.near_limit, self.tested_to)


class Fold:
    """Takes a log's entries in order, and keeps the campaign's state.

    It is given the revising entries beforehand, since they reach back: a voided record must never
    have set a target. Each setting holds from its place in the log, with two exceptions:
    - The last `exclude_modes` holds from the start, since it says what the data mean.
    - The last requirement is decided on every result, though its floor holds from its place.

    For an analysis, `delta` narrows the margin and `require` asks another question of the results.
    """

    def __init__(
        self,
        first_rule: Rule,
        revisions: Sequence[Entry] = (),
        rejects: Iterable[RejectCount] = (),
        delta: Decimal | None = None,
        require: Requirement | None = None,
    ) -> None:
        self._revisions_of: dict[int, list[Entry]] = {}
        rules = rules_of(first_rule, revisions)
        for entry in revisions:
            if entry.subject is not None:
                self._revisions_of.setdefault(entry.subject, []).append(entry)
        self._rejects = deque(sorted(rejects, key=lambda count: count.after_sequence))
        self._exclude_modes, self._delta = rules[-1].exclude_modes, delta
        self._batch: int | None = None
        self.state = replace(
            CampaignState.start(self._as_read(first_rule)),
            weakest_kept=max(rule.see_weakest for rule in rules),
            decision=_first_decision(require or rules[-1].require, rules, delta),
        ).under(self._as_read(first_rule))
        self.out_of_force: Counter[Fate] = Counter()
        self.withdrawn: list[WithdrawnBreak] = []

    @classmethod
    def resume(cls, state: CampaignState) -> Self:
        """Go on from a state, with entries of which none reaches back."""
        fold = cls(state.rule)
        fold.state = state
        return fold

    def run(self, entries: Iterable[Entry]) -> Iterator[tuple[Entry, Specimen | None]]:
        """Take the entries. Yields each, with its specimen if it is a result in force."""
        for entry in entries:
            self._enter_batch(entry.batch)
            self._count_rejects()
            yield entry, self._take(entry)
        self._enter_batch(None)
        self._count_rejects()

    def state_after(self, entries: Iterable[Entry]) -> CampaignState:
        deque(self.run(entries), maxlen=0)
        return self.state

    def _take(self, entry: Entry) -> Specimen | None:
        if entry.kind == "result":
            return self._take_result(entry)
        self.state = self.state.at(entry.sequence)
        if entry.rule is not None:
            self.state = self.state.under(self._as_read(entry.rule))
        elif entry.rejects is not None:
            self.state = self.state.with_rejects_dismissed()
        elif entry.kind in ("close", "reopen"):
            self.state = replace(self.state, closed=entry.kind == "close", signed_by=())
        elif entry.kind == "sign":
            self.state = replace(self.state, signed_by=(*self.state.signed_by, entry.by or ""))
        elif inherited := entry.inherited:
            self.withdrawn += inherited.withdrawn
            decision = self.state.decision and self.state.decision.with_inherited(inherited)
            self.state = replace(self.state, decision=decision)
        return None

    def _take_result(self, entry: Entry) -> Specimen | None:
        if NO_ORDER in entry.reason_codes and self.state.decision:
            self.state = replace(self.state, decision=self.state.decision.without_margin())
        before, revisions = self.state, self._revisions_of.get(entry.sequence, ())
        revision = revisions[-1] if revisions else None
        outcome, result = fate(entry, revision), (revision or entry).result
        specimen = None
        if outcome != "in-force" or result is None:
            self.out_of_force[outcome] += 1
            self.state = before.leave_out(entry.result, entry.sequence, held=outcome == "held")
        else:
            verdict, self.state = before.step(result, entry.sequence)
            specimen = Specimen(entry, result, before.rule.counts_as_break(result), verdict, before)
        amendments = [each for each in revisions if each.kind != "result"]  # a retest counts itself
        if amendments and (withdrawn := _withdrawn_break([entry, *amendments], outcome, before)):
            self.withdrawn.append(withdrawn)
            if decision := self.state.decision:
                self.state = replace(self.state, decision=decision.with_withdrawn(withdrawn))
        return specimen

    def _enter_batch(self, batch: int | None) -> None:
        """End the batch in hand, unless the next entry belongs to it too, and begin the next."""
        if batch == self._batch or (decision := self.state.decision) is None:
            return
        if self._batch is not None:
            decision = decision.end_batch()
        self._batch = batch
        self.state = replace(self.state, decision=decision.begin_batch() if batch else decision)

    def _count_rejects(self) -> None:
        """Count those that came before the next entry."""
        while self._rejects and self._rejects[0].after_sequence <= self.state.sequence:
            self.state = self.state.with_rejects(self._rejects.popleft())

    def _as_read(self, rule: Rule) -> Rule:
        delta = min(rule.delta, self._delta or rule.delta)
        return replace(rule, delta=delta, exclude_modes=self._exclude_modes)


def _first_decision(
    requirement: Requirement | None, rules: Sequence[Rule], delta: Decimal | None
) -> Decision | None:
    """The decision before any result. A requirement that any of the rules lacks was set late."""
    if requirement is None:
        return None
    late = not all(requirement.asks_the_same(rule.require) for rule in rules)
    if requirement.min_shape and delta:  # the margin test follows the targets
        late = late or any(delta < rule.delta for rule in rules)
    modes = [set(map(label_key, rule.exclude_modes)) for rule in rules]
    modes_late = not all(modes[-1] <= each for each in modes)
    return replace(Decision.start(requirement), set_late=late, modes_set_late=modes_late)


def _withdrawn_break(
    versions: Sequence[Entry], outcome: Fate, before: CampaignState
) -> WithdrawnBreak | None:
    """The break that a result's amendments took back or raised, if they did."""
    breaks = [each.result.value if each.result and each.result.broke else None for each in versions]
    lowest = min((value for value in breaks if value is not None), default=None)
    now = breaks[-1] if outcome == "in-force" else None
    if lowest is None or lowest == now:
        return None
    was_seen = before.sees(lowest) and (now is None or not before.sees(now))
    return WithdrawnBreak(
        outcome if outcome in ("voided", "dismissed") else "corrected", lowest, now, was_seen
    )
