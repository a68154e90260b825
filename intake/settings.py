"""A campaign's settings: which may change, and what is logged when they do.

They are configured by a table in the settings file, a station's defaults or an import, and a person
may set some over that. A table is applied again only where it has changed, so it undoes no `set`
of another key. A signed campaign keeps its settings: a changed table waits until it is reopened.
"""

from typing import get_args

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry, Kind
from ..campaign.rule import Rule
from ..common.clock import now
from ..common.decimals import plain
from ..common.errors import InputError
from ..config.changes import changes, merged, show
from ..config.section import within
from ..config.settings import CampaignSettings
from ..storage import campaigns, log
from ..storage.campaigns import Stored
from ..storage.states import new_fold

_FIXED = ("direction", "unit", "scale")
_BINDING = [kind for kind in get_args(Kind) if kind != "station"]
"""From the first entry of these kinds on, a change of settings is logged."""


def configure(
    connection: Connection, name: str, table: CampaignSettings, by: str, source: str | None = None
) -> None:
    """Create a campaign from a table of settings, or apply what has changed in its table.

    A new rule or new metadata is logged, with the `source` that the table came from.
    """
    campaigns.lock(connection, [name])
    if (stored := campaigns.find(connection, name)) is None:
        campaigns.create(connection, name, table)
        return
    if table == stored.configured:
        return
    settings = checked_settings(connection, stored, table)
    configured = None if settings == table else _applicable(connection, stored, table)
    has_begun = log.has_any(connection, name, _BINDING)
    entry = settings_entry(stored, settings, by)
    if has_begun and (entry.rule or entry.metadata is not None):
        reason = f"{entry.changes}, from {source}" if source else entry.changes
        log.append(connection, [(name, replace(entry, reason=reason, changes=None))])
    campaigns.update(connection, name, settings, configured, as_first=not has_begun)


def checked_settings(
    connection: Connection, stored: Stored, table: CampaignSettings
) -> CampaignSettings:
    """The settings that a campaign would have under this table.

    It refuses what cannot be, even where the table would only wait for a `reopen`.
    """
    if table == stored.configured:
        return stored.settings
    with within(f"campaign {stored.name}, with what was set apart from its table"):
        whole = merged(stored.configured, table, stored.settings)
    check_change(connection, stored, whole)
    return merged(stored.configured, _applicable(connection, stored, table), stored.settings)


def settings_entry(
    stored: Stored, settings: CampaignSettings, by: str, reason: str | None = None
) -> Entry:
    """The entry for a change to these settings."""
    old = stored.settings
    return Entry(
        stored.sequence + 1,
        "settings",
        rule=None if settings.rule == old.rule else settings.rule,
        metadata=None if settings.metadata == old.metadata else settings.metadata,
        changes=changes(old, settings),
        reason=reason,
        by=by,
        logged_at=now(),
    )


def check_change(connection: Connection, stored: Stored, settings: CampaignSettings) -> None:
    """Refuse settings that would change the meaning of results already stored."""
    name, old, new = stored.name, stored.settings.rule, settings.rule
    if old == new or not log.has_any(connection, name, ["result"]):
        return
    for key in _FIXED:
        if getattr(old, key) != getattr(new, key):
            raise InputError(
                f"campaign {name} has results with {key} = {show(getattr(old, key))}, but the "
                f"settings say {key} = {show(getattr(new, key))}; set it back, or start a campaign "
                "under a new name"
            )
    if new.value_scale != old.value_scale:
        raise InputError(
            f"campaign {name} has results, and scale converts forces with a geometry but values "
            "without one; set geometry back, or start a campaign under a new name"
        )
    least = log.least_value(connection, name) if new.origin > old.origin else None
    if least is not None and least < float(new.origin):
        raise InputError(
            f"campaign {name} has a result at {least}, below the new origin "
            f"{plain(new.origin)}; set origin back to {old.origin}"
        )
    if new.step and new.step != old.step:
        _check_whole(connection, stored, new)


def _check_whole(connection: Connection, stored: Stored, rule: Rule) -> None:
    """A target follows from the results in force, so with a step each of them must be whole."""
    fold = new_fold(connection, stored, stored.sequence)
    for _, specimen in fold.run(list(log.entries(connection, stored.name))):
        if specimen and not rule.is_whole(specimen.result.value):
            raise InputError(
                f"campaign {stored.name} has a result at {plain(specimen.result.value)}, which is "
                f"no multiple of step = {show(rule.step)}; correct it, or leave step as it was"
            )


def _applicable(
    connection: Connection, stored: Stored, table: CampaignSettings
) -> CampaignSettings:
    """The table or, for a signed campaign, only what it says of the rig's messages."""
    kinds = [entry.kind for entry in log.revisions(connection, stored.name)]
    if [kind for kind in kinds if kind in ("sign", "reopen")][-1:] != ["sign"]:
        return table
    return replace(stored.configured, rig_format=table.rig_format, defaults_of=table.defaults_of)
