"""The load: minimal MQTT clients, at QoS 1 both ways, whose own cost is negligible."""

import json
import random
import selectors
import socket
import time
from itertools import count, islice

DELTA = 100


def results(campaigns=1, seed=1, jitter=0):
    """Endless (campaign, payload) pairs: Weibull strengths under the rule, campaigns in turn."""
    draw, targets = random.Random(seed), [float("inf")] * campaigns
    for number in count():
        campaign, strength = number % campaigns, round(draw.weibullvariate(700, 10), 2)
        value, broke = min(strength, targets[campaign]), strength < targets[campaign]
        targets[campaign] = min(targets[campaign], round(strength + DELTA, 2))
        if jitter and not broke:
            value = round(value + draw.uniform(0, jitter), 3)
        payload = {"specimen": f"S{number:07}", "value": value, "broke": broke}
        yield f"c{campaign}", json.dumps(payload).encode()


def _text(word):
    return len(word).to_bytes(2) + word.encode()


def _packet(kind, body):
    length = [len(body)] if len(body) < 128 else [len(body) % 128 + 128, len(body) // 128]
    return bytes([kind, *length]) + body


class Load:
    def __init__(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("load")))
        self._socket.recv(4)
        self._socket.sendall(_packet(0x82, b"\x00\x01" + _text("deltarec/+/verdict") + b"\x01"))
        self._socket.recv(5)
        self._ids, self._unread = count(), b""

    def close(self):
        self._socket.close()

    def burst(self, source, size):
        """Results a second, from the first one sent to the last verdict."""
        unsent, acknowledgements = memoryview(b"".join(self._publications(source, size))), b""
        selector = selectors.DefaultSelector()
        selector.register(self._socket, selectors.EVENT_READ | selectors.EVENT_WRITE)
        answered, start = 0, time.perf_counter()
        while answered < size:
            [(_, ready)] = selector.select(60)
            if ready & selectors.EVENT_READ:
                new = self._read()
                answered += len(new)
                acknowledgements += b"".join(new)
            if unsent and ready & selectors.EVENT_WRITE:
                unsent = unsent[self._socket.send(unsent) :]
                if not unsent:
                    selector.modify(self._socket, selectors.EVENT_READ)
            if acknowledgements and not unsent:
                self._socket.sendall(acknowledgements)
                acknowledgements = b""
        return size / (time.perf_counter() - start)

    def round_trips(self, source, size):
        """Seconds from each result to its verdict."""
        times = []
        for publication in self._publications(source, size):
            start = time.perf_counter()
            self._socket.sendall(publication)
            while not (acknowledgements := self._read()):
                pass
            times.append(time.perf_counter() - start)
            self._socket.sendall(b"".join(acknowledgements))
        return times

    def _publications(self, source, size):
        return [
            _packet(
                0x32,
                _text(f"deltarec/{name}/result")
                + (next(self._ids) % 65535 + 1).to_bytes(2)
                + payload,
            )
            for name, payload in islice(source, size)
        ]

    def _read(self):
        """Read once, and return an acknowledgement for each verdict that came."""
        received = self._socket.recv(2**18)
        if not received or b'"held"' in received or b'"rejected"' in received:
            raise RuntimeError(f"the run is void: {received[:300]}")
        data, at, acknowledgements = self._unread + received, 0, []
        while at + 4 <= len(data):
            length, body = data[at + 1], at + 2
            if length >= 128:
                length, body = length - 128 + 128 * data[body], body + 1
            if body + length > len(data):
                break
            if data[at] >> 4 == 3:
                identifier = body + 2 + data[body + 1]
                acknowledgements.append(b"\x40\x02" + data[identifier : identifier + 2])
            at = body + length
        self._unread = data[at:]
        return acknowledgements
