"""Folding a database's log into evidence: once for an analyst, again and again for the daemon."""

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
from .evidence import Evidence, LeftOut
from .options import Overrides
from .tally import Tally

_NONE = Overrides()


class Follower:
    """Reads only what is new, unless an entry reaches back into what was counted."""

    def __init__(self, campaign: str | None, overrides: Overrides = _NONE) -> None:
        self._campaign, self._overrides = campaign, overrides
        self._state: tuple[Stored, Fold, Tally] | None = None

    def advance(self, connection: Connection, as_of: int | None = None) -> Evidence:
        """Evidence that holds until the next call."""
        stored = campaigns.choose(connection, self._campaign)
        upto = stored.up_to(as_of)
        state, self._state = self._state, None  # a failure halfway must leave nothing to build on
        if state is None or not _extend(connection, stored, upto, *state):
            state = (stored, *self._rebuild(connection, stored, upto))
        self._state = state
        _, fold, tally = state
        rejected = rejects.count(connection, stored.name, upto)
        left_out = LeftOut(fold.out_of_force["voided"], fold.out_of_force["held"], rejected)
        standing = fold.standing
        settings = replace(
            stored.settings, rule=replace(standing.rule, delta=stored.settings.rule.delta)
        )
        if self._overrides.origin is not None:
            standing = standing.under(replace(standing.rule, origin=self._overrides.origin))
        return Evidence(stored.name, settings, standing, tally, left_out, not standing.closed)

    def _rebuild(self, connection: Connection, stored: Stored, upto: int) -> tuple[Fold, Tally]:
        delta, resolution = _margin(stored, self._overrides)
        fold = Fold(stored.first_rule, log.revisions(connection, stored.name, upto), delta)
        tally = Tally(resolution, stored.name)
        for entry in log.entries(connection, stored.name, 0, upto, brief=True):
            if specimen := fold.take(entry):
                tally.add(specimen)
        return fold, tally


def specimens_in_force(
    connection: Connection, evidence: Evidence, *, brief: bool = False
) -> Iterator[Specimen]:
    """The specimens that a database's evidence has counted, read again one by one."""
    stored, upto = campaigns.choose(connection, evidence.campaign), evidence.standing.sequence
    revisions = log.revisions(connection, stored.name, upto)
    fold = Fold(stored.first_rule, revisions, evidence.standing.rule.delta)
    return filter(None, map(fold.take, log.entries(connection, stored.name, 0, upto, brief=brief)))


def _extend(
    connection: Connection, stored: Stored, upto: int, before: Stored, fold: Fold, tally: Tally
) -> bool:
    """Add the new entries. False if the log must be folded afresh."""
    same = (before.first_rule, before.settings.resolution)
    if same != (stored.first_rule, stored.settings.resolution) or upto < fold.standing.sequence:
        return False
    for entry in log.entries(connection, stored.name, fold.standing.sequence, upto, brief=True):
        if entry.revises and not _absorb(entry, tally):
            return False
        if specimen := fold.take(entry):
            tally.add(specimen)
    return True


def _absorb(entry: Entry, tally: Tally) -> bool:
    if entry.kind == "result" and entry.subject is not None:
        return tally.withdraw(entry.subject)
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
