"""Comparisons made on request. They may take a minute, so they have a helper process of their own.

A request waits only briefly. If its comparison is not ready by then, the browser is shown how far
it has got, and asks again.
"""

import asyncio
import time
from dataclasses import dataclass
from typing import NamedTuple

from ....common.errors import ServiceError
from ...logs.events import LogEvents
from ...workers.factories import comparison_worker
from ...workers.process import HelperProcess

LATEST = 50
"""Campaigns that are compared when nobody has chosen any."""
MAX_WAITING = 4
BRIEF_WAIT = 1.0
FORGET_AFTER = 20.0
"""Seconds for which a comparison outlasts the last request for it."""


class ToCompare(NamedTuple):
    names: tuple[str, ...]
    with_alike: bool = False
    """With the latest campaigns that can be compared with the first."""


class Progress(NamedTuple):
    percent: int
    ahead: int
    """Comparisons that must end before this one begins."""


@dataclass
class _Job:
    page: "asyncio.Task[str | ServiceError]"
    asked_at: float = 0.0


class Comparisons:
    def __init__(self, database: str, log: LogEvents) -> None:
        self._worker = HelperProcess(comparison_worker, database, niceness=15, log=log)
        self._jobs: dict[ToCompare, _Job] = {}
        """In the order in which they are made."""

    async def page(self, selection: ToCompare, root: str) -> str | Progress:
        """The comparison as HTML, or how far it has got. Raises ServiceError."""
        job = self._job(selection, root)
        await asyncio.wait([job.page], timeout=BRIEF_WAIT)
        if not job.page.done():
            ahead = self._unfinished().index(selection)
            return Progress(0 if ahead else self._worker.progress, ahead)
        self._jobs.pop(selection, None)  # the next request must see what has changed since
        if isinstance(page := job.page.result(), ServiceError):
            raise page
        return page

    def close(self) -> None:
        self._worker.close()

    def _job(self, selection: ToCompare, root: str) -> _Job:
        now = time.monotonic()
        self._jobs = {
            each: job
            for each, job in self._jobs.items()
            if not job.page.done() or now - job.asked_at < FORGET_AFTER
        }
        if selection not in self._jobs:
            if len(self._unfinished()) >= MAX_WAITING:
                raise ServiceError("others are being made; try again in a moment")
            self._jobs[selection] = _Job(asyncio.create_task(self._make(selection, root)))
        self._jobs[selection].asked_at = now
        return self._jobs[selection]

    def _unfinished(self) -> list[ToCompare]:
        return [selection for selection, job in self._jobs.items() if not job.page.done()]

    async def _make(self, selection: ToCompare, root: str) -> str | ServiceError:
        """Have the helper make the page. A failure is returned, since nobody may catch it."""
        try:
            return await self._worker.call(lambda helper: helper.comparison(selection, root))
        except ServiceError as error:
            return error
