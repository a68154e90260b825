"""Reading a database's log into observations: all at once, or only what is new."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.entries import rules_of
from ...campaign.fold import Fold
from ...campaign.rule import Rule
from ...common.decimals import plain
from ...common.errors import InputError
from ...common.text import excerpt
from ...storage import campaigns, log, rejects
from ...storage.campaigns import Stored
from ...storage.states import can_resume, new_fold
from ..options import Overrides
from .observations import (
    UNANSWERED_KEPT,
    WITHDRAWN_KEPT,
    LeftOut,
    Observations,
    Visit,
    check_met_at_end,
    count_entries,
)
from .past import Past
from .resolution import analysis_resolution, with_rule
from .running_counts import RunningCounts

_NONE = Overrides()
_FOR_TABLES = (
    *("direction", "unit", "max_stress", "min_stress", "see_weakest", "tolerance"),
    *("exclude_modes", "step"),
)


class LogReader:
    """Follows one campaign. It reads only new entries, unless one amends what was counted."""

    def __init__(
        self, campaign: str | None, overrides: Overrides = _NONE, width: Decimal | None = None
    ) -> None:
        """`width` is a resolution that is imposed, whether or not it divides δ."""
        self._campaign, self._overrides, self._width = campaign, overrides, width
        self._progress: _Progress | None = None
        self._past = Past()

    def advance(
        self, connection: Connection, as_of: int | None = None, visit: Visit | None = None
    ) -> Observations:
        """Read up to the log's end, or to `as_of`. The next call adds to the returned counts.

        With `visit`, the whole log is read, and it is called with each specimen in force.
        """
        stored = campaigns.choose(connection, self._campaign)
        upto = stored.up_to(as_of)
        # It is put aside until the end, so that half-updated counts are not used after an error.
        progress, self._progress = self._progress, None
        if visit or progress is None or not progress.can_go_on(connection, stored, upto):
            progress = self._start(connection, stored, upto)
        _, fold, running_counts = progress
        entries = log.entries(connection, stored.name, fold.state.sequence, upto)
        count_entries(entries, fold, running_counts, visit)
        self._progress = progress
        state = fold.state
        if upto < stored.sequence and state.decision and state.decision.state == "met":
            self._check_cut(connection, stored, upto)
        rule = replace(state.rule, delta=running_counts.last_rule.delta)
        if self._overrides.origin is not None:
            state = state.under(replace(state.rule, origin=self._overrides.origin))
        asked = self._overrides.requirement
        is_own = asked is None or asked.asks_the_same(rule.require)
        metadata = campaigns.metadata_at(connection, stored, upto)
        settings = replace(stored.settings, metadata=metadata)
        return Observations(
            campaign=stored.name,
            settings=with_rule(settings, rule, running_counts.resolution),
            state=state,
            running_counts=running_counts,
            left_out=_left_out(connection, stored.name, upto, fold),
            running=not state.closed,
            flags=("--campaign", stored.name),
            past_warnings=self._past.warnings(connection, stored, state, own_question=is_own),
        )

    def _check_cut(self, connection: Connection, stored: Stored, upto: int) -> None:
        """Refuse to call a batch's first rows met, unless all of it is."""
        if (end := log.batch_end(connection, stored.name, upto)) > upto:
            fold = self._start(connection, stored, end).fold
            state = fold.state_after(log.entries(connection, stored.name, 0, end))
            check_met_at_end(state.decision, end)

    def _start(self, connection: Connection, stored: Stored, upto: int) -> "_Progress":
        overrides, revisions = self._overrides, log.revisions(connection, stored.name, upto)
        rules = rules_of(stored.first_rule, revisions)
        _check_overrides(overrides, stored, rules[-1])
        delta, deltas = _narrower_delta(overrides, rules), [rule.delta for rule in rules]
        deltas = [min(each, delta or each) for each in deltas]
        fold = new_fold(connection, stored, upto, delta, overrides.requirement)
        own = stored.settings.resolution or rules[-1].step
        resolution = analysis_resolution(overrides.resolution, own, deltas)
        running_counts = RunningCounts(self._width or resolution, stored.name)
        running_counts.note_rule(stored.first_rule)
        return _Progress(stored, fold, running_counts)


class _Progress(NamedTuple):
    """A fold and its counts, as far as they have got in the log."""

    stored: Stored
    fold: Fold
    running_counts: RunningCounts

    def can_go_on(self, connection: Connection, stored: Stored, upto: int) -> bool:
        same_levels = self.stored.settings.resolution == stored.settings.resolution
        return same_levels and can_resume(connection, stored, self.fold.state, upto)


def _left_out(connection: Connection, campaign: str, upto: int, fold: Fold) -> LeftOut:
    rejected = rejects.count(connection, campaign, upto)
    unsettled, decision = fold.state.rejects, fold.state.decision
    names = list(dict.fromkeys(each.specimen for each in unsettled.unsettled if each.specimen))
    holding_back = (each.after_sequence for each in unsettled.unsettled if each.holds_back)
    return LeftOut(
        voided=fold.out_of_force["voided"],
        held=fold.out_of_force["held"],
        rejected=rejected,
        unanswered=len(names),
        unanswered_names=tuple(names[:UNANSWERED_KEPT]),
        unsettled=unsettled.total,
        holding_back=unsettled.holding_back,
        holding_back_after=min(holding_back, default=0),
        rejects_dismissed=decision.set_aside.rejects if decision else 0,
        withdrawn=tuple(sorted(fold.withdrawn, key=lambda each: each.value)[:WITHDRAWN_KEPT]),
    )


def _check_overrides(overrides: Overrides, stored: Stored, last_rule: Rule) -> None:
    rule = stored.settings.rule
    for key in _FOR_TABLES:
        own = getattr(rule, key)
        if getattr(overrides, key) not in (None, own):
            shown = "not set" if own in (None, ()) else excerpt(own)
            remedy = "" if key in ("direction", "unit") else ", or change it with `deltarec set`"
            raise InputError(
                f"campaign {stored.name} has its own {key}, {shown}; "
                f"that flag is for tables, so leave it out{remedy}"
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
