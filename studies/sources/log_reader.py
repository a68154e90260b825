"""Reading a database's log into observations: all at once, or only what is new."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.entries import Entry
from ...campaign.fold import Fold
from ...campaign.rule import Rule
from ...common.decimals import plain
from ...common.errors import InputError
from ...common.text import excerpt
from ...storage import campaigns, log, rejects
from ...storage.campaigns import Stored
from ..options import Overrides
from .blocks import Blocks
from .observations import UNANSWERED_KEPT, LeftOut, Observations, Visit, count_entry
from .resolution import analysis_resolution, with_rule
from .running_counts import LATEST_SPECIMENS, RunningCounts
from .survivors import Survivors

FEW_ENTRIES = 500
"""Fewer are quicker to read one by one."""
MOST_BREAKS = 0.1
"""So is a log in which a larger share broke."""

_NONE = Overrides()
_FOR_TABLES = (
    *("direction", "unit", "max_stress", "min_stress", "see_weakest", "tolerance"),
    "exclude_modes",
)


class LogReader:
    """Each call reads only the new entries, unless one of them amends what was counted."""

    def __init__(
        self, campaign: str | None, overrides: Overrides = _NONE, width: Decimal | None = None
    ) -> None:
        """`width` is a resolution that is imposed, whether or not it divides δ."""
        self._campaign, self._overrides, self._width = campaign, overrides, width
        self._so_far: _Reading | None = None

    def advance(
        self, connection: Connection, as_of: int | None = None, visit: Visit | None = None
    ) -> Observations:
        """The result is valid until the next call, which adds to its counts.

        With `visit`, the whole log is read, and it is called with each specimen and its payload.
        """
        stored = campaigns.choose(connection, self._campaign)
        upto = stored.up_to(as_of)
        so_far = self._so_far
        self._so_far = None  # so that half-updated counts are not reused after an error
        if so_far and not so_far.leads_to(stored, upto):
            so_far = None
        if visit or so_far is None or not so_far.extend(connection, upto):
            blocks = so_far.blocks if so_far else Blocks(stored.name)
            so_far = _Reading(stored, blocks, *self._start(connection, stored, upto))
            so_far.read(connection, upto, visit)
        self._so_far = so_far
        fold, running_counts = so_far.fold, so_far.running_counts
        state = fold.state
        rule = replace(state.rule, delta=running_counts.last_rule.delta)
        if self._overrides.origin is not None:
            state = state.under(replace(state.rule, origin=self._overrides.origin))
        return Observations(
            campaign=stored.name,
            settings=with_rule(stored.settings, rule, running_counts.resolution),
            state=state,
            running_counts=running_counts,
            left_out=_left_out(connection, stored.name, upto, fold),
            running=not state.closed,
            flags=("--campaign", stored.name),
        )

    def _start(
        self, connection: Connection, stored: Stored, upto: int
    ) -> tuple[Fold, RunningCounts]:
        overrides, revisions = self._overrides, log.revisions(connection, stored.name, upto)
        rules = [stored.first_rule, *(entry.rule for entry in revisions if entry.rule)]
        _check_overrides(overrides, stored, rules[-1])
        delta, deltas = _narrower_delta(overrides, rules), [rule.delta for rule in rules]
        deltas = [min(each, delta or each) for each in deltas]
        resolution = analysis_resolution(overrides.resolution, stored.settings.resolution, deltas)
        fold = Fold(stored.first_rule, revisions, delta, overrides.requirement)
        running_counts = RunningCounts(self._width or resolution, stored.name)
        running_counts.note_rule(stored.first_rule)
        return fold, running_counts


class _Reading:
    """A fold and its counts, as far as they have got in the log."""

    def __init__(self, stored: Stored, blocks: Blocks, fold: Fold, counts: RunningCounts) -> None:
        self._stored, self.blocks, self.fold, self.running_counts = stored, blocks, fold, counts
        self._no_specimen: list[int] = []
        """The sequences, in order, of the entries that are not specimens in force."""

    def read(self, connection: Connection, upto: int, visit: Visit | None) -> None:
        """The first time, when the fold has been given every revision."""
        if visit:
            entries = log.entries(connection, self._stored.name, 0, upto)
        else:
            entries = self._entries(connection, upto)
        for entry in entries:
            self._take(entry, visit)

    def leads_to(self, stored: Stored, upto: int) -> bool:
        """Whether what was read is the start of this log, under the same first settings."""
        before = (self._stored.first_rule, self._stored.settings.resolution)
        same = before == (stored.first_rule, stored.settings.resolution)
        return same and upto >= self.fold.state.sequence

    def extend(self, connection: Connection, upto: int) -> bool:
        """Add the new entries. False if the log must be folded afresh."""
        if self._stored.first_rule.direction == "lower":
            self.blocks.keep_up(connection, self.fold.state.sequence, upto)
        for entry in self._entries(connection, upto):
            if entry.revises and not self._apply_revision(entry):
                return False
            self._take(entry)
        return True

    def _entries(self, connection: Connection, upto: int) -> Iterator[Entry]:
        """The new entries that need folding. Survivors between them are counted on the way."""
        name, state = self._stored.name, self.fold.state
        after, new = state.sequence, upto - state.sequence
        if (
            new < FEW_ENTRIES
            or state.rule.direction == "upper"
            or log.count_breaks(connection, name, after, upto) > MOST_BREAKS * new
        ):
            yield from log.entries(connection, name, after, upto, brief=True)
            return
        survivors = Survivors(connection, self.blocks, upto, self.fold, self.running_counts)
        for entry in log.all_but_survivors(connection, name, after, upto, LATEST_SPECIMENS):
            survivors.count(entry.sequence - 1)
            yield entry

    def _take(self, entry: Entry, visit: Visit | None = None) -> None:
        if not count_entry(entry, self.fold, self.running_counts, visit):
            self._no_specimen.append(entry.sequence)

    def _apply_revision(self, entry: Entry) -> bool:
        """Apply a retest, close or reopen. False for an entry that needs a fresh fold."""
        if entry.kind != "result" or entry.subject is None:
            return entry.kind in ("close", "reopen")
        if self.fold.state.decision:  # it has counted the earlier test too, and cannot take it back
            return False
        position = entry.subject - 1 - bisect_left(self._no_specimen, entry.subject)
        insort(self._no_specimen, entry.subject)
        return self.running_counts.withdraw(position)


def _left_out(connection: Connection, campaign: str, upto: int, fold: Fold) -> LeftOut:
    rejected = rejects.count(connection, campaign, upto)
    names = rejects.unanswered(connection, campaign, upto) if rejected else []
    voided, held = fold.out_of_force["voided"], fold.out_of_force["held"]
    return LeftOut(voided, held, rejected, len(names), tuple(names[:UNANSWERED_KEPT]))


def _check_overrides(overrides: Overrides, stored: Stored, last_rule: Rule) -> None:
    rule = stored.settings.rule
    for key in _FOR_TABLES:
        own = getattr(rule, key)
        if getattr(overrides, key) not in (None, own):
            shown = "not set" if own in (None, ()) else excerpt(own)
            raise InputError(
                f"campaign {stored.name} has its own {key}, {shown}; "
                "that flag is for tables, so leave it out"
            )
    if overrides.require is not None:  # refuse one that this campaign cannot decide
        replace(overrides, delta=None, origin=None).applied_to(last_rule)


def _narrower_delta(overrides: Overrides, rules: Sequence[Rule]) -> Decimal | None:
    if overrides.delta is None:
        return None
    delta, widest = overrides.delta.copy_abs(), max(rule.delta for rule in rules)
    if not 0 < delta <= widest:
        raise InputError(
            f"--delta must be above 0 and at most {plain(widest)}, the margin that the rig "
            "used: it did not look for breaks beyond that"
        )
    return delta
