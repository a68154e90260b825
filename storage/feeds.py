"""The feeds' rows: which campaign each station, or rig's own topic, is on."""

from collections.abc import Collection
from typing import Self

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, bindparam, select

from ..campaign.feed import FeedMemory, Quantity
from ..campaign.payloads.reading import Reading, Rejection, read_payload
from ..campaign.state import CampaignState
from ..config.settings import CampaignSettings, StationSettings
from .schema import feeds

_REMEMBER = feeds.update().where(feeds.c.name == bindparam("feed"))


class Feed(Struct, frozen=True):
    name: str
    """A station's name, or `topic_feed` of a topic."""
    campaign: str
    previous: str | None = None
    station: StationSettings | None = None
    memory: FeedMemory = FeedMemory()
    fault: str | None = None
    """Why the station can be given no target just now. It is not stored."""

    @property
    def usual_quantity(self) -> Quantity | None:
        """What a station's results have meant. A new `rig_unit` says that the machine changed."""
        is_same = self.station and self.station.rig_format.rig_unit == self.memory.rig_unit
        return self.memory.quantity if is_same else None

    def given(self, state: CampaignState) -> Self:
        """Note its campaign's target, where outcomes are judged from that."""
        if self.station is None or not self.station.rig_format.from_target:
            return self
        return replace(self, memory=self.memory.given(state))

    def read(self, payload: bytes, settings: CampaignSettings) -> list[Reading | Rejection]:
        """A payload of this feed, for a campaign with these settings."""
        station, rule = self.station, settings.rule
        if self.fault:
            return [Rejection(self.fault)]
        if station is None:
            return read_payload(payload, rule, settings.rig_format)
        return read_payload(payload, station.rule_for(rule), station.format_for(settings))


def topic_feed(topic: str) -> str:
    """No station's name holds a blank."""
    return f"topic {topic}"


def read(connection: Connection, names: Collection[str], *, lock: bool = False) -> dict[str, Feed]:
    """Those of the feeds that exist. Lock their campaigns first, as every writer does."""
    if not names:
        return {}
    query = select(feeds).where(feeds.c.name.in_(names)).order_by(feeds.c.name)
    rows = connection.execute(query.with_for_update() if lock else query)
    return {row.name: _feed(*row) for row in rows}


def on_topic(connection: Connection, topic: str) -> list[Feed]:
    """The feeds whose results came in on this topic when they were last served."""
    return [
        feed
        for feed in (_feed(*row) for row in connection.execute(select(feeds)))
        if feed.name == topic_feed(topic) or (feed.station and feed.station.result_topic == topic)
    ]


def stations(connection: Connection) -> dict[str, str]:
    """The campaign of each station that a daemon has served."""
    query = select(feeds.c.name, feeds.c.campaign).where(feeds.c.station.is_not(None))
    return {row.name: row.campaign for row in connection.execute(query.order_by(feeds.c.name))}


def save(connection: Connection, feed: Feed) -> None:
    values = {
        "campaign": feed.campaign,
        "previous": feed.previous,
        "station": feed.station and _json(feed.station),
        "memory": _json(feed.memory),
    }
    if not connection.execute(_REMEMBER, values | {"feed": feed.name}).rowcount:
        connection.execute(feeds.insert(), values | {"name": feed.name})


def remember(connection: Connection, feed: Feed) -> None:
    """Save the memory alone: `next` may have moved the station since it was read."""
    connection.execute(_REMEMBER, {"feed": feed.name, "memory": _json(feed.memory)})


def _feed(
    name: str, campaign: str, previous: str | None, station: str | None, memory: str | None
) -> Feed:
    return Feed(
        name,
        campaign,
        previous,
        msgspec.json.decode(station, type=StationSettings) if station else None,
        msgspec.json.decode(memory, type=FeedMemory) if memory else FeedMemory(campaign),
    )


def _json(value: Struct) -> str:
    return msgspec.json.encode(value).decode()
