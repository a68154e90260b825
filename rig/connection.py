"""A rig's connection: it reconnects, resends the outbox, and keeps the view up to date."""

import asyncio
import random
import secrets
import time
from contextlib import suppress
from typing import Self

import msgspec
from msgspec import Struct

from ..campaign.payloads.messages import Topics, VerdictMessage, decode_status, decode_target
from ..mqtt.broker import Broker, check_client_id
from ..mqtt.link import Delivery, Link
from ..mqtt.refusals import FAILURE, NOT_AUTHORISED, BrokerRefusedError, LinkError, refusal
from .outbox import LOG, Outbox
from .view import RigView

RESEND_INTERVAL = 2.0


class RigTopics(Struct, frozen=True):
    result: str
    verdict: str
    target: str
    heartbeats: str
    """A filter for every daemon's."""

    @classmethod
    def of_campaign(cls, topics: Topics, name: str) -> Self:
        return cls(
            topics.result(name), topics.verdict(name), topics.target(name), topics.status("+")
        )

    @classmethod
    def of_station(cls, topics: Topics, name: str) -> Self:
        result, verdict, target = (topics.station(name, x) for x in ("result", "verdict", "target"))
        return cls(result, verdict, target, topics.status("+"))

    @property
    def to_read(self) -> list[str]:
        return [self.verdict, self.heartbeats, self.target]


def rig_client_id(chosen: str | None) -> str:
    return f"rig-{secrets.token_hex(8)}" if chosen is None else check_client_id(chosen)


class Connection:
    def __init__(
        self, broker: Broker, client_id: str, topics: RigTopics, view: RigView, outbox: Outbox
    ) -> None:
        self.fault: BrokerRefusedError | str | None = f"{broker} does not answer"
        """Why there is no connection. An error is for the caller to raise at once."""
        self.receipts: dict[str, VerdictMessage | None] = {}
        """By token, for each result that a caller waits on; None until its verdict comes."""
        self._broker, self._client_id, self._topics = broker, client_id, topics
        self._view, self._outbox = view, outbox
        self._was_connected = self._outage_logged = False
        self._changed = asyncio.Event()

    async def run(self) -> None:
        try:
            while True:
                try:
                    async with Link(self._broker, self._client_id, self._receive) as link:
                        await link.serve(self._subscribe_and_send(link))
                except (LinkError, BrokerRefusedError) as error:
                    self._on_fault(error)
                    self._log_outage()
                await asyncio.sleep(random.uniform(0.2, 1.0))
        finally:
            self._on_fault(LinkError("the client has stopped"))

    async def changed(self) -> None:
        """Wait for the next change to the fault, the view or the outbox."""
        await self._changed.wait()

    def notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    def _on_fault(self, error: Exception) -> None:
        """Note why there is no connection. It is raised only if the very first was refused."""
        if isinstance(error, BrokerRefusedError) and not self._was_connected:
            self.fault = error
        else:
            self.fault = f"cannot reach the broker at {self._broker} ({error})"
        self._view.on_disconnect()
        self.notify()

    def _log_outage(self) -> None:
        """Log an outage once, since `report` may wait with no limit and so raise nothing."""
        if not self._outage_logged and (self._was_connected or self._outbox.payloads):
            LOG.warning("%s; trying again", self.fault)
            self._outage_logged = True

    async def _subscribe_and_send(self, link: Link) -> None:
        await subscribe(link, self._broker, self._topics)
        self.fault, self._was_connected, self._outage_logged = None, True, False
        self.notify()
        await self._send(link)

    async def _send(self, link: Link) -> None:
        """Send the oldest result only, so that results reach the log in the order of testing."""
        sent, due = None, 0.0
        while True:
            token = next(iter(self._outbox.payloads), None)
            if token and (token != sent or time.monotonic() >= due):
                # On a slow link, the last copy may still be on its way.
                if token != sent or not link.outgoing.unconfirmed:
                    link.send(self._topics.result, self._outbox.payloads[token])
                sent, due = token, time.monotonic() + RESEND_INTERVAL
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic() if token else None):
                    await self.changed()

    def _receive(self, delivery: Delivery) -> None:
        topic, payload = delivery.topic, delivery.payload
        if topic == self._topics.target:
            self._view.on_target(decode_target(payload))
        elif topic == self._topics.verdict:
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                self._on_verdict(msgspec.json.decode(payload, type=VerdictMessage))
        elif topic.startswith(self._topics.heartbeats.removesuffix("+")):
            daemon, status = topic.rpartition("/")[2], decode_status(payload)
            self._view.on_status(daemon, status, delivery.retained, time.monotonic())
        delivery.link.acknowledge(delivery)
        self.notify()

    def _on_verdict(self, verdict: VerdictMessage) -> None:
        self._view.on_verdict(verdict, time.monotonic())
        if verdict.token is None or verdict.token not in self._outbox.payloads:
            return
        self._outbox.remove(verdict.token)
        if verdict.token in self.receipts:
            self.receipts[verdict.token] = verdict
        elif verdict.reason:  # no caller waits for this verdict, so only the log can show it
            LOG.warning("%r is %s: %s", verdict.specimen, verdict.verdict, verdict.reason)


async def subscribe(link: Link, broker: Broker, topics: RigTopics) -> None:
    """Subscribe to a rig's topics. QoS 0 will do, since a rig with no verdict sends again."""
    code = max((await link.listen(topics.to_read, qos=1)).values(), default=0)
    if code in (FAILURE, NOT_AUTHORISED):
        raise BrokerRefusedError(
            f"{broker} does not let this rig read {', '.join(topics.to_read)}; "
            "grant that in the broker's access list"
        )
    if code > FAILURE:
        raise refusal(broker, "a subscription", code)
