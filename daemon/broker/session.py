"""Staying connected to the broker: reconnection, the heartbeat, and the offline status."""

import asyncio
import random
import secrets
import time
from contextlib import suppress
from itertools import count

from ...campaign.payloads.messages import BEAT_INTERVAL, StatusMessage, encode
from ...common.clock import now
from ...mqtt.handshake import PersistentSession
from ...mqtt.link import Delivery, Link
from ...mqtt.refusals import BrokerRefusedError, LinkError, reason
from ..campaigns import Campaigns
from ..inbox import MAX_COUNT
from ..logs.events import LogEvents
from ..workers.estimates import Estimates
from .probes import check_name_is_free
from .publisher import Publisher
from .subscriptions import Subscriptions

SESSION_EXPIRY = 30 * 24 * 3600
"""Seconds for which an MQTT 5 broker keeps results for an absent daemon."""

_OFFLINE = encode(StatusMessage("offline"))


class Session:
    def __init__(
        self,
        campaigns: Campaigns,
        publisher: Publisher,
        estimates: Estimates,
        subscriptions: Subscriptions,
        log: LogEvents,
    ) -> None:
        self._campaigns, self._publisher, self._estimates = campaigns, publisher, estimates
        self._subscriptions, self._log = subscriptions, log
        self._mqtt = campaigns.settings.mqtt
        self._status = campaigns.settings.topics.status(campaigns.settings.name)
        self._beats = count(1)
        self._instance = secrets.token_hex(4)
        """Tells this process from another of the same name."""
        self._was_online = False

    async def run(self) -> None:
        """A refusal ends a daemon that has never been online; later, it is reported and retried."""
        pause = 0.1
        while True:
            began = time.monotonic()
            try:
                await self._connect()
            except (LinkError, BrokerRefusedError) as error:
                if isinstance(error, BrokerRefusedError) and not self._was_online:
                    raise
                self._log.broker_failed(str(self._mqtt.broker), str(error))
            lasted = time.monotonic() - began
            pause = 0.1 if lasted > 30 else min(2 * pause, 2.0)
            await asyncio.sleep(max(0.05, random.uniform(pause / 2, pause) - lasted))

    async def _connect(self) -> None:
        mqtt, settings = self._mqtt, self._campaigns.settings
        name_checked = mqtt.embedded or await check_name_is_free(settings, self._instance)
        self._subscriptions.start_afresh()
        session = PersistentSession(self._status, _OFFLINE, SESSION_EXPIRY, MAX_COUNT)
        link = Link(mqtt.broker, settings.client_id, self._receive, mqtt.protocol, session)
        try:
            async with link:
                if not self._was_online:
                    self._log_shortfalls(link, name_checked)
                await self._serve(link)
        finally:
            self._publisher.use(None)

    def _receive(self, delivery: Delivery) -> None:
        # The broker's backlog may be committed before `_serve` begins, and needs its verdicts.
        self._publisher.use(delivery.link)
        self._subscriptions.receive(delivery)

    async def _serve(self, link: Link) -> None:
        publisher = self._publisher
        publisher.use(link)
        try:
            await link.serve(
                self._follow_campaigns(link),
                self._beat(link),
                publisher.estimates.run(link),
            )
        finally:
            publisher.use(None)
            await self._publish_offline(link)

    def _log_shortfalls(self, link: Link, name_checked: bool) -> None:
        if not name_checked:
            self._log.warning("name-unchecked", client_id=f"{self._mqtt.client_id}-check")
        expiry = link.terms.session_expiry
        if expiry is not None and expiry < SESSION_EXPIRY:
            self._log.warning("short-session", seconds=expiry)

    async def _follow_campaigns(self, link: Link) -> None:
        async for _ in self._campaigns.topic_changes():
            new = await self._subscriptions.follow(link)
            for name, cause in self._subscriptions.unusable.items():
                if not self._was_online:
                    raise BrokerRefusedError(cause)
                self._log.error("campaign-refused", campaign=name, cause=cause)
                self._publisher.withdraw_stations(name)
            self._publisher.send_targets(new)
            self._estimates.outdate(new)
            await link.drained()
            self._subscriptions.check_writing(link)
            if not self._publisher.online.is_set():
                self._was_online = True
                self._publisher.online.set()
                self._log.online(str(self._mqtt.broker))

    async def _beat(self, link: Link) -> None:
        """Rigs obey our retained targets while they hear us, so beat only while those hold."""
        await self._publisher.online.wait()
        while True:
            delayed = link.outgoing.delayed
            for topic, code in delayed.items():
                self._log.publication_delayed(topic, reason(code))
            stale = any(map(link.outgoing.is_retained, delayed.keys() - {self._status}))
            if self._campaigns.is_current() and not stale:
                beat = StatusMessage("online", next(self._beats), now(), self._instance)
                link.send(self._status, encode(beat), retain=True)
            await asyncio.sleep(BEAT_INTERVAL)
            self._subscriptions.check_writing(link)

    async def _publish_offline(self, link: Link) -> None:
        """A clean disconnection sends no last will."""
        link.resume()
        link.send(self._status, _OFFLINE, retain=True)
        with suppress(TimeoutError, LinkError, BrokerRefusedError):
            async with asyncio.timeout(2):
                await link.drained()
