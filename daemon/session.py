"""Staying connected to the broker: subscriptions, the heartbeat, and the farewell."""

import asyncio
import random
import time
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..campaign.messages import BEAT_INTERVAL, StatusMessage, encode
from ..config.broker import client_options
from ..rig.errors import BrokerRefusedError, refusal
from ..storage.clock import now
from .announcer import Announcer
from .board import Board
from .estimates import Estimates
from .inbox import MAX_COUNT
from .journal import Journal
from .link import Delivery, HandshakeError, Link
from .probes import Echo, check_name_is_free
from .sentry import Sentry

SESSION_EXPIRY = 30 * 24 * 3600
"""Seconds for which an MQTT 5 broker keeps results for an absent daemon."""

_OFFLINE = encode(StatusMessage("offline"))
_TOPICS_PER_REQUEST = 100


class Session:
    def __init__(
        self,
        board: Board,
        announcer: Announcer,
        estimates: Estimates,
        sentry: Sentry,
        journal: Journal,
    ) -> None:
        self._board, self._announcer, self._estimates = board, announcer, estimates
        self._sentry, self._journal = sentry, journal
        self._mqtt = board.settings.mqtt
        self._status = board.settings.topics.status(board.settings.name)
        self._beats = count(1)
        self._echo = Echo()
        self._was_online = False
        self._results: set[str] = set()
        self._watched: dict[str, str] = {}
        """The campaign of each target topic that we follow."""
        self._strays: set[str] = set()

    async def run(self) -> None:
        """A refusal ends a daemon that has never been online; later, it is reported and retried."""
        pause = 0.1
        while True:
            began = time.monotonic()
            try:
                await self._connect()
            except* (aiomqtt.MqttError, BrokerRefusedError) as errors:
                fault = self._explain(errors.exceptions[0])
            if isinstance(fault, BrokerRefusedError) and not self._was_online:
                raise fault
            self._journal.broker_failed(str(self._mqtt.broker), str(fault))
            lasted = time.monotonic() - began
            pause = 0.1 if lasted > 30 else min(2 * pause, 2.0)
            await asyncio.sleep(max(0.05, random.uniform(pause / 2, pause) - lasted))

    def _explain(self, error: Exception) -> Exception:
        broker = self._mqtt.broker
        if isinstance(error, HandshakeError) and broker.tls:
            return BrokerRefusedError(
                f"{broker} hung up after the TLS handshake; check cert_file and key_file"
            )
        return (isinstance(error, aiomqtt.MqttError) and refusal(error, broker)) or error

    async def _connect(self) -> None:
        board, options = self._board, client_options(self._mqtt.broker)
        if self._mqtt.protocol == "5":
            options["protocol"] = aiomqtt.ProtocolVersion.V5
        if not self._mqtt.embedded:
            await check_name_is_free(board, options)
        self._results, self._watched = set(), {}
        async with Link(self._receive, **options, **self._lasting_session()) as link:
            board.link = link
            try:
                await _until_one_fails(link.lost(), self._serve(link), self._beat(link))
            finally:
                board.link = None
                board.online.clear()
                await self._say_farewell(link)

    def _lasting_session(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "identifier": f"{self._mqtt.prefix}-{self._board.settings.name}",
            "will": aiomqtt.Will(self._status, _OFFLINE, qos=1, retain=True),
        }
        if self._mqtt.protocol != "5":
            return options | {"clean_session": False}
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_EXPIRY
        properties.ReceiveMaximum = MAX_COUNT
        return options | {"clean_start": False, "properties": properties}

    def _receive(self, delivery: Delivery) -> None:
        topic = delivery.topic
        if topic in self._watched:
            self._sentry.see(self._watched[topic], delivery)
            return
        if not delivery.payload:
            self._echo.hear(topic)
        elif topic not in self._results and topic not in self._strays:
            self._strays.add(topic)  # from a subscription of an earlier run
            self._board.duties_changed.set()
        self._board.inbox.put(delivery)

    async def _serve(self, link: Link) -> None:
        board = self._board
        while True:
            board.duties_changed.clear()
            await self._follow_duties(link)
            if not board.online.is_set():
                self._was_online = True
                board.online.set()
                self._journal.online(str(self._mqtt.broker))
            await board.duties_changed.wait()

    async def _follow_duties(self, link: Link) -> None:
        """Subscribe for the campaigns that we own, and only then announce their targets."""
        board = self._board
        topics = board.settings.topics
        results = {topic: name for topic, name in board.routes.items() if name in board.owned}
        watched = {topics.target(name): name for name in board.owned.keys() | board.abandoned}
        if self._mqtt.embedded:  # it has no past and no other daemon
            watched = {topics.target(name): name for name in board.abandoned}
        new = {topic: name for topic, name in results.items() if topic not in self._results}
        unwanted = (self._results | self._strays | self._watched.keys()) - {*results, *watched}
        # Subscribing again brings the retained target of a campaign that was just abandoned.
        to_watch = [
            t for t, name in watched.items() if t not in self._watched or name in board.abandoned
        ]
        self._results, self._strays = set(results), set()
        self._watched |= watched
        if unwanted:
            await link.unsubscribe(sorted(unwanted))
        self._watched = watched
        await self._subscribe(link, to_watch, qos=0)
        if denied := await self._subscribe(link, new, qos=1):
            raise self._denied("read", denied)
        await self._check_hearing(link, new)
        self._announcer.announce(new.values())
        self._estimates.outdate(new.values())
        await link.drained()
        self._check_writing(link)

    async def _subscribe(self, link: Link, topics: Collection[str], qos: int) -> list[str]:
        """Returns the topics that the broker denied."""
        denied, ordered = [], sorted(topics)
        # We need not hear our own targets, where MQTT 5 lets us say so.
        how: Any = SubscribeOptions(qos, noLocal=not qos) if self._mqtt.protocol == "5" else qos
        for start in range(0, len(ordered), _TOPICS_PER_REQUEST):
            chunk = ordered[start : start + _TOPICS_PER_REQUEST]
            codes: Any = await link.subscribe([(topic, how) for topic in chunk])
            denied += [t for t, code in zip(chunk, codes, strict=False) if code.value != qos]
        return denied

    async def _check_hearing(self, link: Link, new: dict[str, str]) -> None:
        # A rig's own topic is not ours to write to.
        ours = [t for t, name in new.items() if t == self._board.settings.topics.result(name)]
        if not ours or self._mqtt.embedded or await self._is_open_broker(link):
            return
        unheard = await self._echo.unheard(link, ours)
        if unheard - link.refused and self._mqtt.protocol == "5":
            raise self._denied("read", unheard - link.refused)
        if unheard:
            self._journal.unverified(min(unheard))
        link.refused -= unheard

    async def _is_open_broker(self, link: Link) -> bool:
        """An open broker's other listeners are spared the empty messages on result topics."""
        if self._mqtt.broker.username or self._mqtt.broker.cert_file:
            return False
        topic = f"{self._status}/echo"
        await self._subscribe(link, [topic], qos=1)
        unheard = await self._echo.unheard(link, [topic])
        link.refused.discard(topic)
        return not unheard

    def _check_writing(self, link: Link) -> None:
        if link.refused:
            raise self._denied("write", link.refused)

    def _denied(self, action: str, topics: Collection[str]) -> BrokerRefusedError:
        return BrokerRefusedError(
            f"the broker at {self._mqtt.broker} does not let this daemon {action} {min(topics)}"
            f"{' (the subscription was refused or is silent)' if action == 'read' else ''}; "
            f"grant it `topic readwrite {self._mqtt.prefix}/#` in the broker's access list"
        )

    async def _beat(self, link: Link) -> None:
        await self._board.online.wait()
        while True:
            beat = StatusMessage("online", next(self._beats), now(), self._board.instance)
            link.send(self._status, encode(beat), retain=True)
            await asyncio.sleep(BEAT_INTERVAL)
            if link.refused - self._results:
                self._check_writing(link)

    async def _say_farewell(self, link: Link) -> None:
        """A clean disconnection sends no last will."""
        link.resume()
        link.send(self._status, _OFFLINE, retain=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(link.drained(), 2)


async def _until_one_fails(*jobs: Any) -> None:
    """Like a TaskGroup, but raising the first error as it is."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
