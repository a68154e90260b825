"""What waits to be sent on one connection, and what the broker has yet to confirm. No I/O.

- Publications leave in the order given, as far as the broker's quota of unconfirmed ones allows.
- An acknowledgement follows what was given before it, so that a kill loses no verdict. Once one has
  waited a whole tick, all go ahead until the queue is empty, or the broker's own queue would fill.
- A publication that is refused for a passing reason is sent again, unless it is retained and a
  newer one for its topic has been given.
"""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from . import packets
from .refusals import FAILURE, is_passing

MAX_UNCONFIRMED = 1000
MAX_WAITING = 100_000


class Publication(Struct, frozen=True, eq=False, gc=False):
    topic: str
    payload: bytes
    retain: bool = False
    before_acks: bool = False
    """No acknowledgement leaves until the broker has answered this."""
    on_answer: Callable[[int], None] | None = None
    """Gets the broker's reason code. Its caller then deals with any refusal."""


class Outgoing:
    def __init__(self, v5: bool, next_mid: Callable[[], int]) -> None:
        self.quota = MAX_UNCONFIRMED
        self.unconfirmed: dict[int, Publication] = {}
        """By message id, oldest first."""
        self.refused: dict[str, int] = {}
        """The reason code for each topic that the broker refused for good. Only MQTT 5 has any."""
        self.delayed: dict[str, int] = {}
        """The same for a passing reason, until the broker accepts something on that topic."""
        self._v5, self._next_mid = v5, next_mid
        self._waiting: deque[Publication] = deque()
        self._to_retry: list[Publication] = []
        self._newest: dict[str, Publication] = {}
        self._added = 0
        self._acks: deque[tuple[int, int]] = deque()
        """Each message id, with how many publications had been given before it."""
        self._ahead_of_acks = 0
        self._added_at_tick = 0
        self._backed_up = False

    def is_empty(self) -> bool:
        return not (self._waiting or self.unconfirmed or self._to_retry or self._acks)

    def is_retained(self, topic: str) -> bool:
        return topic in self._newest

    def can_send(self) -> bool:
        return (bool(self._waiting) and len(self.unconfirmed) < self.quota) or self._ack_is_due()

    def add(self, publication: Publication) -> None:
        """Queue a publication. A full queue drops only verdicts, which rigs ask for again."""
        if publication.retain:
            self._newest[publication.topic] = publication
        elif publication.before_acks:
            self._ahead_of_acks += 1
        elif len(self._waiting) >= MAX_WAITING and not publication.on_answer:
            return
        self._waiting.append(publication)
        self._added += 1

    def acknowledge(self, mid: int) -> None:
        self._acks.append((mid, self._added))

    def take(self) -> bytes:
        """Remove and return the packets that may leave now."""
        ready = []
        while self._waiting and len(self.unconfirmed) < self.quota:
            mid, next_up = self._next_mid(), self._waiting.popleft()
            self.unconfirmed[mid] = next_up
            ready.append(
                packets.publish(next_up.topic, next_up.payload, mid, next_up.retain, self._v5)
            )
        while self._ack_is_due():
            ready.append(packets.puback(self._acks.popleft()[0]))
        self._backed_up &= bool(self._waiting)
        return b"".join(ready)

    def confirm(self, mid: int, code: int) -> None:
        """Take the broker's answer to a publication."""
        if (answered := self.unconfirmed.pop(mid, None)) is None:
            return
        if answered.on_answer:
            answered.on_answer(code)
        elif is_passing(code):
            self.delayed[answered.topic] = code
            self._to_retry.append(answered)
        else:
            self.delayed.pop(answered.topic, None)
            self._ahead_of_acks -= answered.before_acks
            if code >= FAILURE:
                self.refused[answered.topic] = code

    def tick(self) -> None:
        """Notice a queue that has backed up, and put what is to be sent again at its head."""
        self._backed_up |= self._sent() < self._added_at_tick
        self._added_at_tick = self._added
        for refused in reversed(self._to_retry):
            if not refused.retain or self._newest[refused.topic] is refused:
                self._waiting.appendleft(refused)
        self._to_retry.clear()

    def _sent(self) -> int:
        return self._added - len(self._waiting)

    def _ack_is_due(self) -> bool:
        if not self._acks or self._ahead_of_acks:
            return False
        return self._backed_up or self._acks[0][1] <= self._sent()
