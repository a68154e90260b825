"""Amendments to a campaign's history. Each is appended; nothing is overwritten."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry, Holder, Kind, holder
from ..campaign.geometry import Sizes
from ..campaign.holding import describe
from ..campaign.result import Result, check_label
from ..campaign.rule import Rule
from ..campaign.state import CampaignState
from ..common.clock import now
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt, printable
from ..config.changes import with_values
from ..config.section import within
from ..config.settings import CampaignSettings
from ..storage import campaigns, feeds, log
from .refusals import RefusedError
from .result_writer import ResultWriter
from .settings import check_change, settings_entry
from .standing import result_at, result_named


class Amender:
    """Amends one campaign, under its lock, in one person's name and for one reason."""

    def __init__(
        self,
        connection: Connection,
        campaign: str | None,
        by: str,
        reason: str,
        earlier: CampaignState | None = None,
    ) -> None:
        if not reason.strip():
            raise InputError("the reason is blank; say why, for the audit trail")
        self._connection = connection
        self._by = check_label(by, "the person's name")
        self._reason = "\n".join(map(printable, reason.splitlines()))
        self.campaign = campaigns.choose(connection, campaign).name
        self._writer = ResultWriter(connection)
        self._state = self._writer.begin(self.campaign, earlier)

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
            result = _with_value(result, rule, value)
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
        found = result_at(self._connection, self.campaign, sequence)
        result = found.result
        if found.fate == "in-force":
            raise InputError(f"entry {sequence} is in force already; there is nothing to accept")
        if name is not None:
            result = replace(result, specimen=check_label(name, "the new name"))
        specimen = check_label(result.specimen, "the specimen")
        if taken := holder(log.under_name(self._connection, self.campaign, specimen)):
            raise RefusedError(
                "name-taken",
                f"the name {excerpt(result.specimen)} is taken by entry {taken.sequence}",
            )
        return self._append("accept", sequence, result)

    def dismiss(self, sequence: int) -> Entry:
        found = result_at(self._connection, self.campaign, sequence)
        if found.fate != "held":
            raise RefusedError(
                "not-held", f"entry {sequence} is {found.fate.replace('-', ' ')}, not held"
            )
        return self._append("dismiss", sequence, found.result)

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

    def change_settings(self, values: Mapping[str, str]) -> Entry:
        """Give each key, such as `require.stress`, its value. An empty value unsets it."""
        return self.replace_settings(with_values(self._stored().settings, values))

    def replace_settings(self, settings: CampaignSettings) -> Entry:
        stored = self._stored()
        entry = settings_entry(stored, settings, self._by, self._reason)
        if not entry.changes:
            raise InputError(f"nothing would change: {self.campaign} has those settings already")
        check_change(self._connection, stored, settings)
        if entry.rule:
            self._check_stations(entry.rule)
        self._store(entry)
        campaigns.update(self._connection, self.campaign, settings, stored.configured)
        return entry

    def note_move(self, station: str) -> Entry:
        return self._append("station", station=station)

    def _stored(self) -> campaigns.Stored:
        return campaigns.choose(self._connection, self.campaign)

    def _in_force(self, specimen: str) -> Holder:
        sequence, current = result_named(self._connection, self.campaign, specimen)
        if current is None:
            raise RefusedError(
                "not-in-force",
                f"{excerpt(specimen)} has no result in force: entry {sequence} is held or "
                "withdrawn",
            )
        return current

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
        return self._store(entry)

    def _store(self, entry: Entry) -> Entry:
        if self._state.signed_by and entry.kind not in ("reopen", "station"):
            signers = ", ".join(map(excerpt, self._state.signed_by))
            raise RefusedError("signed", f"campaign {self.campaign} is signed by {signers}")
        self._state = self._writer.append(self.campaign, self._state, entry)
        return entry

    def _check_stations(self, rule: Rule) -> None:
        """Refuse a rule that a station which is on the campaign could not run."""
        on_it = [
            name for name, on in feeds.stations(self._connection).items() if on == self.campaign
        ]
        for feed in feeds.read(self._connection, on_it).values():
            assert feed.station is not None
            with within(f"station {feed.name}"):
                feed.station.check_fit(f"campaign {self.campaign}", rule, feed.usual_quantity)
                feed.station.check_reach(f"campaign {self.campaign}", rule)


def _with_value(result: Result, rule: Rule, value: Decimal) -> Result:
    """A result at another value. If it has a force, that is worked out again at its own sizes."""
    if result.force is None or result.sizes is None:
        return replace(result, value=value)
    if rule.geometry and set(rule.geometry.size_names) == result.sizes.by_name().keys():
        return replace(result, value=value, force=rule.geometry.force(value, result.sizes))
    return replace(result, value=value, force=None, sizes=None)  # its shape is no longer known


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
