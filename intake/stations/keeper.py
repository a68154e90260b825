"""The feeds that a daemon serves: those whose campaigns it owns."""

import time
from collections.abc import Collection, Mapping

from msgspec import Struct
from sqlalchemy import Connection

from ...campaign.state import CampaignState
from ...campaign.stations.state import Feed
from ...storage import feeds
from ..live.batch import Owned
from .assignment import Assignment

ACKNOWLEDGED_AFTER = 15.0
"""Seconds of unbroken connection after which an acknowledgement has surely reached the broker."""


class Listening(Struct, frozen=True):
    """What the daemon knows of its connection to the broker."""

    since: float | None = None
    """When it came online, by the monotonic clock. None while it is not."""
    caught_up: Mapping[str, str] = {}
    """The topics whose whole backlog is stored, and the campaign that each was heard for."""


class FeedKeeper:
    """Tells the feeds that one daemon serves what has happened between their results."""

    def __init__(self, daemon: str) -> None:
        self.served: dict[str, Feed] = {}
        """By the topic that their results come in on, as last committed."""
        self._daemon = daemon
        self._sequence_at: dict[tuple[str, str], tuple[float, int]] = {}
        self._move_seen_at: dict[str, float] = {}

    def left_to_others(self, assignment: Assignment, seconds: float) -> set[str]:
        """Campaigns that a station has just moved to, which its own daemon should take up."""
        now = time.monotonic()
        self._move_seen_at = {
            feed.campaign: self._move_seen_at.get(feed.campaign, now)
            for feed in assignment.feeds.values()
            if feed.station and feed.memory.campaign != feed.campaign and self.is_anothers(feed)
        }
        return {name for name, seen_at in self._move_seen_at.items() if now < seen_at + seconds}

    def is_anothers(self, feed: Feed) -> bool:
        """Whether another daemon served the feed last."""
        return feed.memory.daemon not in (None, self._daemon)

    def due(
        self, assignment: Assignment, owned: Mapping[str, Owned], listening: Listening
    ) -> dict[str, Feed]:
        """The feeds to serve, by topic, as they are to be stored."""
        return {
            topic: self._brought_up_to_date(topic, feed, owned[feed.campaign].state, listening)
            for topic, feed in assignment.feeds.items()
            if feed.campaign in owned
        }

    def still_served(self, connection: Connection, campaigns: Collection[str]) -> dict[str, Feed]:
        """The feeds on these campaigns, locked, unless another daemon has taken them over."""
        served = {topic: feed for topic, feed in self.served.items() if feed.campaign in campaigns}
        if not served or connection.dialect.name == "sqlite":
            return served
        stored = feeds.read(connection, [feed.name for feed in served.values()], lock=True)
        return {t: feed for t, feed in served.items() if not self.is_anothers(stored[feed.name])}

    def _brought_up_to_date(
        self, topic: str, feed: Feed, state: CampaignState, listening: Listening
    ) -> Feed:
        if topic in self.served and listening.caught_up.get(topic) == feed.memory.campaign:
            feed = feed.backlog_stored()
        feed = feed.served_by(self._daemon, state.sequence)
        if feed.station and (sequence := self._acknowledged(feed, state.sequence, listening)):
            feed = feed.acknowledged_to(sequence)
        return feed.target_sent(state)

    def _acknowledged(self, feed: Feed, sequence: int, listening: Listening) -> int | None:
        """The campaign's sequence a while ago, if the connection has lasted since."""
        now, key = time.monotonic(), (feed.name, feed.campaign)
        then, earlier = self._sequence_at.setdefault(key, (now, sequence))
        if now - then < ACKNOWLEDGED_AFTER:
            return None
        self._sequence_at[key] = (now, sequence)
        return earlier if listening.since is not None and listening.since <= then else None
