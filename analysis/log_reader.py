"""Reading a database's log into observations: all at once, or only what is new."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry
from ..campaign.fold import Fold, Specimen
from ..campaign.levels import default_resolution, divides, k_of
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from ..storage import campaigns, log, rejects
from ..storage.campaigns import Stored
from .observations import LeftOut, Observations
from .options import Overrides
from .running_counts import RunningCounts

_NONE = Overrides()


class LogReader:
    """Reads only what is new, unless an entry reaches back into what was counted."""

    def __init__(self, campaign: str | None, overrides: Overrides = _NONE) -> None:
        self._campaign, self._overrides = campaign, overrides
        self._so_far: tuple[Stored, Fold, RunningCounts] | None = None

    def advance(self, connection: Connection, as_of: int | None = None) -> Observations:
        """Observations that holds until the next call."""
        stored = campaigns.choose(connection, self._campaign)
        upto = stored.up_to(as_of)
        so_far, self._so_far = (
            self._so_far,
            None,
        )  # a failure halfway must leave nothing to build on
        if so_far is None or not _extend(connection, stored, upto, *so_far):
            so_far = (stored, *self._rebuild(connection, stored, upto))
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
        self, connection: Connection, stored: Stored, upto: int
    ) -> tuple[Fold, RunningCounts]:
        delta, resolution = _margin(stored, self._overrides)
        fold = Fold(stored.first_rule, log.revisions(connection, stored.name, upto), delta)
        running_counts = RunningCounts(resolution, stored.name)
        for entry in log.entries(connection, stored.name, 0, upto, brief=True):
            if specimen := fold.take(entry):
                running_counts.add(specimen)
        return fold, running_counts


def specimens_in_force(
    connection: Connection, observations: Observations, *, brief: bool = False
) -> Iterator[Specimen]:
    """The specimens that a database's observations has counted, read again one by one."""
    stored, upto = campaigns.choose(connection, observations.campaign), observations.state.sequence
    revisions = log.revisions(connection, stored.name, upto)
    fold = Fold(stored.first_rule, revisions, observations.state.rule.delta)
    return filter(None, map(fold.take, log.entries(connection, stored.name, 0, upto, brief=brief)))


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
        if entry.revises and not _absorb(entry, running_counts):
            return False
        if specimen := fold.take(entry):
            running_counts.add(specimen)
    return True


def _absorb(entry: Entry, running_counts: RunningCounts) -> bool:
    if entry.kind == "result" and entry.subject is not None:
        return running_counts.withdraw(entry.subject)
    return entry.kind == "close"


def _margin(stored: Stored, overrides: Overrides) -> tuple[Decimal, Decimal]:
    """The δ and the resolution to analyse at."""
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
