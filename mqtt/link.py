"""One connection to the broker, and the only module that reaches inside aiomqtt and Paho.

Those libraries connect, subscribe and keep the connection alive. This module sends and receives
the messages itself, because the daemon and the rig need what aiomqtt does not offer:
- A message is acknowledged when the caller says so, not on receipt.
- Publications and acknowledgements leave in the order given, within the broker's quota.
- Reading can be paused.
- A socket that dies with a write pending leaves nothing behind on the event loop.
- A burst costs one system call each way, and no task or lock for each message.

tests/mqtt/test_private_names.py lists the libraries' private names that this takes.

A Link is used once. Message ids mean nothing on another connection, so whatever is given to a dead
Link is dropped.
"""

import asyncio
import socket
from collections import deque
from collections.abc import Callable, Collection, Coroutine
from contextlib import suppress
from io import BytesIO
from typing import Any, Self

import aiomqtt
from aiomqtt import MqttError as LinkError
from msgspec import Struct
from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..campaign.payload import MAX_PAYLOAD
from . import packets
from .broker import Broker, Protocol, tls_context

__all__ = ["Delivery", "HandshakeError", "Link", "LinkError", "PersistentSession"]

_TOPICS_PER_REQUEST = 100
_WINDOW = 1000
_MAX_WAITING = 100_000
_READ_SIZE = 65_536  # more than a TLS record, so none is left half read


class Delivery(Struct, frozen=True, gc=False):
    link: "Link"
    mid: int
    """0 where there is nothing to acknowledge."""
    topic: str
    payload: bytes
    """Cut just beyond the limit, which is enough to reject it."""
    size: int
    retained: bool
    leftover: bool = False
    """Whether it was waiting at the broker before this daemon first listened for its campaign."""


class PersistentSession(Struct, frozen=True):
    """Asks the broker to keep our subscriptions, and their messages, while we are away."""

    will_topic: str
    will: bytes
    """What the broker publishes, retained, if the connection dies."""
    expiry: int
    """Seconds for which it is kept. Only MQTT 5 can ask for this, or for the next."""
    max_unacknowledged: int


class HandshakeError(LinkError):
    """The broker hung up before it had accepted us."""


