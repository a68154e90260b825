"""One connection to the broker, and the only module that reaches inside aiomqtt and Paho.

Those libraries connect and subscribe. This module sends and receives the messages itself, because
the daemon and the rig need what aiomqtt does not offer:
- A message is acknowledged when the caller says so, not on receipt.
- Publications leave in the order given, within the broker's quota.
- Reading can be paused.
- A dead connection is noticed within seconds, and every wait on it then ends with its cause.
- A burst costs one system call each way, and no task or lock for each message.

tests/mqtt/test_private_names.py lists the libraries' private names that this takes.

A Link is used once. Message ids mean nothing on another connection, so whatever is given to a dead
Link is dropped.
"""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterator
from io import BytesIO
from typing import Any, Self, TypeVar

import aiomqtt
from msgspec import Struct
from paho.mqtt.client import Client
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..campaign.payloads.reading import MAX_PAYLOAD
from ..common.errors import ServiceError
from . import packets, refusals
from .broker import Broker, Protocol
from .handshake import PersistentSession, Terms, client_options
from .outgoing import Outgoing, Publication
from .refusals import LinkError
from .watchdog import TICK, Watchdog

_CONNECT_LIMIT = 3
"""Seconds for each of TCP's and TLS's handshakes. The watchdog limits the wait for CONNACK."""
_TOPICS_PER_REQUEST = 8  # AWS IoT's limit
_READ_SIZE = 65_536  # more than a TLS record, so none is left half read
_PUBLISH_HEADER = 10
_SUSPECT_SIZE = 4096
"""Bytes of a payload, above which its size may be why a broker hangs up."""

T = TypeVar("T")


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
    redelivered: bool = False
    """Whether the broker says that it may have sent this before."""
    in_backlog: bool = False


