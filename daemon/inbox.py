"""Deliveries that wait for their commit. A full inbox stops the reading; it drops nothing."""

import asyncio
from collections import deque
from collections.abc import Collection

from msgspec.structs import replace

from ..mqtt.link import Delivery, Link

BATCH = 1000
MAX_COUNT = 32_000
MAX_BYTES = 32 * 2**20


class Inbox:
    """A queue of deliveries, which pauses their link while it is full."""

    def __init__(self) -> None:
        self.ready = asyncio.Event()
        self.all_done = asyncio.Event()
        """Set while every delivery has been dealt with."""
        self.all_done.set()
        self.has_backlog = False
        """Whether the broker may still hold results from before the present connection."""
        self._deliveries: deque[Delivery] = deque()
        self._bytes = 0
        self._link: Link | None = None
        self._paused = False

    def __len__(self) -> int:
        return len(self._deliveries)

    def put(self, delivery: Delivery) -> None:
        if delivery.link is not self._link:
            self._link, self._paused = delivery.link, False
        self._deliveries.append(delivery)
        self._bytes += len(delivery.payload)
        self.ready.set()
        self.all_done.clear()
        if len(self._deliveries) > MAX_COUNT or self._bytes > MAX_BYTES:
            self._paused = True
            delivery.link.pause()

    def mark_leftover(self, topics: Collection[str]) -> None:
        """Mark the waiting deliveries on topics that have since passed to another campaign."""
        self._deliveries = deque(
            replace(each, leftover=True) if each.topic in topics else each
            for each in self._deliveries
        )

    def batch_done(self) -> None:
        if not self._deliveries:
            self.all_done.set()

    def take(self) -> list[Delivery]:
        """Remove and return whatever has arrived, up to a batch."""
        batch = [self._deliveries.popleft() for _ in range(min(len(self), BATCH))]
        self._bytes -= sum(len(delivery.payload) for delivery in batch)
        if not self._deliveries:
            self.ready.clear()
        if self._paused and self._link and len(self) < MAX_COUNT and self._bytes < MAX_BYTES:
            self._paused = False
            self._link.resume()
        return batch
