"""When to ping the broker, and when to give a connection up. No I/O.

Time is counted in ticks of the event loop, so that a stall of our own process is not blamed on the
broker.
"""

from collections.abc import Hashable

from .outgoing import Outgoing
from .refusals import reason

TICK = 0.5
PING_AFTER = 2.5
"""Seconds of silence before a ping: just over the time between two heartbeats."""
SILENCE_LIMIT = 6.0
ANSWER_LIMIT = 10.0
"""For a broker that answers pings, and leaves a request unanswered or keeps refusing a topic."""

_SMALL_PACKET = 8192
_SLOWEST_LINK = 2000
"""Bytes a second. The limits grow by the time that a large packet takes at this speed."""
_BACKLOG = 1024
"""Bytes received in one tick, above which an answer may be waiting behind other messages."""


class Watchdog:
    """Times one connection's silence, and its waits for an answer."""

    def __init__(self, outgoing: Outgoing, keepalive: int) -> None:
        self.keepalive = keepalive
        """The longest that the broker lets us send nothing, in seconds; 0 for no limit."""
        self._outgoing = outgoing
        self._received = 0
        self._silent = self._idle = 0.0
        self._awaited: dict[Hashable, float] = {}
        """Seconds waited for each request, the oldest publication, and each delayed topic."""

    def received(self, size: int) -> None:
        self._received += size

    def sent(self) -> None:
        self._idle = 0

    def tick(self, requests: set[Hashable], paused: bool) -> None:
        """Count one tick. While reading is `paused` no answer could be heard, so no wait grows."""
        self._idle += TICK
        self._silent = 0 if self._received or paused else self._silent + TICK
        waited = 0 if paused or self._received > _BACKLOG else TICK
        oldest = next(iter(self._outgoing.unconfirmed), None)
        awaited = {*requests, oldest, *self._outgoing.delayed} - {None}
        self._awaited = {key: self._awaited.get(key, 0) + waited for key in awaited}
        self._received = 0

    def wants_ping(self) -> bool:
        return self._silent == PING_AFTER or 0 < self.keepalive <= 2 * self._idle

    def fault(self) -> str | None:
        """Why the connection should be given up, if it should."""
        sizes = [len(sent.payload) for sent in self._outgoing.unconfirmed.values()]
        upload = max([_SMALL_PACKET, *sizes]) - _SMALL_PACKET
        if self._silent >= SILENCE_LIMIT + upload / _SLOWEST_LINK:
            return f"it has sent nothing for {self._silent:.0f} s"
        for key, waited in self._awaited.items():
            if waited < ANSWER_LIMIT + upload / _SLOWEST_LINK:
                continue
            if isinstance(key, str):
                cause = reason(self._outgoing.delayed[key])
                return f"it has refused {key} for {waited:.0f} s ({cause})"
            return f"it has left a request unanswered for {waited:.0f} s"
        return None
