"""Amendments to a campaign's history. Each is appended; nothing is overwritten."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry, Fate, Holder, Kind, holder
from ..campaign.geometry import Sizes
from ..campaign.holding import describe
from ..campaign.result import Result, check_label
from ..campaign.rule import Rule
from ..campaign.state import CampaignState
from ..common.clock import now
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt, printable
from ..storage import campaigns, log
from ..storage.connection.database import Database
from .refusals import RefusedError
from .result_writer import ResultWriter
from .standing import standing
from .state import campaign_state


class Amender:
    """Amends one campaign, under its lock, in one person's name and for one reason."""

    def __init__(self, connection: Connection, campaign: str | None, by: str, reason: str) -> None:
        if not reason.strip():
            raise InputError("the reason is blank; say why, for the audit trail")
        self._connection = connection
        self._by, self._reason = check_label(by, "the person's name"), printable(reason)
        self.campaign = campaigns.choose(connection, campaign).name
        self._writer = ResultWriter(connection)
        self._state = self._writer.begin(self.campaign)

    def state(self) -> CampaignState:
        """The campaign's state after the last amendment."""
        return self._state

    def void(self, specimen: str) -> Entry:
        current = self._in_force(specimen)
        return self._append("void", current.sequence, current.result)

    def correct(
        self,
        specimen: str,
        *,
        value: Decimal | None = None,
        broke: bool | None = None,
        mode: str | None = None,
        force: Decimal | None = None,
        sizes: Sizes | None = None,
    ) -> Entry:
        """Correct the given parts of a specimen's result. An empty mode removes the mode."""
        current = self._in_force(specimen)
        rule, result = self._stored().settings.rule, current.result
        if force is not None or sizes is not None:
            if value is not None:
                raise RefusedError("value-and-force", "the value follows from the force and sizes")
            result = _with_load(result, rule, force, sizes)
        elif value is not None and value != result.value:
            result = replace(result, value=value, force=None, sizes=None)
        if result.value < rule.origin:
            raise InputError(f"the value is below the origin, {plain(rule.origin)}; check its sign")
        if broke is not None:
            result = replace(result, broke=broke)
        if mode is not None:
            result = replace(result, mode=check_label(mode, "the mode") if mode else None)
        if result == current.result:
            raise RefusedError(
                "no-change", f"nothing would change: {excerpt(specimen)} {describe(result, rule)}"
            )
        return self._append("correct", current.sequence, result)

    def accept(self, sequence: int, name: str | None = None) -> Entry:
        result, outcome = self._result(sequence)
        if outcome == "in-force":
            raise InputError(f"entry {sequence} is in force already; there is nothing to accept")
        if name is not None:
            result = replace(result, specimen=check_label(name, "the new name"))
        if taken := holder(self._same_name(result.specimen)):
            raise RefusedError(
                "name-taken",
                f"the name {excerpt(result.specimen)} is taken by entry {taken.sequence}",
            )
        return self._append("accept", sequence, result)

    def dismiss(self, sequence: int) -> Entry:
        result, outcome = self._result(sequence)
        if outcome != "held":
            raise RefusedError(
                "not-held", f"entry {sequence} is {outcome.replace('-', ' ')}, not held"
            )
        return self._append("dismiss", sequence, result)

    def dismiss_rejects(self) -> Entry:
        """Settle every reject so far as no result."""
        if not (unsettled := self._state.rejects.total):
            raise InputError(
                f"{self.campaign} has no unsettled reject; there is nothing to dismiss"
            )
        return self._append("dismiss", rejects=unsettled)

    def close(self) -> Entry:
        if self._state.closed:
            raise InputError(f"campaign {self.campaign} is closed already")
        return self._append("close")

    def reopen(self) -> Entry:
        if not self._state.closed:
            raise InputError(f"campaign {self.campaign} is not closed; there is nothing to reopen")
        return self._append("reopen")

    def note_move(self, station: str) -> Entry:
        return self._append("station", station=station)

    def _stored(self) -> campaigns.Stored:
        return campaigns.choose(self._connection, self.campaign)

    def _same_name(self, specimen: str) -> list[Entry]:
        return log.under_name(
            self._connection, self.campaign, check_label(specimen, "the specimen")
        )

    def _in_force(self, specimen: str) -> Holder:
        same_name = self._same_name(specimen)
        if current := holder(same_name, specimen):
            return current
        if not same_name:
            raise RefusedError(
                "no-specimen", f"campaign {self.campaign} has no specimen {excerpt(specimen)}"
            )
        sequence = (
            same_name[-1].sequence if same_name[-1].kind == "result" else same_name[-1].subject
        )
        raise RefusedError(
            "not-in-force",
            f"{excerpt(specimen)} has no result in force: entry {sequence} is held or withdrawn",
        )

    def _result(self, sequence: int) -> tuple[Result, Fate]:
        """A result as it last stood, and what has become of it."""
        if (found := standing(self._connection, self.campaign, sequence)) is None:
            raise RefusedError("no-result", f"entry {sequence} of {self.campaign} is no result")
        return found.result, found.fate

    def _append(
        self, kind: Kind, subject: int | None = None, result: Result | None = None, **more: Any
    ) -> Entry:
        entry = Entry(
            self._stored().sequence + 1,
            kind,
            result,
            subject=subject,
            reason=self._reason,
            by=self._by,
            logged_at=now(),
            **more,
        )
        log.append(self._connection, [(self.campaign, entry)])
        after = campaign_state(self._connection, self._stored(), self._state)
        self._state = self._writer.close_if_decided(self.campaign, self._state, after)
        self._writer.flush()
        return entry


def _with_load(result: Result, rule: Rule, force: Decimal | None, sizes: Sizes | None) -> Result:
    force = result.force if force is None else force
    if rule.geometry is None:
        raise RefusedError(
            "no-geometry", "the campaign has no geometry, so it has no forces or sizes"
        )
    if force is None:
        raise RefusedError("no-force", "the result came with no force")
    own = [each.by_name() for each in (result.sizes, sizes) if each]
    sizes = rule.geometry.sizes(Sizes(**{name: mm for each in own for name, mm in each.items()}))
    return replace(result, value=rule.geometry.stress(force, sizes), force=force, sizes=sizes)


@contextmanager
def amending(database: Database, campaign: str | None, by: str, reason: str) -> Iterator[Amender]:
    with database.writing() as connection:
        yield Amender(connection, campaign, by, reason)
