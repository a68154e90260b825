"""Staying connected to the broker: reconnection, the heartbeat, and the offline status."""

import asyncio
import random
import secrets
import time
from contextlib import suppress
from itertools import count

from ...campaign.messages import BEAT_INTERVAL, StatusMessage, encode
from ...common.clock import now
from ...mqtt.link import Link, LinkError, PersistentSession
from ...mqtt.refusals import BrokerRefusedError, explained
from ..campaigns import Campaigns
from ..inbox import MAX_COUNT
from ..log_events import LogEvents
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
                fault = explained(error, self._mqtt.broker)
            if isinstance(fault, BrokerRefusedError) and not self._was_online:
                raise fault
            self._log.broker_failed(str(self._mqtt.broker), str(fault))
            lasted = time.monotonic() - began
            pause = 0.1 if lasted > 30 else min(2 * pause, 2.0)
            await asyncio.sleep(max(0.05, random.uniform(pause / 2, pause) - lasted))

    async def _connect(self) -> None:
        mqtt, settings = self._mqtt, self._campaigns.settings
        if not mqtt.embedded:
            await check_name_is_free(settings, self._instance)
        self._subscriptions.start_afresh()
        session = PersistentSession(self._status, _OFFLINE, SESSION_EXPIRY, MAX_COUNT)
        client_id, receive = f"{mqtt.prefix}-{settings.name}", self._subscriptions.receive
        async with Link(mqtt.broker, client_id, receive, mqtt.protocol, session) as link:
            self._publisher.link = link
            try:
                await link.serve(self._follow_campaigns(link), self._beat(link))
            finally:
                self._publisher.link = None
                self._publisher.online.clear()
                await self._publish_offline(link)

    async def _follow_campaigns(self, link: Link) -> None:
        while True:
            self._campaigns.topics_changed.clear()
            new = await self._subscriptions.follow(link)
            self._publisher.send_targets(new)
            self._estimates.outdate(new)
            await link.drained()
            self._subscriptions.check_writing(link)
            if not self._publisher.online.is_set():
                self._was_online = True
                self._publisher.online.set()
                self._log.online(str(self._mqtt.broker))
            await self._campaigns.topics_changed.wait()

    async def _beat(self, link: Link) -> None:
        await self._publisher.online.wait()
        while True:
            if self._campaigns.is_current():  # rigs obey our targets while they hear us
                beat = StatusMessage("online", next(self._beats), now(), self._instance)
                link.send(self._status, encode(beat), retain=True)
            await asyncio.sleep(BEAT_INTERVAL)
            self._subscriptions.check_writing(link)

    async def _publish_offline(self, link: Link) -> None:
        """A clean disconnection sends no last will."""
        link.resume()
        link.send(self._status, _OFFLINE, retain=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(link.drained(), 2)
