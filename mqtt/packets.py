"""The two MQTT packets that every result costs, PUBLISH and PUBACK, to and from bytes. No I/O.

Paho builds several large objects for each, which took more time than judging and storing did.
"""

from collections.abc import Iterator

CONNACK, PUBLISH, PUBACK, PINGRESP, DISCONNECT = 2, 3, 4, 13, 14
PING = b"\xc0\x00"

KEPT = 256 * 1024
"""Bytes kept of one packet: more than any topic with a result of the largest size allowed."""


class MalformedError(ValueError):
    """These bytes are no MQTT packet."""


class Framer:
    """Cuts a stream into packets. The rest of an oversized one is skipped, never held."""

    def __init__(self) -> None:
        self._partial = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes, int]]:
        """Yield each packet's first byte, its body up to `KEPT`, and its body's full length."""
        data, at = self._partial + data, self._to_skip
        while at < len(data):
            if (header := _read_length(data, at + 1)) is None:
                break
            length, start = header
            end = start + min(length, KEPT)
            if end > len(data):
                break
            yield data[at], data[start:end], length
            at = start + length
        self._partial, self._to_skip = data[at:], max(0, at - len(data))


def read_publish(first: int, body: bytes, v5: bool) -> tuple[str, int, int]:
    """Read a PUBLISH's topic, its message id (0 at QoS 0), and where its payload starts."""
    at = 2 + int.from_bytes(body[:2])
    topic, mid = body[2:at].decode(errors="replace"), 0
    if first & 0b110:
        mid, at = int.from_bytes(body[at : at + 2]), at + 2
    if v5:
        if (properties := _read_length(body, at)) is None:
            raise MalformedError("a PUBLISH ends before its properties")
        at = sum(properties)
    if at > len(body):
        raise MalformedError("a PUBLISH ends before its payload")
    return topic, mid, at


def read_connack(body: bytes) -> int:
    """Read a CONNACK's reason code."""
    if len(body) < 2:
        raise MalformedError("a CONNACK ends before its reason code")
    return body[1]


def read_puback(body: bytes) -> tuple[int, int]:
    """Read a PUBACK's message id and reason code."""
    return int.from_bytes(body[:2]), body[2] if len(body) > 2 else 0


def publish(topic: str, payload: bytes, mid: int, retain: bool, v5: bool) -> bytes:
    """Make a PUBLISH at QoS 1, with no properties."""
    name = topic.encode()
    body = b"".join((len(name).to_bytes(2), name, mid.to_bytes(2), b"\0" * v5, payload))
    return packet(PUBLISH << 4 | 0b10 | retain, body)


def puback(mid: int) -> bytes:
    return b"\x40\x02" + mid.to_bytes(2)


def packet(first: int, body: bytes) -> bytes:
    header, length = [first], len(body)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes((*header, length)) + body


def _read_length(data: bytes, at: int) -> tuple[int, int] | None:
    """A variable-length integer and the position after it, or None if the data end first."""
    length = 0
    for shift in (0, 7, 14, 21):
        if at >= len(data):
            return None
        byte, at = data[at], at + 1
        length |= (byte & 0x7F) << shift
        if byte < 0x80:
            return length, at
    raise MalformedError("a length runs over four bytes")
