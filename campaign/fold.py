"""The fold: from a log to the specimens in force, each judged afresh."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from .deciding.decision import Decision
from .deciding.requirement import Requirement
from .entries import Entry, Fate, fate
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
    """Takes a log's entries in order.

    It is given the revising entries beforehand, since they reach back: a voided record must never
    have set a target. Each setting holds from its place in the log, with two exceptions:
    - The last `exclude_modes` holds from the start, since it says what the data mean.
    - The last requirement is decided on every result, though its floor holds from its place.

    For an analysis, `delta` narrows the margin and `require` asks another question of the results.
    """

    def __init__(
        self,
        first_rule: Rule,
        revisions: Iterable[Entry] = (),
        delta: Decimal | None = None,
        require: Requirement | None = None,
    ) -> None:
        self._revision_of: dict[int, Entry] = {}
        rules = [first_rule]
        for entry in revisions:
            if entry.rule is not None:
                rules.append(entry.rule)
            if entry.subject is not None:
                self._revision_of[entry.subject] = entry
        self._exclude_modes, self._delta = rules[-1].exclude_modes, delta
        self.state = replace(
            CampaignState.start(self._as_read(first_rule)),
            weakest_kept=max(rule.see_weakest for rule in rules),
            decision=_first_decision(require or rules[-1].require, rules),
        )
        self.out_of_force: Counter[Fate] = Counter()

    @classmethod
    def resume(cls, state: CampaignState) -> Self:
        """Go on from a state, with entries of which none reaches back."""
        fold = cls(state.rule)
        fold.state = state
        return fold

    def take(self, entry: Entry) -> Specimen | None:
        """Advance by one entry. Returns its specimen, if it is a result in force."""
        if entry.kind == "result":
            return self._take_result(entry)
        self.state = self.state.at(entry.sequence)
        if entry.rule is not None:
            self.state = self.state.under(self._as_read(entry.rule))
        elif entry.kind in ("close", "reopen"):
            self.state = replace(self.state, closed=entry.kind == "close")
        return None

    def _take_result(self, entry: Entry) -> Specimen | None:
        before, revision = self.state, self._revision_of.get(entry.sequence)
        outcome, result = fate(entry, revision), (revision or entry).result
        if outcome != "in-force" or result is None:
            self.out_of_force[outcome] += 1
            self.state = before.leave_out(entry.sequence, held=outcome == "held")
            return None
        verdict, self.state = before.step(result, entry.sequence)
        return Specimen(entry, result, before.rule.counts_as_break(result), verdict, before)

    def _as_read(self, rule: Rule) -> Rule:
        delta = min(rule.delta, self._delta or rule.delta)
        return replace(rule, delta=delta, exclude_modes=self._exclude_modes)


def _first_decision(requirement: Requirement | None, rules: Sequence[Rule]) -> Decision | None:
    """The first rule is the one at the first result, so any other requirement came after it."""
    if requirement is None:
        return None
    late = not all(requirement.asks_the_same(rule.require) for rule in rules)
    return replace(Decision.start(requirement), set_late=late)
