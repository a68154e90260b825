"""Staying connected to the broker: reconnection, the heartbeat, and the farewell."""

import asyncio
import random
import time
from contextlib import suppress
from itertools import count
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ...campaign.messages import BEAT_INTERVAL, StatusMessage, encode
from ...common.clock import now
from ...mqtt.broker import client_options
from ...mqtt.link import Link
from ...mqtt.refusals import BrokerRefusedError, explained
from ..inbox import MAX_COUNT
from ..log_events import LogEvents
from ..state import DaemonState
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
        daemon_state: DaemonState,
        publisher: Publisher,
        estimates: Estimates,
        subscriptions: Subscriptions,
        log_events: LogEvents,
    ) -> None:
        self._daemon_state, self._publisher, self._estimates = daemon_state, publisher, estimates
        self._subscriptions, self._log_events = subscriptions, log_events
        self._mqtt = daemon_state.settings.mqtt
        self._status = daemon_state.settings.topics.status(daemon_state.settings.name)
        self._beats = count(1)
        self._was_online = False

    async def run(self) -> None:
        """A refusal ends a daemon that has never been online; later, it is reported and retried."""
        pause = 0.1
        while True:
            began = time.monotonic()
            try:
                await self._connect()
            except (aiomqtt.MqttError, BrokerRefusedError) as error:
                fault = explained(error, self._mqtt.broker)
            if isinstance(fault, BrokerRefusedError) and not self._was_online:
                raise fault
            self._log_events.broker_failed(str(self._mqtt.broker), str(fault))
            lasted = time.monotonic() - began
            pause = 0.1 if lasted > 30 else min(2 * pause, 2.0)
            await asyncio.sleep(max(0.05, random.uniform(pause / 2, pause) - lasted))

    async def _connect(self) -> None:
        daemon_state, options = self._daemon_state, client_options(self._mqtt.broker)
        if self._mqtt.protocol == "5":
            options["protocol"] = aiomqtt.ProtocolVersion.V5
        if not self._mqtt.embedded:
            await check_name_is_free(daemon_state, options)
        self._subscriptions.start_afresh()
        async with Link(self._subscriptions.receive, **options, **self._lasting_session()) as link:
            daemon_state.link = link
            try:
                await link.serve(self._follow_duties(link), self._beat(link))
            finally:
                daemon_state.link = None
                daemon_state.online.clear()
                await self._say_farewell(link)

    def _lasting_session(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "identifier": f"{self._mqtt.prefix}-{self._daemon_state.settings.name}",
            "will": aiomqtt.Will(self._status, _OFFLINE, qos=1, retain=True),
        }
        if self._mqtt.protocol != "5":
            return options | {"clean_session": False}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_EXPIRY
        properties.ReceiveMaximum = MAX_COUNT
        return options | {"clean_start": False, "properties": properties}

    async def _follow_duties(self, link: Link) -> None:
        daemon_state = self._daemon_state
        while True:
            daemon_state.duties_changed.clear()
            new = await self._subscriptions.follow(link)
            self._publisher.announce(new)
            self._estimates.outdate(new)
            await link.drained()
            self._subscriptions.check_writing(link)
            if not daemon_state.online.is_set():
                self._was_online = True
                daemon_state.online.set()
                self._log_events.online(str(self._mqtt.broker))
            await daemon_state.duties_changed.wait()

    async def _beat(self, link: Link) -> None:
        daemon_state = self._daemon_state
        await daemon_state.online.wait()
        while True:
            if daemon_state.is_current():  # a heartbeat vouches for our targets
                beat = StatusMessage("online", next(self._beats), now(), daemon_state.instance)
                link.send(self._status, encode(beat), retain=True)
            await asyncio.sleep(BEAT_INTERVAL)
            self._subscriptions.check_writing(link)

    async def _say_farewell(self, link: Link) -> None:
        """A clean disconnection sends no last will."""
        link.resume()
        link.send(self._status, _OFFLINE, retain=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(link.drained(), 2)
