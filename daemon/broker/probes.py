"""Checks that no other daemon has our name, and that the broker delivers our topics."""

import asyncio
import secrets
import time
from collections.abc import Collection
from contextlib import suppress

from ...campaign.payloads.messages import SILENCE_LIMIT, decode_status
from ...common.errors import InputError
from ...config.settings import Settings
from ...mqtt.link import Delivery, Link
from ...mqtt.refusals import FAILURE, BrokerRefusedError, HandshakeError
from ..inbox import Inbox

_ECHO_WAIT = 3.0

RESERVED = ".* "
"""Characters that MQTT allows in a topic, and that RabbitMQ or NATS takes for something else."""
_RENAMED_BY_RABBITMQ = str.maketrans(".*", "/+")


def unusable(topic: str, characters: Collection[str]) -> str | None:
    """Why the broker cannot carry this topic, if it holds one of these characters."""
    for character in characters:
        if character in topic:
            return (
                f'the broker gives "{character}" a meaning of its own, as RabbitMQ and NATS do, '
                f'so it cannot carry the topic {topic}; use "-" or "_" in its place'
            )
    return None


async def check_name_is_free(settings: Settings, instance: str) -> bool:
    """Raise if another daemon has our name. False if the broker would not let us look.

    It connects under another id, since our own would disconnect that daemon.
    """
    mqtt = settings.mqtt
    client_id = f"{mqtt.client_id}-check" if mqtt.client_id else f"deltarec-{secrets.token_hex(7)}"
    heard: asyncio.Queue[Delivery] = asyncio.Queue()
    topic, link = settings.topics.status(settings.name), None
    try:
        async with Link(mqtt.broker, client_id, heard.put_nowait, mqtt.protocol) as link:
            if await link.listen([topic], qos=0) and (cause := unusable(topic, RESERVED)):
                raise BrokerRefusedError(cause)
            await link.stop_listening([f"{topic}/none"])  # answered after any retained message
            if not heard.empty() and await _hears_another(heard, instance):
                raise InputError(
                    f"another daemon named {settings.name} is running on {mqtt.broker}; "
                    "stop it, or give this one another name"
                )
    except (BrokerRefusedError, HandshakeError):
        if link or not mqtt.client_id:
            raise
        return False  # the broker may admit no id but the one in the settings
    return True


async def _hears_another(heard: asyncio.Queue[Delivery], instance: str) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(SILENCE_LIMIT):
            while True:
                delivery = await heard.get()
                status = decode_status(delivery.payload)
                if status.status == "offline" or status.instance == instance:
                    break
                if not delivery.retained:
                    return True
    return False


class Echo:
    """Publishes an empty payload, which every daemon ignores, to learn whether it comes back.

    Mosquitto grants a subscription that its access list forbids, and then delivers nothing.
    RabbitMQ grants one with a "." in it, and then delivers under another name.
    """

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._unheard: set[str] = set()
        self._renamed = False
        self._news = asyncio.Event()

    def hear(self, topic: str) -> None:
        if topic in self._unheard:
            self._unheard.remove(topic)
            self._news.set()
        elif len(self._unheard) == 1 and any(
            topic == sent.translate(_RENAMED_BY_RABBITMQ) for sent in self._unheard
        ):
            self._renamed = True
            self._news.set()

    async def unheard(self, link: Link, topics: list[str]) -> dict[str, bool]:
        """The topics that gave no echo, each with whether the broker accepted the publication."""
        self._unheard, self._renamed = set(topics), False
        codes = await asyncio.gather(*(link.deliver(topic, b"") for topic in topics))
        accepted = {topic for topic, code in zip(topics, codes, strict=True) if code < FAILURE}
        deadline = time.monotonic() + _ECHO_WAIT
        while self._unheard & accepted and not self._renamed and time.monotonic() < deadline:
            self._news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_ECHO_WAIT / 10):
                    await self._news.wait()
            if self._inbox:  # the echo may be behind a backlog
                deadline = time.monotonic() + _ECHO_WAIT
        unheard, self._unheard = self._unheard, set()
        return {topic: topic in accepted for topic in unheard}

    async def is_heard(self, link: Link, topic: str) -> bool:
        """For a topic that we subscribe to for this test alone."""
        if await link.listen([topic], qos=1):
            return False
        unheard = await self.unheard(link, [topic])
        await link.stop_listening([topic])
        return not unheard

    async def carries(self, link: Link, stem: str, character: str) -> bool:
        """False if the broker renames a topic with this character, or denies it for that alone."""
        topic = f"{stem}{character}x"
        if await link.listen([topic], qos=0):
            denies_all = bool(await link.listen([stem], qos=0))
            await link.stop_listening([stem])
            return denies_all
        await self.unheard(link, [topic])
        await link.stop_listening([topic])
        return not self._renamed
