"""A proxy that makes Mosquitto behave like a stricter broker, such as AWS IoT."""

import threading
from dataclasses import dataclass, field

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers

from .proxy import Proxy

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, PINGREQ = 1, 2, 3, 4, 8, 12


def packet(first, body):
    return bytes([first]) + VariableByteIntegers.encode(len(body)) + body


def _text(body, at):
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end].decode(), end


def _skip_properties(body, at):
    length, size = VariableByteIntegers.decode(body[at:])
    return at + size + length


@dataclass
class Client:
    id: str = ""
    v5: bool = False
    exact: set = field(default_factory=set)
    sent: list = field(default_factory=list)
    """The type of each packet that it has sent."""
    unread: dict = field(default_factory=lambda: {True: b"", False: b""})
    writing: threading.Lock = field(default_factory=threading.Lock)


class StrictBroker(Proxy):
    """Each limit is an attribute, which a test may change at any time."""

    max_packet = max_filters = float("inf")
    """A client that goes over one is hung up on, with no reason given."""
    retained_to_wildcards = True
    drops_acknowledgements = False
    """Whether clients' PUBACKs are lost, as when a client is killed just before it sends them."""
    stated = None
    """Properties to put in MQTT 5's CONNACK, by Paho's names."""

    def __init__(self, port, **limits):
        super().__init__(port)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.clients = {}
        for name, limit in limits.items():
            assert hasattr(self, name), name
            setattr(self, name, limit)

    def connack(self, client_id):
        """The reason code with which to refuse a client, or 0."""
        return 0

    def puback(self, topic, payload):
        """The same for a publication. None drops it with no answer."""
        return 0

    def named(self, client_id):
        return [client for client in list(self.clients.values()) if client.id == client_id]

    def relay(self, connection, data, upward):
        client = self.clients.setdefault(connection, Client())
        data = client.unread[upward] + data
        while len(data) > 1 and any(byte < 0x80 for byte in data[1:5]):
            length, size = VariableByteIntegers.decode(data[1:5])
            if upward and length > self.max_packet:
                raise ConnectionError
            if len(data) < (end := 1 + size + length):
                break
            handle = self._from_client if upward else self._from_broker
            handle(connection, client, data[0], data[1 + size : end])
            data = data[end:]
        client.unread[upward] = data

    def _from_client(self, connection, client, first, body):
        kind = first >> 4
        client.sent.append(kind)
        if kind == CONNECT:
            client.v5 = body[6] == 5
            client.id, _ = _text(body, _skip_properties(body, 10) if client.v5 else 10)
            if code := self.connack(client.id):
                self._answer(connection, client, 0x20, bytes([0, code]) + b"\0" * client.v5)
                raise ConnectionError
        elif kind == PUBACK and self.drops_acknowledgements:
            return
        elif kind == SUBSCRIBE:
            at, filters = _skip_properties(body, 2) if client.v5 else 2, []
            while at < len(body):
                topic, at = _text(body, at)
                filters.append(topic)
                at += 1
            if len(filters) > self.max_filters:
                raise ConnectionError
            client.exact.update(filters)
        elif kind == PUBLISH:
            topic, at = _text(body, 0)
            if (code := self.puback(topic, body[at + 2 + client.v5 :])) != 0:
                if code is not None:
                    self._answer(connection, client, 0x40, body[at : at + 2] + bytes([code]))
                return
        connection.server.sendall(packet(first, body))

    def _from_broker(self, connection, client, first, body):
        kind = first >> 4
        if kind == CONNACK and client.v5 and self.stated:
            properties = Properties(PacketTypes.CONNACK)
            for name, value in self.stated.items():
                setattr(properties, name, value)
            body = body[:2] + properties.pack()
        retained = kind == PUBLISH and first & 1
        if not retained or self.retained_to_wildcards or _text(body, 0)[0] in client.exact:
            self._answer(connection, client, first, body)

    def _answer(self, connection, client, first, body):
        with client.writing:
            connection.client.sendall(packet(first, body))


def aws_iot(port):
    """The limits that AWS IoT Core documents, and that do not depend on the account."""
    return StrictBroker(port, max_packet=128 * 1024, max_filters=8, retained_to_wildcards=False)
