"""What the daemon publishes: verdicts, targets and estimates."""

import asyncio
import time
from collections.abc import Iterable

from ...campaign.payloads.messages import encode
from ...campaign.stations.state import Feed
from ...common.clock import now
from ...intake.live.recorder import Arrival, Outcome, Owned
from ...mqtt.link import Link
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .estimate_sender import EstimateSender
from .replies import no_target, station_target, station_verdict, target_message, verdict_message


class Publisher:
    """Publishes on the current connection. With none, it drops what it is given.

    Each new connection publishes every target and estimate, and a rig with no verdict resends.
    """

    def __init__(self, campaigns: Campaigns, log: LogEvents) -> None:
        self.estimates = EstimateSender(campaigns, log)
        self.link: Link | None = None
        self.linked_at = 0.0
        self.online = asyncio.Event()
        """Set while the daemon is subscribed and has published its targets."""
        self._campaigns = campaigns
        self._topics = campaigns.settings.topics
        self._published: dict[str, Owned] = {}
        self._behind: set[str] = set()
        self._at_stations: dict[str, tuple[Feed, bytes]] = {}
        """What each station was last sent, on this connection or an earlier one."""

    def use(self, link: Link | None) -> None:
        """Take a new connection, or none."""
        if link is self.link:
            return
        self.link, self.linked_at = link, time.monotonic()
        self.online.clear()
        self._published.clear()
        self._behind.clear()

    def send_verdict(self, outcome: Outcome) -> None:
        feed, daemon = outcome.feed, self._campaigns.settings.name
        if self.link is None:
            return
        if feed is None or feed.station is None:
            message = verdict_message(outcome, daemon)
            self.link.send(self._topics.verdict(outcome.campaign), encode(message))
        else:
            late = outcome.campaign != feed.campaign
            owned = self._campaigns.owned[feed.campaign] if late else outcome.owned
            message = station_verdict(outcome, feed, owned, daemon)
            self.link.send(feed.station.verdict_topic, encode(message))

    def send_estimate(self, campaign: str, payload: bytes) -> None:
        if campaign in self._published:  # otherwise the broker may not even carry its topics
            self.estimates.send(campaign, payload)

    def send_again(self, arrivals: Iterable[Arrival]) -> bool:
        """Publish results on the topics that they came in on. False if there is no connection."""
        if self.link:
            for arrival in arrivals:
                self.link.send(arrival.topic, arrival.payload, before_acks=True)
        return self.link is not None

    def send_targets(self, campaigns: Iterable[str]) -> None:
        daemon, at = self._campaigns.settings.name, now()
        names = dict.fromkeys(campaigns)
        for feed in self._campaigns.served.values():
            if feed.campaign in names:
                self._send_station_target(feed, at)
        for name in names:
            owned = self._campaigns.owned.get(name)
            if owned and self.link:
                message = target_message(name, owned, daemon, at)
                self.link.send(self._topics.target(name), encode(message), retain=True)
                self._published[name] = owned

    def note_changes(self, campaigns: Iterable[str]) -> None:
        """Publish each changed target now. A mere new sequence number waits for `catch_up`."""
        urgent = []
        for name in campaigns:
            last, owned = self._published.get(name), self._campaigns.owned.get(name)
            if last and owned and _instruction(last) != _instruction(owned):
                urgent.append(name)
            elif last and owned and last.state.sequence != owned.state.sequence:
                self._behind.add(name)
        if urgent:
            self.send_targets(urgent)
            self._behind.difference_update(urgent)

    def note_stations(self) -> None:
        """Withdraw the target of a station that we no longer run, and send a new or changed one."""
        if self.link is None:
            return
        served = self._campaigns.served
        for name, (last, _) in list(self._at_stations.items()):
            if name not in served or _target_topic(served[name]) != _target_topic(last):
                self._withdraw_target(last)
        for feed in served.values():
            if feed.campaign in self._published and not self._has_current_settings(feed):
                self._send_station_target(feed, now())

    def withdraw_stations(self, campaign: str) -> None:
        """For a campaign whose results cannot be heard: its machines must test nothing."""
        self._published.pop(campaign, None)
        for feed in self._campaigns.served.values():
            if self.link and feed.campaign == campaign and feed.name in self._at_stations:
                last, _ = self._at_stations.pop(feed.name)
                assert last.station is not None
                self.link.send(last.station.target_topic, no_target(last.station), retain=True)

    def restore_target(self, feed: Feed, seen: bytes) -> None:
        """Not at once, or two daemons that both claim a station would flood the broker."""
        if feed.name in self._at_stations and self._at_stations[feed.name][1] != seen:
            self._behind.add(feed.campaign)

    def catch_up(self) -> None:
        if self._behind:
            self.send_targets(self._behind)
            self._behind.clear()

    def _has_current_settings(self, feed: Feed) -> bool:
        """Whether the station was sent a target under the settings that it has now."""
        last, _ = self._at_stations.get(feed.name, (None, None))
        return last is not None and (last.station, last.fault) == (feed.station, feed.fault)

    def _send_station_target(self, feed: Feed, at: str) -> None:
        """Only once its backlog is in, since what comes after the target counts for this lot."""
        campaigns, station = self._campaigns, feed.station
        owned = campaigns.owned.get(feed.campaign)
        assert station is not None
        if self.link and owned and campaigns.caught_up.get(station.result_topic) == feed.campaign:
            payload = station_target(feed, owned, campaigns.settings.name, at)
            self.link.send(station.target_topic, payload, retain=True)
            self._at_stations[feed.name] = (feed, payload)

    def _withdraw_target(self, last: Feed) -> None:
        """Unless another daemon, or another station, has that topic now."""
        del self._at_stations[last.name]
        campaigns, topic = self._campaigns, _target_topic(last)
        in_use = any(
            _target_topic(feed) == topic
            and (feed.name in campaigns.served or feed.memory.daemon != campaigns.settings.name)
            for feed in campaigns.stations.values()
        )
        if self.link and last.station and not in_use:
            self.link.send(topic, no_target(last.station), retain=True)


def _target_topic(feed: Feed) -> str:
    assert feed.station is not None
    return feed.station.target_topic


def _instruction(owned: Owned) -> tuple[object, ...]:
    state = owned.state
    decision = state.decision and state.decision.state
    return owned.epoch, state.closed, state.target, state.record, decision, owned.settings
