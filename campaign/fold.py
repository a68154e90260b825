"""The fold: from a log to the specimens in force, each judged afresh."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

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
        return self.before.rule.tightest(self.before.target, self.tested_to)


class Fold:
    """Takes a log's entries in order.

    It is given the revising entries beforehand, since they reach back: a voided record must never
    have set a target. `exclude_modes` says what the data mean, so its last value also holds from
    the start; every other setting holds from its place in the log. `delta` narrows the margin.
    """

    def __init__(
        self, first_rule: Rule, revisions: Iterable[Entry] = (), delta: Decimal | None = None
    ) -> None:
        self._revision_of: dict[int, Entry] = {}
        last_rule = first_rule
        for entry in revisions:
            last_rule = entry.rule or last_rule
            if entry.subject is not None:
                self._revision_of[entry.subject] = entry
        self._throughout = {
            "exclude_modes": last_rule.exclude_modes,
            "delta": delta or last_rule.delta,
        }
        self.state = CampaignState.start(replace(first_rule, **self._throughout))
        self.out_of_force: Counter[Fate] = Counter()

    def take(self, entry: Entry) -> Specimen | None:
        """Advance by one entry. Returns its specimen, if it is a result in force."""
        before = self.state
        if entry.kind == "result" and (result := self._in_force(entry)):
            verdict, self.state = before.step(result, entry.sequence)
            return Specimen(entry, result, before.rule.counts_as_break(result), verdict, before)
        self.state = before.at(entry.sequence)
        if entry.rule is not None:
            self.state = self.state.under(replace(entry.rule, **self._throughout))
        elif entry.kind == "close":
            self.state = replace(self.state, closed=True)
        return None

    def _in_force(self, entry: Entry) -> Result | None:
        revision = self._revision_of.get(entry.sequence)
        outcome = fate(entry, revision)
        if outcome == "in-force":
            return (revision or entry).result
        self.out_of_force[outcome] += 1
        return None
