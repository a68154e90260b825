"""Taking turns at slow work, so that any number of viewers cost no more than one."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Throttle(Generic[T]):
    """Runs `job(campaign)`, one at a time, in the order asked.

    After each run it rests for as long as that took, within `rest`, which is (least, most) seconds.
    """

    def __init__(self, job: Callable[[str], Awaitable[T]], rest: tuple[float, float]) -> None:
        self._job, self._rest = job, rest
        self._turn = asyncio.Lock()
        self._rested_at = 0.0
        self._waiting: dict[str, asyncio.Task[T]] = {}
        self._tasks: set[asyncio.Task[T]] = set()

    def ask(self, campaign: str) -> asyncio.Task[T]:
        """A run that has not begun yet, shared with all who ask before it does."""
        if campaign not in self._waiting:
            task = self._waiting[campaign] = asyncio.create_task(self._run(campaign))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return self._waiting[campaign]

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _run(self, campaign: str) -> T:
        async with self._turn:
            await asyncio.sleep(self._rested_at - time.monotonic())
            del self._waiting[campaign]
            began = time.monotonic()
            try:
                return await self._job(campaign)
            finally:
                (least, most), ended = self._rest, time.monotonic()
                self._rested_at = ended + min(max(ended - began, least), most)