class Link(aiomqtt.Client):
    """A connection. Once it has ended, each wait raises `LinkError` or `BrokerRefusedError`."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        receive: Callable[[Delivery], None],
        protocol: Protocol = "3.1.1",
        session: PersistentSession | None = None,
    ) -> None:
        self._broker, self._receive, self._v5 = broker, receive, protocol == "5"
        super().__init__(identifier=client_id, **client_options(broker, self._v5, session))
        self.terms = Terms()
        self.outgoing = Outgoing(self._v5, self._client._mid_generate)
        self._event_loop = asyncio.get_running_loop()
        self._framer = packets.Framer()
        self._watchdog = Watchdog(self.outgoing, self.terms.keepalive)
        self._requests: set[Any] = set()
        self._ended: asyncio.Future[ServiceError] = self._event_loop.create_future()
        self._emptied = asyncio.Event()
        self._socket: int | None = None
        self._accepted = self._paused = self._flush_due = self._blocked = False
        paho = self._client
        paho.disable_logger()
        paho.connect_timeout = _CONNECT_LIMIT
        paho.on_socket_open = paho.on_socket_close = paho.on_disconnect = None
        paho.on_socket_register_write = paho.on_socket_unregister_write = None

    async def __aenter__(self) -> Self:
        try:
            await self._unless_ended(super().__aenter__())
        except BaseException:
            self._end(LinkError("the connection was given up"))
            raise
        return self

    async def __aexit__(self, *_: Any) -> None:
        if self._socket is not None:
            self._client.disconnect()
            self._client.loop_write()
        self._end(LinkError("the connection was closed"))

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def room(self, topic: str) -> int:
        """The largest payload that the broker has said it takes on this topic."""
        return self.terms.max_packet - len(topic.encode()) - _PUBLISH_HEADER

    async def listen(self, topics: Collection[str], qos: int) -> dict[str, int]:
        """Subscribe. Returns the broker's code for each topic that it did not grant at `qos`.

        At QoS 0 under MQTT 5, the broker does not send us our own publications.
        """
        how: Any = SubscribeOptions(qos, noLocal=not qos) if self._v5 else qos
        answers: dict[str, int] = {}
        for chunk in _chunks(topics):
            codes: Any = await self._request(self.subscribe([(topic, how) for topic in chunk]))
            answers.update(zip(chunk, (code.value for code in codes), strict=False))
        return {topic: code for topic, code in answers.items() if code != qos}

    async def stop_listening(self, topics: Collection[str]) -> None:
        for chunk in _chunks(topics):
            await self._request(self.unsubscribe(chunk))

    async def fetch_retained(self, topics: Collection[str]) -> None:
        """Receive what is retained on these topics, and stay subscribed to none of them."""
        for chunk in _chunks(topics):
            denied = await self.listen(chunk, qos=0)
            # The answer to this follows the retained messages.
            await self.stop_listening([topic for topic in chunk if topic not in denied])

    def send(
        self, topic: str, payload: bytes, *, retain: bool = False, before_acks: bool = False
    ) -> None:
        """Queue a publication at QoS 1. `outgoing` has any refusal."""
        self._enqueue(Publication(topic, payload, retain, before_acks))

    async def deliver(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Publish once at QoS 1, and return the broker's reason code."""
        answers: asyncio.Queue[int] = asyncio.Queue()
        self._enqueue(Publication(topic, payload, retain, on_answer=answers.put_nowait))
        return await self._unless_ended(answers.get())

    def acknowledge(self, delivery: Delivery) -> None:
        if delivery.mid and self._socket is not None:
            self.outgoing.acknowledge(delivery.mid)
            self._flush_soon()

    def flush(self) -> None:
        """Write what is queued now, as far as the quota and the socket allow."""
        self._write(self.outgoing.take())
        if self.outgoing.is_empty():
            self._emptied.set()

    def pause(self) -> None:
        self._paused = True
        if self._socket is not None:
            self._event_loop.remove_reader(self._socket)

    def resume(self) -> None:
        self._paused = False
        if self._socket is not None:
            self._event_loop.add_reader(self._socket, self._read)

    async def drained(self) -> None:
        """Wait until the broker has answered all that was queued."""
        while self._ended.done() or not self.outgoing.is_empty():
            self._emptied.clear()
            await self._unless_ended(self._emptied.wait())

    async def serve(self, *jobs: Coroutine[Any, Any, None]) -> None:
        """Run jobs until one fails or the connection ends, and raise that error as it is."""
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await self._unless_ended(asyncio.gather(*tasks, self._event_loop.create_future()))
        finally:
            for task in tasks:
                task.cancel()

    async def _request(self, request: Awaitable[T]) -> T:
        self._requests.add(request)
        try:
            return await self._unless_ended(request)
        finally:
            self._requests.discard(request)

    async def _unless_ended(self, awaited: Awaitable[T]) -> T:
        work = asyncio.ensure_future(awaited)
        # Retrieve any error, or asyncio would log one that comes too late to be raised.
        work.add_done_callback(lambda _: work.cancelled() or work.exception())
        try:
            either: list[asyncio.Future[Any]] = [work, self._ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if work.done():
                return work.result()
        except aiomqtt.MqttError as error:
            self._end(refusals.connection_failure(self._broker, error))
        finally:
            work.cancel()
        raise self._ended.result()

    def _end(self, cause: ServiceError) -> None:
        """Close the socket. The first cause given is the one that is raised."""
        if not self._ended.done():
            self._ended.set_result(cause)
        if self._socket is not None:
            self._event_loop.remove_reader(self._socket)
            self._event_loop.remove_writer(self._socket)
            self._socket = None
        self._client._sock_close()

    def _on_hang_up(self, *_: object) -> None:
        if not self._accepted:
            self._end(refusals.hang_up_in_handshake(self._broker, self._v5))
            return
        size = max((len(sent.payload) for sent in self.outgoing.unconfirmed.values()), default=0)
        hint = f" on a message of {size:,} bytes, which may be over its limit"
        self._end(LinkError(f"it hung up{hint if size > _SUSPECT_SIZE else ''}"))

    def _tick(self) -> None:
        if self._socket is None:
            return
        self._event_loop.call_later(TICK, self._tick)
        self._watchdog.tick(self._requests, self._paused)
        if fault := self._watchdog.fault():
            self._end(LinkError(fault))
        elif self._accepted:
            self.outgoing.tick()
            self.flush()
            if self._watchdog.wants_ping():
                self._write(packets.PING)

    def _enqueue(self, publication: Publication) -> None:
        if self._socket is not None:
            self.outgoing.add(publication)
            self._flush_soon()

    def _flush_soon(self, *_: object) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._event_loop.call_soon(lambda: self.flush() if self._flush_due else None)

    def _write(self, data: bytes) -> None:
        if self._socket is None:
            return
        self._flush_due = True  # so that Paho's request to write schedules no second flush
        if data:
            self._client._packet_queue(0, data, 0, 0)
            self._watchdog.sent()
        self._client.loop_write()
        self._flush_due = False
        if self._socket is not None and self._blocked != self._client.want_write():
            self._blocked = not self._blocked
            if self._blocked:
                self._event_loop.add_writer(self._socket, self.flush)
            else:
                self._event_loop.remove_writer(self._socket)

    def _read(self) -> None:
        try:
            data = Client._sock_recv(self._client, _READ_SIZE)
        except BlockingIOError:
            return
        except OSError as error:
            if type(error) is ssl.SSLError and not self._accepted:  # an alert, with its cause
                self._end(refusals.connection_failure(self._broker, error))
            data = b""
        if not data:
            self._on_hang_up()
        self._watchdog.received(len(data))
        try:
            for first, body, length in self._framer.feed(data):
                if self._socket is not None:
                    self._handle(first, body, length)
        except packets.MalformedError as error:
            self._end(LinkError(f"it does not speak MQTT: {error}"))

    def _handle(self, first: int, body: bytes, length: int) -> None:
        kind = first >> 4
        if kind != packets.CONNACK and not self._accepted:
            raise packets.MalformedError("its first packet is no CONNACK")
        if kind == packets.PUBLISH:
            topic, mid, start = packets.read_publish(first, body, self._v5)
            payload = body[start : start + MAX_PAYLOAD + 1]
            size, retained, again = length - start, bool(first & 0b1), bool(first & 0b1000)
            self._receive(Delivery(self, mid, topic, payload, size, retained, False, again))
        elif kind == packets.PUBACK:
            self.outgoing.confirm(*packets.read_puback(body))
            if self.outgoing.can_send():
                self._flush_soon()
            elif self.outgoing.is_empty():
                self._emptied.set()
        elif kind == packets.CONNACK and packets.read_connack(body):
            self._end(refusals.connack_refusal(self._broker, body[1]))
        elif kind == packets.DISCONNECT:
            cause = refusals.reason(body[0] if body and body[0] else refusals.FAILURE)
            self._end(LinkError(f"it ended the connection ({cause})"))
        elif kind != packets.PINGRESP:
            self._hand_to_paho(packets.packet(first, body))

    def _hand_to_paho(self, packet: bytes) -> None:
        self._client._sock_recv = BytesIO(packet).read  # type: ignore[method-assign, assignment]
        try:
            self._client.loop_read()
        except Exception as error:  # Paho's parser raises errors of many types
            raise packets.MalformedError(f"a packet of type {packet[0] >> 4}") from error

    def _take_over(self) -> None:
        opened = self._client.socket()
        if opened is None or self._ended.done():
            self._on_hang_up()
            return
        self._socket = opened.fileno()
        self._client.on_socket_register_write = self._flush_soon
        self._client.on_socket_close = self._on_hang_up
        self.resume()
        self.flush()
        self._event_loop.call_later(TICK, self._tick)

    # Overrides of aiomqtt's private methods

    def _client_connect(self) -> None:
        """Have Paho send CONNECT, on another thread. All later I/O is this class's."""
        super()._client_connect()
        if isinstance(opened := self._client.socket(), socket.socket):
            # With Nagle's algorithm a round trip takes 88 ms.
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._event_loop.call_soon_threadsafe(self._take_over)

    def _on_connect(self, *arguments: Any) -> None:
        self._accepted, self.terms = True, Terms.of(arguments[-1])
        self.outgoing.quota = min(self.outgoing.quota, self.terms.max_unconfirmed)
        self._watchdog.keepalive = self.terms.keepalive
        if self.terms.lacks is None:
            super()._on_connect(*arguments)
        else:  # not from within Paho's callback, which holds a lock that closing takes
            refusal = refusals.connack_refusal(self._broker, self.terms.lacks)
            self._event_loop.call_soon(self._end, refusal)


def _chunks(topics: Collection[str]) -> Iterator[list[str]]:
    ordered = list(topics)
    for start in range(0, len(ordered), _TOPICS_PER_REQUEST):
        yield ordered[start : start + _TOPICS_PER_REQUEST]
