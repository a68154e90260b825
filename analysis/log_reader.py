"""Reading a database's log into observations: all at once, or only what is new."""

from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry
from ..campaign.fold import Fold
from ..campaign.levels import default_resolution, divides, k_of
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from ..storage import campaigns, log, rejects
from ..storage.campaigns import Stored
from .observations import LeftOut, Observations, Visit
from .options import Overrides
from .running_counts import RunningCounts

_NONE = Overrides()


class LogReader:
    """Each call reads only the new entries, unless one of them amends what was counted."""

    def __init__(self, campaign: str | None, overrides: Overrides = _NONE) -> None:
        self._campaign, self._overrides = campaign, overrides
        self._so_far: tuple[Stored, Fold, RunningCounts] | None = None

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
        if visit or so_far is None or not _extend(connection, stored, upto, *so_far):
            so_far = (stored, *self._rebuild(connection, stored, upto, visit))
        self._so_far = so_far
        _, fold, running_counts = so_far
        rejected = rejects.count(connection, stored.name, upto)
        left_out = LeftOut(fold.out_of_force["voided"], fold.out_of_force["held"], rejected)
        state = fold.state
        settings = replace(
            stored.settings, rule=replace(state.rule, delta=stored.settings.rule.delta)
        )
        if self._overrides.origin is not None:
            state = state.under(replace(state.rule, origin=self._overrides.origin))
        return Observations(
            stored.name, settings, state, running_counts, left_out, not state.closed
        )

    def _rebuild(
        self, connection: Connection, stored: Stored, upto: int, visit: Visit | None
    ) -> tuple[Fold, RunningCounts]:
        delta, resolution = _delta_and_resolution(stored, self._overrides)
        fold = Fold(stored.first_rule, log.revisions(connection, stored.name, upto), delta)
        running_counts = RunningCounts(resolution, stored.name)
        for entry in log.entries(connection, stored.name, 0, upto, brief=not visit):
            if specimen := fold.take(entry):
                running_counts.add(specimen)
                if visit:
                    visit(specimen)
        return fold, running_counts


def _extend(
    connection: Connection,
    stored: Stored,
    upto: int,
    before: Stored,
    fold: Fold,
    running_counts: RunningCounts,
) -> bool:
    """Add the new entries. False if the log must be folded afresh."""
    same = (before.first_rule, before.settings.resolution)
    if same != (stored.first_rule, stored.settings.resolution) or upto < fold.state.sequence:
        return False
    for entry in log.entries(connection, stored.name, fold.state.sequence, upto, brief=True):
        if entry.revises and not _apply_revision(entry, running_counts):
            return False
        if specimen := fold.take(entry):
            running_counts.add(specimen)
    return True


def _apply_revision(entry: Entry, running_counts: RunningCounts) -> bool:
    """Apply a retest or a close to the counts. False for an entry that needs a fresh fold."""
    if entry.kind == "result" and entry.subject is not None:
        return running_counts.withdraw(entry.subject)
    return entry.kind == "close"


def _delta_and_resolution(stored: Stored, overrides: Overrides) -> tuple[Decimal, Decimal]:
    rule = stored.settings.rule
    for key in ("direction", "unit", "max_stress", "tolerance", "exclude_modes"):
        if getattr(overrides, key) not in (None, getattr(rule, key)):
            raise InputError(
                f"campaign {stored.name} has its own {key}, {excerpt(getattr(rule, key))}; "
                "that flag is for tables, so leave it out"
            )
    delta = rule.delta if overrides.delta is None else overrides.delta.copy_abs()
    if not 0 < delta <= rule.delta:
        raise InputError(
            f"--delta must be above 0 and at most {plain(rule.delta)}, the margin that the rig "
            "used: it did not look for breaks beyond that"
        )
    resolution = overrides.resolution
    if resolution is None:
        resolution = fitting_resolution(stored.settings.resolution, delta)
    k_of(delta, resolution)
    return delta, resolution


def fitting_resolution(own: Decimal | None, delta: Decimal) -> Decimal:
    """A campaign's own resolution if it suits this δ, or else the default."""
    return own if own is not None and divides(own, delta) else default_resolution(delta)
