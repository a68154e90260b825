"""One connection to the broker, and the only module that reaches inside aiomqtt and Paho.

It adds what the daemon needs and aiomqtt does not offer:
- A message is acknowledged when we say so, not on receipt.
- Publications and acknowledgements leave in the order given, within the broker's quota, and
  with no task for each.
- Reading can be paused.
- A burst costs one system call each way, not four for each packet.

A Link is used once. Message ids mean nothing on another connection, so whatever is given to a dead
Link is dropped.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from typing import Any, Self

import aiomqtt
from msgspec import Struct
from paho.mqtt.client import Client, MQTTMessage

from ..campaign.payload import MAX_PAYLOAD

_WINDOW = 1000
_MAX_WAITING = 100_000
_READ_SIZE = 65_536


class Delivery(Struct, frozen=True, gc=False):
    link: "Link"
    mid: int
    """0 where there is nothing to acknowledge."""
    topic: str
    payload: bytes
    """Cut just beyond the limit, which is enough to reject it."""
    size: int
    retained: bool


class HandshakeError(aiomqtt.MqttError):
    """The broker hung up before it had accepted us."""


class Link(aiomqtt.Client):
    def __init__(self, receive: Callable[[Delivery], None], **options: Any) -> None:
        super().__init__(max_inflight_messages=0, **options)
        self.refused: set[str] = set()
        """Topics that the broker would not let us write; only MQTT 5 says so."""
        self.max_packet = 2**28
        self._receive = receive
        self._window = _WINDOW
        self._waiting: deque[tuple[str, bytes, bool] | int] = deque()
        self._in_flight: dict[int, str] = {}
        self._idle = asyncio.Event()
        self._socket: int | None = None
        self._unread, self._unread_size, self._may_read = BytesIO(), 0, False
        self._flush_due = self._blocked = False
        self._client.manual_ack_set(True)
        self._client.disable_logger()
        self._client.connect_timeout = 3

    async def __aenter__(self) -> Self:
        try:
            await super().__aenter__()
        except aiomqtt.MqttError:
            self._client._sock_close()
            raise
        socket = self._client.socket()
        if socket is None:
            raise HandshakeError("the broker hung up")
        self._socket = socket.fileno()
        self._client._sock_recv = self._recv  # type: ignore[method-assign]
        self._loop.remove_writer(self._socket)
        self.resume()
        self.flush()
        return self

    async def __aexit__(self, *details: Any) -> None:
        self.resume()
        self.timeout = 1
        with suppress(aiomqtt.MqttError):
            await super().__aexit__(*details)
        self._client._sock_close()
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # seen: asyncio need not report it

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Queue a publication at QoS 1. Under a flood verdicts are shed; a rig sends again."""
        if retain or len(self._waiting) < _MAX_WAITING:
            self._waiting.append((topic, payload, retain))
            self._flush_soon()

    def acknowledge(self, delivery: Delivery) -> None:
        if delivery.mid:
            self._waiting.append(delivery.mid)
            self._flush_soon()

    def pause(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)

    def resume(self) -> None:
        if self._socket is not None:
            self._loop.add_reader(self._socket, self._read)

    async def drained(self) -> None:
        """Wait until the broker has confirmed all that was queued."""
        while self._socket is not None and (self._waiting or self._in_flight):
            self._idle.clear()
            await self._idle.wait()

    async def lost(self) -> None:
        """Raise when the connection ends."""
        await asyncio.wait([self._disconnected])
        raise aiomqtt.MqttError(str(self._disconnected.exception() or "the broker hung up"))

    def _flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush_if_due)

    def _flush_if_due(self) -> None:
        if self._flush_due:
            self.flush()

    def flush(self) -> None:
        """Write what is queued now, as far as the quota and the socket allow."""
        if self._socket is None:
            self._flush_due = False
            return
        self._flush_due = True  # Paho asks for a flush with each packet
        paho, waiting = self._client, self._waiting
        while waiting and len(self._in_flight) < self._window:
            item = waiting.popleft()
            if isinstance(item, int):
                paho.ack(item, 1)
            else:
                self._in_flight[paho.publish(item[0], item[1], 1, item[2]).mid] = item[0]
        _join_packets(paho)
        paho.loop_write()
        self._flush_due = False
        self._watch_writability()
        if not waiting and not self._in_flight:
            self._idle.set()

    def _watch_writability(self) -> None:
        blocked = self._client.want_write()
        if self._socket is not None and blocked != self._blocked:
            self._blocked = blocked
            if blocked:
                self._loop.add_writer(self._socket, self.flush)
            else:
                self._loop.remove_writer(self._socket)

    def _read(self) -> None:
        self._may_read = True
        try:
            while self._client.loop_read() == 0 and self._unread.tell() < self._unread_size:
                pass
        except Exception as error:  # as aiomqtt does: whatever it is, this connection is over
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _recv(self, bufsize: int) -> bytes:
        """Paho reads a byte or a packet at a time; serve those from one read of the socket."""
        if data := self._unread.read(bufsize):
            return data
        if not self._may_read:
            raise BlockingIOError
        self._may_read = False
        data = Client._sock_recv(self._client, _READ_SIZE)
        self._unread, self._unread_size = BytesIO(data), len(data)
        return self._unread.read(bufsize)

    # aiomqtt's callbacks from Paho

    def _on_connect(self, *arguments: Any) -> None:
        properties = arguments[-1]
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        self.max_packet = getattr(properties, "MaximumPacketSize", self.max_packet)
        super()._on_connect(*arguments)

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(HandshakeError("the broker hung up"))
        super()._on_disconnect(*arguments)

    def _on_message(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        payload, mid = message.payload, message.mid if message.qos == 1 else 0
        cut = bytes(payload[: MAX_PAYLOAD + 1])
        self._receive(Delivery(self, mid, message.topic, cut, len(payload), bool(message.retain)))

    def _on_publish(self, _: Client, __: Any, mid: int, reason: Any, ___: Any) -> None:
        topic = self._in_flight.pop(mid, "")
        if reason.is_failure:
            self.refused.add(topic)
        if self._waiting:
            self._flush_soon()
        elif not self._in_flight:
            self._idle.set()

    def _on_socket_register_write(self, *arguments: Any) -> None:
        if self._socket is None:  # still connecting, on another thread
            super()._on_socket_register_write(*arguments)
        else:
            self._flush_soon()

    def _on_socket_unregister_write(self, *arguments: Any) -> None:
        if self._socket is None or self._blocked:
            self._blocked = False
            super()._on_socket_unregister_write(*arguments)

    def _on_socket_close(self, *arguments: Any) -> None:
        self._socket = None
        self._waiting.clear()
        self._in_flight.clear()
        self._idle.set()
        super()._on_socket_close(*arguments)


def _join_packets(paho: Client) -> None:
    """Merge Paho's queue of small packets into its first, to be sent with one call."""
    queue = paho._out_packet
    if len(queue) < 2 or any(packet["command"] == 0xE0 for packet in queue):  # a DISCONNECT
        return
    first = queue[0]
    first["packet"] = b"".join(packet["packet"] for packet in queue)
    first["to_process"] = len(first["packet"]) - first["pos"]
    queue.clear()
    queue.append(first)
