"""Campaigns and their settings."""

import time
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, Row, bindparam, func, select

from ..campaign.rule import Rule
from ..common.clock import now
from ..common.errors import InputError
from ..common.text import excerpt
from ..config.settings import CampaignSettings
from . import log, schema
from .schema import campaigns

LENGTH = (
    select(func.coalesce(func.max(schema.log.c.sequence), 0))
    .where(schema.log.c.campaign == campaigns.c.name)
    .scalar_subquery()
    .label("length")
)
REJECTS = (
    select(func.coalesce(func.sum(schema.reject_counts.c["count"]), 0))
    .where(schema.reject_counts.c.campaign == campaigns.c.name)
    .scalar_subquery()
    .label("rejects")
)
_NAMED = select(campaigns.c.name).where(campaigns.c.name.in_(bindparam("names", expanding=True)))
_HEADS = _NAMED.add_columns(campaigns.c.epoch, LENGTH, REJECTS)
_LOCK = _NAMED.order_by(campaigns.c.name).with_for_update()
_STORED = select(campaigns, LENGTH, REJECTS).where(campaigns.c.name == bindparam("name"))
_OVERRIDDEN = _NAMED.with_only_columns(campaigns, LENGTH, REJECTS).where(
    campaigns.c.configured.is_not(None)
)


class Head(NamedTuple):
    """What shows whether a campaign has changed."""

    epoch: int
    sequence: int
    rejects: int
    """How many rejects are counted for its decision."""


class Stored(Struct, frozen=True):
    name: str
    settings: CampaignSettings
    """Those in force."""
    configured: CampaignSettings
    """As the settings file, or whatever began the campaign, last gave them: without any `set`."""
    first_rule: Rule
    first_metadata: dict[str, str]
    created_at: str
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
    return _stored(row) if row else None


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


def overridden(connection: Connection, wanted: Collection[str]) -> list[Stored]:
    """Those of the campaigns whose settings are not simply as they were configured."""
    return [_stored(row) for row in connection.execute(_OVERRIDDEN, {"names": list(wanted)})]


def metadata_at(connection: Connection, stored: Stored, upto: int) -> dict[str, str]:
    """A campaign's metadata as of an entry."""
    logged = (entry.metadata for entry in reversed(log.revisions(connection, stored.name, upto)))
    return next((each for each in logged if each is not None), stored.first_metadata)


def create(connection: Connection, name: str, settings: CampaignSettings) -> None:
    row = {"name": name, "epoch": 0, "created_at": now(), "settings": _json(settings)}
    connection.execute(campaigns.insert(), row | _first_settings(settings))


def update(
    connection: Connection,
    name: str,
    settings: CampaignSettings,
    configured: CampaignSettings | None,
    *,
    as_first: bool = False,
) -> None:
    """Store the settings in force. `configured` is None where it is the same."""
    row = {"settings": _json(settings), "configured": configured and _json(configured)}
    first = _first_settings(settings) if as_first else {}
    connection.execute(campaigns.update().where(campaigns.c.name == name), row | first)


def raise_epoch(connection: Connection, name: str, above: int = 0) -> int:
    """Begin a new epoch. It follows the clock, so it rises even after a backup was restored."""
    stored_epoch = heads(connection, [name])[name].epoch
    epoch = max(stored_epoch + 1, above + 1, int(time.time()))
    connection.execute(campaigns.update().where(campaigns.c.name == name), {"epoch": epoch})
    return epoch


def _stored(row: Row[Any]) -> Stored:
    settings = msgspec.json.decode(row.settings, type=CampaignSettings)
    return Stored(
        row.name,
        settings,
        msgspec.json.decode(row.configured, type=CampaignSettings) if row.configured else settings,
        msgspec.json.decode(row.first_rule, type=Rule),
        msgspec.json.decode(row.first_metadata or "{}", type=dict[str, str]),
        row.created_at,
        row.epoch,
        row.length,
        int(row.rejects),
    )


def _first_settings(settings: CampaignSettings) -> dict[str, str | None]:
    metadata = _json(settings.metadata) if settings.metadata else None
    return {"first_rule": _json(settings.rule), "first_metadata": metadata}


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