class Link(aiomqtt.Client):
    def __init__(
        self,
        broker: Broker,
        client_id: str,
        receive: Callable[[Delivery], None],
        protocol: Protocol = "3.1.1",
        session: PersistentSession | None = None,
    ) -> None:
        self._v5 = protocol == "5"
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if self._v5 else aiomqtt.ProtocolVersion.V311,
            tls_context=tls_context(broker),
            # With Nagle's algorithm a round trip takes 88 ms.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            timeout=4,
            keepalive=15,
            **(_session_options(session, self._v5) if session else {}),
        )
        self.refused: set[str] = set()
        """Topics that the broker would not let us write; only MQTT 5 says so."""
        self.max_packet = 2**28
        self._receive = receive
        self._framer = packets.Framer()
        self._window = _WINDOW
        self._waiting: deque[tuple[str, bytes, bool] | int] = deque()
        self._in_flight: dict[int, str] = {}
        self._idle = asyncio.Event()
        self._socket: int | None = None
        self._flush_due = self._blocked = False
        self._client.disable_logger()
        self._client.connect_timeout = 3
        self._client.on_socket_open = self._client.on_socket_register_write = None
        self._client.on_socket_unregister_write = None

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except LinkError:
            self._client._sock_close()
            raise

    async def __aexit__(self, *details: Any) -> None:
        self.timeout = 1
        with suppress(LinkError):
            await super().__aexit__(*details)
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # retrieved, or asyncio would log it

    async def listen(
        self, topics: Collection[str], qos: int, timeout: float | None = None
    ) -> list[str]:
        """Subscribe, and return the topics that the broker denied.

        At QoS 0 under MQTT 5, the broker does not send us our own publications.
        """
        denied, ordered = [], list(topics)
        how: Any = SubscribeOptions(qos, noLocal=not qos) if self._v5 else qos
        for start in range(0, len(ordered), _TOPICS_PER_REQUEST):
            chunk = ordered[start : start + _TOPICS_PER_REQUEST]
            codes: Any = await self.subscribe([(topic, how) for topic in chunk], timeout=timeout)
            denied += [t for t, code in zip(chunk, codes, strict=False) if code.value != qos]
        return denied

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Queue a publication at QoS 1. A full queue drops what is not retained; rigs resend."""
        if retain or len(self._waiting) < _MAX_WAITING:
            self._waiting.append((topic, payload, retain))
            self._flush_soon()

    def acknowledge(self, delivery: Delivery) -> None:
        if delivery.mid:
            self._waiting.append(delivery.mid)
            self._flush_soon()

    def flush(self) -> None:
        """Write what is queued now, as far as the quota and the socket allow."""
        if self._socket is None:
            self._waiting.clear()
            return
        self._flush_due = True  # so that Paho's request to write schedules no second flush
        if data := b"".join(iter(self._next_packet, b"")):
            self._client._packet_queue(0, data, 0, 0)
        self._client.loop_write()
        self._flush_due = False
        if self._socket is not None and self._blocked != self._client.want_write():
            self._blocked = not self._blocked
            if self._blocked:
                self._loop.add_writer(self._socket, self.flush)
            else:
                self._loop.remove_writer(self._socket)
        if not self._waiting and not self._in_flight:
            self._idle.set()

    def pause(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)

    def resume(self) -> None:
        if self._socket is not None:
            self._loop.add_reader(self._socket, self._read)

    async def drained(self) -> None:
        """Wait until the broker has confirmed all that was queued, or is gone."""
        while self._socket is not None and (self._waiting or self._in_flight):
            self._idle.clear()
            await self._idle.wait()

    async def serve(self, *jobs: Coroutine[Any, Any, None]) -> None:
        """Run jobs until one fails or the connection ends, and raise that error as it is."""
        tasks = [asyncio.create_task(job) for job in (self._lost(), *jobs)]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    async def _lost(self) -> None:
        await asyncio.wait([self._disconnected])
        raise LinkError(str(self._disconnected.exception() or "the broker hung up"))

    def _flush_soon(self, *_: object) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(lambda: self.flush() if self._flush_due else None)

    def _next_packet(self) -> bytes:
        if not self._waiting or len(self._in_flight) >= self._window:
            return b""
        item = self._waiting.popleft()
        if isinstance(item, int):
            return packets.puback(item)
        (topic, payload, retain), mid = item, self._client._mid_generate()
        self._in_flight[mid] = topic
        return packets.publish(topic, payload, mid, retain, self._v5)

    def _read(self) -> None:
        try:
            data = Client._sock_recv(self._client, _READ_SIZE)
            for first, body, length in self._framer.feed(data):
                self._handle(first, body, length)
        except BlockingIOError:
            return
        except (OSError, ValueError, IndexError):
            data = b""
        if not data:
            self._hand_to_paho(b"")  # the end of the stream

    def _handle(self, first: int, body: bytes, length: int) -> None:
        if first >> 4 == packets.PUBLISH:
            topic, mid, start = packets.read_publish(first, body, self._v5)
            payload = body[start : start + MAX_PAYLOAD + 1]
            self._receive(Delivery(self, mid, topic, payload, length - start, bool(first & 1)))
        elif first >> 4 == packets.PUBACK:
            mid, refused = packets.read_puback(body)
            topic = self._in_flight.pop(mid, "")
            if refused:
                self.refused.add(topic)
            if self._waiting:
                self._flush_soon()
            elif not self._in_flight:
                self._idle.set()
        else:
            self._hand_to_paho(packets.packet(first, body))

    def _hand_to_paho(self, packet: bytes) -> None:
        self._client._sock_recv = BytesIO(packet).read  # type: ignore[method-assign, assignment]
        self._client.loop_read()

    # Overrides of aiomqtt's private methods

    def _client_connect(self) -> None:
        """Runs on another thread, where Paho sends CONNECT. All later I/O is this class's."""
        super()._client_connect()
        self._loop.call_soon_threadsafe(self._take_over)

    def _take_over(self) -> None:
        if opened := self._client.socket():
            self._socket = opened.fileno()
            self._client.on_socket_register_write = self._flush_soon
            self._misc_task = self._loop.create_task(self._misc_loop())
            self.resume()
            self.flush()

    def _on_connect(self, *arguments: Any) -> None:
        properties = arguments[-1]
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        self.max_packet = getattr(properties, "MaximumPacketSize", self.max_packet)
        super()._on_connect(*arguments)

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done():
            error = HandshakeError("the broker hung up")
            self._loop.call_soon_threadsafe(self._fail_handshake, error)
        super()._on_disconnect(*arguments)

    def _fail_handshake(self, error: HandshakeError) -> None:
        if not self._connected.done():
            self._connected.set_exception(error)

    def _on_socket_close(self, *arguments: Any) -> None:
        if self._socket is not None:
            self._loop.remove_writer(self._socket)
            self._socket = None
            self._idle.set()
            super()._on_socket_close(*arguments)


def _session_options(session: PersistentSession, v5: bool) -> dict[str, Any]:
    will = aiomqtt.Will(session.will_topic, session.will, qos=1, retain=True)
    if not v5:
        return {"will": will, "clean_session": False}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = session.expiry
    properties.ReceiveMaximum = session.max_unacknowledged
    return {"will": will, "clean_start": False, "properties": properties}
