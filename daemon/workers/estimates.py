"""Refreshing the estimates, apart from intake. Many results may share one refresh."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..broker.publisher import Publisher
from ..campaigns import Campaigns
from ..log_events import LogEvents
from .worker import Worker

if TYPE_CHECKING:  # the daemon's own process never loads NumPy or SciPy
    from .estimate_worker import Estimate

PAUSE = 0.25
RETRY_PAUSE = 2.0
_ESTIMATE_WORKER = "deltarec.daemon.workers.estimate_worker:EstimateWorker"


class _Queue:
    """A helper process, and the campaigns that wait for it, oldest first."""

    def __init__(self, worker: Worker, per_call: int) -> None:
        self.worker, self.per_call = worker, per_call
        self.outdated: dict[str, None] = {}
        self.wake, self.idle = asyncio.Event(), asyncio.Event()
        self.idle.set()


class Estimates:
    """Campaigns that ask for a fit have a queue to themselves, so a bootstrap delays no other."""

    def __init__(self, campaigns: Campaigns, publisher: Publisher, log: LogEvents) -> None:
        self._campaigns, self._publisher, self._log = campaigns, publisher, log
        source = campaigns.settings.database
        self._quick = _Queue(Worker(_ESTIMATE_WORKER, source, niceness=5), per_call=50)
        self._fitting = _Queue(Worker(_ESTIMATE_WORKER, source, niceness=10), per_call=1)

    async def warm_up(self) -> None:
        """Load the libraries now, so that the first estimate is as prompt as the rest."""
        queues = {self._queue(name) for name in self._campaigns.settings.campaigns}
        await asyncio.gather(
            *(queue.worker.call("estimates", []) for queue in queues), return_exceptions=True
        )

    def outdate(self, campaigns: Iterable[str]) -> None:
        for name in campaigns:
            queue = self._queue(name)
            queue.outdated[name] = None
            queue.idle.clear()
            queue.wake.set()

    async def run(self) -> None:
        await asyncio.gather(self._serve(self._quick), self._serve(self._fitting))

    async def settle(self, timeout: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout if self._publisher.link else 0):
                await self._quick.idle.wait()
                await self._fitting.idle.wait()

    def close(self) -> None:
        self._quick.worker.close()
        self._fitting.worker.close()

    def _queue(self, campaign: str) -> _Queue:
        settings = self._campaigns.settings.campaigns.get(campaign)
        return self._fitting if settings and settings.fit else self._quick

    async def _serve(self, queue: _Queue) -> None:
        while True:
            await queue.wake.wait()
            await self._publisher.online.wait()
            queue.wake.clear()
            failed = False
            for _ in range(0, len(queue.outdated), queue.per_call):
                failed |= not await self._refresh(
                    queue, list(islice(queue.outdated, queue.per_call))
                )
            if not queue.outdated:
                queue.idle.set()
            await asyncio.sleep(RETRY_PAUSE if failed else PAUSE)

    async def _refresh(self, queue: _Queue, campaigns: list[str]) -> bool:
        """Whether all went well. A failure is reported and tried again; it never stops intake."""
        for name in campaigns:
            del queue.outdated[name]
        campaigns = [name for name in campaigns if name in self._campaigns.owned]
        try:
            estimates: list[Estimate | str] = await queue.worker.call("estimates", campaigns)
        except ServiceError as error:
            estimates = [str(error)] * len(campaigns)
        for name, estimate in zip(campaigns, estimates, strict=True):
            if isinstance(estimate, str):
                self._log.estimate_failed(name, estimate)
                self.outdate([name])
            else:
                self._publish(name, estimate)
        return not any(isinstance(estimate, str) for estimate in estimates)

    def _publish(self, campaign: str, estimate: "Estimate") -> None:
        payload, facts, warnings = estimate
        if campaign not in self._campaigns.owned or self._publisher.link is None:
            return
        if not self._campaigns.is_current():
            self.outdate([campaign])
        elif self._publisher.send_estimate(campaign, payload):
            self._log.estimate(campaign, facts, warnings)
        else:
            self._log.estimate_failed(campaign, "it is too large; raise the broker's packet size")
