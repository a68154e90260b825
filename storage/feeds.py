"""The feeds' rows: which campaign each station, or rig's own topic, is on, and its memory."""

from collections.abc import Collection
from typing import Any

import msgspec
from msgspec import Struct
from sqlalchemy import Connection, Row, bindparam, select

from ..campaign.stations.state import Feed, FeedMemory, topic_feed
from ..config.settings import StationSettings
from .schema import feeds

_UPDATE = feeds.update().where(feeds.c.name == bindparam("feed"))
_STATIONS_ON = select(feeds).where(
    feeds.c.campaign == bindparam("campaign"), feeds.c.station.is_not(None)
)


def read(connection: Connection, names: Collection[str], *, lock: bool = False) -> dict[str, Feed]:
    """Those of the feeds that exist. To lock them, lock their campaigns first, as writers do."""
    if not names:
        return {}
    query = select(feeds).where(feeds.c.name.in_(names)).order_by(feeds.c.name)
    rows = connection.execute(query.with_for_update() if lock else query)
    return {row.name: _feed(row) for row in rows}


def on_topic(connection: Connection, topic: str) -> list[Feed]:
    """The feeds whose results came in on this topic when they were last served."""
    return [
        feed
        for feed in map(_feed, connection.execute(select(feeds)))
        if feed.name == topic_feed(topic) or (feed.station and feed.station.result_topic == topic)
    ]


def stations(connection: Connection) -> dict[str, str]:
    """The campaign of each station that a daemon has served."""
    query = select(feeds.c.name, feeds.c.campaign).where(feeds.c.station.is_not(None))
    return {row.name: row.campaign for row in connection.execute(query.order_by(feeds.c.name))}


def stations_on(connection: Connection, campaign: str) -> list[Feed]:
    return [*map(_feed, connection.execute(_STATIONS_ON, {"campaign": campaign}))]


def station_settings(connection: Connection, station: str) -> StationSettings:
    """A station's table in the settings, as a daemon last served it."""
    query = select(feeds.c.station).where(feeds.c.name == station)
    return _station(connection.execute(query).scalar_one())


def save(connection: Connection, feed: Feed) -> None:
    values = {
        "campaign": feed.campaign,
        "previous": feed.previous,
        "station": feed.station and _json(feed.station),
        "memory": _json(feed.memory),
    }
    if not connection.execute(_UPDATE, values | {"feed": feed.name}).rowcount:
        connection.execute(feeds.insert(), values | {"name": feed.name})


def save_memory(connection: Connection, feed: Feed) -> None:
    """Save the memory alone, since a person may have moved the station after it was read."""
    connection.execute(_UPDATE, {"feed": feed.name, "memory": _json(feed.memory)})


def _feed(row: Row[Any]) -> Feed:
    station = _station(row.station) if row.station else None
    if not row.memory:  # as the migration from schema 0001 leaves a rig's own topic
        return Feed(row.name, row.campaign, row.previous, station, FeedMemory(row.campaign))
    memory = msgspec.json.decode(row.memory, type=FeedMemory)
    return Feed(row.name, row.campaign, row.previous, station, memory)


def _station(text: str) -> StationSettings:
    """Decode a station's settings. Schema 0002 wrote its format as four flags."""
    stored = msgspec.json.decode(text)
    if (old := stored["rig_format"]).get("station"):
        flags = {"specimen": "numbered", "broke": "from_target"}
        stored["rig_format"] = old | {
            "sender": "station",
            "omits": [field for field, flag in flags.items() if old.get(flag)],
            "target_format": "number" if old.get("plain_target") else "json",
        }
    return msgspec.convert(stored, StationSettings)


def _json(value: Struct) -> str:
    return msgspec.json.encode(value).decode()
