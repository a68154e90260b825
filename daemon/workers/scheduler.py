"""Running slow work for campaigns in turn, so that many requests for one cost a single run."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")


class Scheduler(Generic[T]):
    """Runs `job` on the waiting campaigns, oldest first, up to `batch` of them in one call.

    A round serves all that waited when it began. Rounds begin at least `interval` seconds apart.
    After each, the scheduler rests for as long as that took, up to `rest` seconds.
    """

    def __init__(
        self, job: Callable[[list[str]], Awaitable[T]], interval: float, rest: float, batch: int = 1
    ) -> None:
        self._job, self._interval, self._rest, self._batch = job, interval, rest, batch
        self._waiting: dict[str, asyncio.Future[T]] = {}
        self._task: asyncio.Task[None] | None = None
        self._resume_at = 0.0

    def ask(self, campaign: str) -> asyncio.Future[T]:
        """Ask for a run that has not begun yet. All who ask before it does share its result."""
        if campaign not in self._waiting:
            self._waiting[campaign] = asyncio.get_running_loop().create_future()
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._run(), name="scheduler")
        return self._waiting[campaign]

    def delay(self, seconds: float) -> None:
        """Begin no new round for that long."""
        self._resume_at = max(self._resume_at, time.monotonic() + seconds)

    async def idle(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
        for future in self._waiting.values():
            future.cancel()

    async def _run(self) -> None:
        while self._waiting:
            await asyncio.sleep(self._resume_at - time.monotonic())
            began = time.monotonic()
            for _ in range(0, len(self._waiting), self._batch):
                await self._run_batch(list(islice(self._waiting, self._batch)))
            took = time.monotonic() - began
            self.delay(max(self._interval - took, min(took, self._rest)))

    async def _run_batch(self, campaigns: list[str]) -> None:
        futures = [self._waiting.pop(name) for name in campaigns]
        try:
            result = await self._job(campaigns)
            for future in futures:
                future.set_result(result)
        except Exception as error:  # a bug: asyncio logs it, if nobody waits for the result
            for future in futures:
                future.set_exception(error)
        finally:
            for future in futures:
                future.cancel()  # does nothing to one that is done
