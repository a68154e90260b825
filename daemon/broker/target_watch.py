"""Watching target topics, so that no stale target stays retained in this daemon's name.

A rig that hears our heartbeat would obey such a target, with nobody recording. RabbitMQ and AWS IoT
send no retained message to a wildcard, so we must know each topic by name. The daemon therefore
keeps a list of its target topics at the broker, where its next run finds it on any database.
"""

import re
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from ...campaign.payloads.messages import TargetMessage, check_topic, decode_target, encode
from ...common.errors import InputError
from ...mqtt.link import Delivery, Link
from ..campaigns import Campaigns
from ..live_loop import LiveLoop
from ..logs.events import LogEvents
from ..workers.estimates import Estimates
from .publisher import Publisher

_LATEST_EPOCH = 2**53


class TargetWatch:
    def __init__(
        self,
        campaigns: Campaigns,
        live_loop: LiveLoop,
        publisher: Publisher,
        estimates: Estimates,
        log: LogEvents,
    ) -> None:
        self._campaigns, self._live_loop, self._publisher = campaigns, live_loop, publisher
        self._estimates, self._log = estimates, log
        settings = campaigns.settings
        self._name, self._topics = settings.name, settings.topics
        self._list_topic = f"{self._topics.status(self._name)}/targets"
        # The embedded broker starts empty and serves no other daemon.
        self._embedded = settings.mqtt.embedded
        self.start_afresh()

    def start_afresh(self) -> None:
        """For a new connection."""
        self._ours: set[str] = set()
        """The target topics of the campaigns and stations that we run."""
        self._of_stations: dict[str, str] = {}
        """The station of each such topic that is a station's."""
        self._former: set[str] = set()
        """Topics that may still hold a target of ours, and have yet to be fetched."""
        self._fetched: set[str] = set()
        """Those that have been."""
        self._listed: set[str] | None = None
        """The list at the broker, if there is one."""
        self._has_looked = self._embedded

    async def watch(self, link: Link, campaigns: Iterable[str]) -> None:
        """Listen to these campaigns' and our stations' targets. `clear_stale` drops the others."""
        before, self._ours = self._ours, set(map(self._topics.target, campaigns))
        served = self._campaigns.served.values()
        self._of_stations = {f.station.target_topic: f.name for f in served if f.station}
        self._ours |= self._of_stations.keys()
        self._former |= before
        if not self._embedded:
            await link.listen(sorted(self._ours - before), qos=0)

    async def clear_stale(self, link: Link) -> None:
        """Fetch the targets that we may have left behind, for `see` to clear; update the list."""
        if not self._has_looked:
            self._has_looked = True
            await link.fetch_retained([self._list_topic])
            # A daemon of the first release kept no list.
            stored = self._live_loop.stored_at_start if self._listed is None else []
            self._former.update(
                map(self._topics.target, [*self._campaigns.settings.campaigns, *stored])
            )
        former, self._former = self._former - self._ours - self._campaigns.routes.keys(), set()
        self._fetched |= former
        await link.fetch_retained([*sorted(former), self._topics.target("+")])
        listed = encode(sorted(self._ours))
        fits = len(listed) <= link.room(self._list_topic)
        if self._ours != self._listed and fits and not self._embedded:
            self._listed = self._ours
            await link.drained()
            await link.deliver(self._list_topic, listed, retain=True)

    def see(self, delivery: Delivery) -> bool:
        """Act on a target, or on our list of them. False if the delivery is neither."""
        if delivery.topic == self._list_topic:
            self._see_list(delivery.payload)
            return True
        if station := self._of_stations.get(delivery.topic):
            self._see_station(station, delivery)
            return True
        campaign = self._topics.campaign_of_target(delivery.topic)
        if campaign is None and delivery.topic not in self._fetched | self._former:
            return False
        seen = decode_target(delivery.payload)
        if campaign is not None and campaign in self._campaigns.owned:
            self._see_own(campaign, seen, delivery.retained)
        elif seen and seen.daemon == self._name:
            delivery.link.send(delivery.topic, b"", retain=True)
        elif self._is_abandoned_setpoint(delivery):
            delivery.link.send(delivery.topic, b"0", retain=True)
        return True

    def _is_abandoned_setpoint(self, delivery: Delivery) -> bool:
        """A bare number that we left for a station which is no longer in the settings.

        It names no daemon. If another has the station now, that one will put its number back.
        """
        stations = self._campaigns.configured.stations.values()
        return (
            delivery.retained
            and delivery.topic in self._fetched
            and all(station.target_topic != delivery.topic for station in stations)
            and delivery.payload != b"0"
            and re.fullmatch(rb"-?[0-9.]+", delivery.payload) is not None
        )

    def _see_list(self, payload: bytes) -> None:
        with suppress(msgspec.DecodeError, UnicodeDecodeError, InputError):
            listed = {check_topic(t, "") for t in msgspec.json.decode(payload, type=list[str])}
            if self._listed is not None:  # a broker may send it after its answer to our request
                self._campaigns.note_topic_change()
            self._former |= listed
            self._listed = listed

    def _see_station(self, station: str, delivery: Delivery) -> None:
        """Whatever else is on a station's target topic, the machine would obey it."""
        feed, seen = self._campaigns.served.get(station), decode_target(delivery.payload)
        if feed is None or feed.campaign not in self._campaigns.owned:
            return
        if delivery.retained:
            self._see_own(feed.campaign, seen, retained=True)
        else:
            self._publisher.restore_target(feed, delivery.payload)

    def _see_own(self, campaign: str, seen: TargetMessage | None, retained: bool) -> None:
        owned = self._campaigns.owned[campaign]
        if retained:  # from before we subscribed; our own target follows anyway
            ours = (owned.epoch, owned.state.sequence)
            if seen and seen.epoch < _LATEST_EPOCH and (seen.epoch, seen.sequence) > ours:
                self._live_loop.raise_epoch_above(campaign, seen.epoch)
            return
        if seen is None or seen.epoch < owned.epoch:
            self._publisher.send_targets([campaign])
            self._estimates.outdate([campaign])
        if seen and seen.daemon != self._name:
            self._log.rival(campaign, seen.daemon)
            self._live_loop.sync_soon()
