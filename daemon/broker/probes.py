"""Checks that no other daemon has our name, and that the broker lets us read results."""

import asyncio
import secrets
import time
from collections.abc import Collection
from contextlib import suppress

from ...campaign.messages import SILENCE_LIMIT, decode_status
from ...common.errors import InputError
from ...config.settings import Settings
from ...mqtt.link import Delivery, Link
from ..inbox import Inbox

_ECHO_WAIT = 3.0


async def check_name_is_free(settings: Settings, instance: str) -> None:
    """Connects under a random id, since our own would disconnect a daemon of the same name."""
    name, broker = settings.name, settings.mqtt.broker
    topic = settings.topics.status(name)
    heard: asyncio.Queue[Delivery] = asyncio.Queue()
    client_id = f"deltarec-{secrets.token_hex(7)}"
    async with Link(broker, client_id, heard.put_nowait, settings.mqtt.protocol) as link:
        await link.listen([topic], qos=0)
        await link.unsubscribe(f"{topic}/none")  # its answer comes after any retained message
        if heard.empty():
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(SILENCE_LIMIT):
                while True:
                    delivery = await heard.get()
                    status = decode_status(delivery.payload)
                    if status.status == "offline" or status.instance == instance:
                        return
                    if not delivery.retained:
                        raise InputError(
                            f"another daemon named {name} is running on {broker}; "
                            "stop it, or give this one another name"
                        )


class Echo:
    """Finds topics that we are subscribed to and yet do not hear.

    Mosquitto grants a subscription that its access list forbids, and then delivers nothing. The
    only test is to publish there: an empty payload, which every daemon ignores.
    """

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._unheard: set[str] = set()
        self._news = asyncio.Event()

    def hear(self, topic: str) -> None:
        if self._unheard:
            self._unheard.discard(topic)
            self._news.set()

    async def unheard(self, link: Link, topics: Collection[str]) -> set[str]:
        self._unheard = set(topics)
        for topic in topics:
            link.send(topic, b"")
        await link.drained()
        deadline = time.monotonic() + _ECHO_WAIT
        while self._unheard - link.refused and time.monotonic() < deadline:
            self._news.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), _ECHO_WAIT / 10)
            if self._inbox:  # the echo may be behind a backlog
                deadline = time.monotonic() + _ECHO_WAIT
        unheard, self._unheard = self._unheard, set()
        return unheard
