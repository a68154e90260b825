"""Campaigns and their settings."""

import time
from collections.abc import Collection
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, bindparam, func, select

from ..campaign.entries import Entry
from ..campaign.rule import Rule
from ..common.clock import now
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from ..config.settings import CampaignSettings
from . import log, schema
from .schema import campaigns

_FIXED = ("direction", "unit", "scale")

_LENGTH = (
    select(func.coalesce(func.max(schema.log.c.sequence), 0))
    .where(schema.log.c.campaign == campaigns.c.name)
    .scalar_subquery()
    .label("length")
)
_REJECTS = (
    select(func.coalesce(func.sum(schema.reject_counts.c["count"]), 0))
    .where(schema.reject_counts.c.campaign == campaigns.c.name)
    .scalar_subquery()
    .label("rejects")
)
_NAMED = select(campaigns.c.name).where(campaigns.c.name.in_(bindparam("names", expanding=True)))
_HEADS = _NAMED.add_columns(campaigns.c.epoch, _LENGTH, _REJECTS)
_LOCK = _NAMED.order_by(campaigns.c.name).with_for_update()
_STORED = select(campaigns, _LENGTH, _REJECTS).where(campaigns.c.name == bindparam("name"))


class Head(NamedTuple):
    """What shows whether a campaign has changed."""

    epoch: int
    sequence: int
    rejects: int
    """How many rejects are counted for its decision."""


class Stored(Struct, frozen=True):
    name: str
    settings: CampaignSettings
    first_rule: Rule
    epoch: int
    sequence: int
    rejects: int

    def up_to(self, as_of: int | None) -> int:
        """The last entry to read."""
        if as_of is not None and not 0 <= as_of <= self.sequence:
            raise InputError(f"--as-of must be from 0 to {self.sequence}, the length of the log")
        return self.sequence if as_of is None else as_of


def names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(campaigns.c.name)))


def latest(connection: Connection, count: int) -> list[str]:
    """The names of the campaigns that were created last, the newest first."""
    newest_first = select(campaigns.c.name).order_by(campaigns.c.created_at.desc())
    return list(connection.scalars(newest_first.limit(count)))


def find(connection: Connection, name: str) -> Stored | None:
    row = connection.execute(_STORED, {"name": name}).first()
    if row is None:
        return None
    settings = msgspec.json.decode(row.settings, type=CampaignSettings)
    first_rule = msgspec.json.decode(row.first_rule, type=Rule)
    return Stored(name, settings, first_rule, row.epoch, row.length, int(row.rejects))


def choose(connection: Connection, name: str | None) -> Stored:
    """The named campaign, or the only one."""
    if name is not None and name.isprintable() and (stored := find(connection, name)):
        return stored
    known = names(connection)
    if not known:
        raise InputError("the database holds no campaign yet; run the daemon or import a table")
    if name is None and len(known) == 1:
        return choose(connection, known[0])
    cause = (
        "there are several campaigns" if name is None else f"there is no campaign {excerpt(name)}"
    )
    likely = known[:10] if name is None else get_close_matches(name, known, n=10, cutoff=0)
    more = ", … (`deltarec campaigns` lists all)" if len(known) > 10 else ""
    raise InputError(f"{cause}; give --campaign with one of {', '.join(likely)}{more}")


def lock(connection: Connection, wanted: Collection[str]) -> None:
    """Keep other writers off these logs until the transaction ends. SQLite has done so already."""
    if connection.dialect.name != "sqlite":
        connection.execute(_LOCK, {"names": list(wanted)})


def heads(connection: Connection, wanted: Collection[str]) -> dict[str, Head]:
    rows = connection.execute(_HEADS, {"names": list(wanted)})
    return {row.name: Head(row.epoch, row.length, int(row.rejects)) for row in rows}


def check_settings(connection: Connection, name: str, settings: CampaignSettings) -> None:
    """Refuse settings that would change the meaning of results already stored."""
    stored = find(connection, name)
    if stored is None or not _has_begun(connection, name):
        return
    for key in _FIXED:
        old, new = getattr(stored.settings.rule, key), getattr(settings.rule, key)
        if old != new:
            raise InputError(
                f"campaign {name} has results with {key} = {_show(old)}, but the settings say "
                f"{key} = {_show(new)}; set it back, or start a campaign under a new name"
            )
    if settings.rule.value_scale != stored.settings.rule.value_scale:
        raise InputError(
            f"campaign {name} has results, and scale converts forces with a geometry but values "
            "without one; set geometry back, or start a campaign under a new name"
        )
    if settings.rule.origin > stored.settings.rule.origin:
        least = select(func.min(schema.log.c.value)).where(schema.log.c.campaign == name)
        value = connection.scalar(least)
        if value is not None and value < float(settings.rule.origin):
            raise InputError(
                f"campaign {name} has a result at {value}, below the new origin "
                f"{plain(settings.rule.origin)}; set origin back to {stored.settings.rule.origin}"
            )


def save(connection: Connection, name: str, settings: CampaignSettings, by: str) -> None:
    """Create a campaign or change its settings. Once it has results, a new rule is logged."""
    lock(connection, [name])
    check_settings(connection, name, settings)
    stored = find(connection, name)
    values = {"settings": _json(settings)}
    if stored is None or not _has_begun(connection, name):
        values["first_rule"] = _json(settings.rule)
    elif settings.rule != stored.settings.rule:
        reason = changes(stored.settings.rule, settings.rule)
        entry = Entry(
            stored.sequence + 1,
            "settings",
            rule=settings.rule,
            reason=reason,
            by=by,
            logged_at=now(),
        )
        log.append(connection, [(name, entry)])
    if stored is None:
        connection.execute(
            campaigns.insert(), {"name": name, "epoch": 0, "created_at": now(), **values}
        )
    elif settings != stored.settings:
        connection.execute(campaigns.update().where(campaigns.c.name == name), values)


def raise_epoch(connection: Connection, name: str, above: int = 0) -> int:
    """Begin a new epoch. It follows the clock, so it rises even after a backup was restored."""
    stored_epoch = heads(connection, [name])[name].epoch
    epoch = max(stored_epoch + 1, above + 1, int(time.time()))
    connection.execute(campaigns.update().where(campaigns.c.name == name), {"epoch": epoch})
    return epoch


def changes(old: Rule, new: Rule) -> str:
    pairs = ((key, getattr(old, key), getattr(new, key)) for key in Rule.__struct_fields__)
    return "; ".join(f"{key}: {_show(a)} to {_show(b)}" for key, a, b in pairs if a != b)


def _has_begun(connection: Connection, name: str) -> bool:
    """Whether a change of settings must be logged. A station's arrival alone binds nothing."""
    column = schema.log.c
    begun = select(column.sequence).where(column.campaign == name, column.kind != "station")
    return connection.scalar(begun.limit(1)) is not None


def _show(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_show, value))}]"
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, int):
        return str(value)
    if isinstance(value, Struct):
        return f"({value})"
    return "(not set)" if value is None else excerpt(value)


def _json(value: Struct) -> str:
    return msgspec.json.encode(value).decode()
