"""The embedded broker: amqtt, with each client's CONNECT checked before amqtt sees it.

An MQTT 5 client is refused, since amqtt would leave it hanging. So is a wrong password, since amqtt
would first disconnect the client that has the same id.
"""

import asyncio
import hmac
import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from io import BytesIO

from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker as AmqttBroker
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.disconnect import DisconnectPacket
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.session import Session

from .broker import Broker

_MQTT_3_1_1 = b"\x00\x04MQTT\x04"
_WRONG_VERSION = b"\x20\x02\x00\x01"
_NOT_AUTHORISED = b"\x20\x02\x00\x05"
_MAX_CONNECT = 2**18
_DELIVERY_POLLS = 2000


class _Amqtt(AmqttBroker):
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """Send a client the retained messages of its own subscriptions only.

        amqtt calls this for every client's subscriptions when one connects, so a rig would be
        sent, and might obey, another campaign's target.
        """
        subscribers = self._subscriptions.get(subscription[0], [])
        if any(subscriber.client_id == session.client_id for subscriber, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _client_message_loop(
        self, client_session: Session, handler: BrokerProtocolHandler
    ) -> None:
        """Deliver a client's last messages before its hang-up, at which amqtt would drop them."""
        hang_up = handler.wait_disconnect

        async def hang_up_when_delivered() -> DisconnectPacket | None:
            disconnect = await hang_up()
            for _ in range(_DELIVERY_POLLS):
                await asyncio.sleep(0.005)
                if client_session.delivered_message_queue.empty():
                    break
            return disconnect

        handler.wait_disconnect = hang_up_when_delivered  # type: ignore[method-assign]
        await super()._client_message_loop(client_session, handler)


class _Rewound(StreamReaderAdapter):
    """A stream whose first packet has been read once already."""

    def __init__(self, first: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._first = BytesIO(first)

    async def read(self, n: int = -1) -> bytes:
        if self._reader.at_eof():
            await asyncio.sleep(0)  # let amqtt start on the last packets, or it cancels them
        return self._first.read(n) or await super().read(n)


@asynccontextmanager
async def embedded_broker(
    listener: socket.socket, broker: Broker, on_refusal: Callable[[str, str], None]
) -> AsyncIterator[None]:
    """Serve on a listening socket. `on_refusal` gets a refused client's address, and why."""
    for name in ("amqtt", "transitions"):  # they report each client that hangs up as an error
        logging.getLogger(name).setLevel(logging.CRITICAL)
    amqtt = _Amqtt(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}},
        }
    )

    async def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        faults = (OSError, EOFError, ValueError, AMQTTError, CodecError, MQTTError, NoDataError)
        with suppress(asyncio.CancelledError, *faults):
            first, body = await asyncio.wait_for(_first_packet(reader), 10)
            if refusal := await _refusal(first, body, broker):
                on_refusal(writer.get_extra_info("peername")[0], refusal[1])
                writer.write(refusal[0])
            else:
                streams = _Rewound(first, reader), StreamWriterAdapter(writer)
                await amqtt.external_connected(*streams, "default")
        writer.close()

    await amqtt.start()
    server = await asyncio.start_server(admit, sock=listener)
    try:
        yield
    finally:
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(amqtt.shutdown(), 2)


async def _first_packet(reader: asyncio.StreamReader) -> tuple[bytes, bytes]:
    """Read a client's first packet. Returns all of it, and its part after the fixed header."""
    header, length = await reader.readexactly(1), 0
    for shift in (0, 7, 14, 21):
        header += await reader.readexactly(1)
        length |= (header[-1] & 0x7F) << shift
        if header[-1] < 0x80:
            break
    if header[0] != 0x10 or length > _MAX_CONNECT:
        raise ValueError("not a CONNECT")
    body = await reader.readexactly(length)
    return header + body, body


async def _refusal(packet: bytes, body: bytes, broker: Broker) -> tuple[bytes, str] | None:
    """What to answer and what to log, if the client is refused."""
    if not body.startswith(_MQTT_3_1_1):
        version = "5" if body.startswith(b"\x00\x04MQTT\x05") else "3.1"
        return _WRONG_VERSION, (
            f"it speaks MQTT {version} and the embedded broker only 3.1.1; "
            "set the client to 3.1.1, or use Mosquitto"
        )
    if broker.password:
        connect = await ConnectPacket.from_stream(BufferReader(packet))
        offered, right = (f"{x.username}\0{x.password}".encode() for x in (connect, broker))
        if not hmac.compare_digest(offered, right):
            return _NOT_AUTHORISED, "its username or password is wrong"
    return None
