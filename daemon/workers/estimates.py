"""Refreshing the estimates, apart from intake. Many results may share one refresh."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..broker.publisher import Publisher
from ..campaigns import Campaigns
from ..log_events import LogEvents
from ..signs import Signs
from .factories import estimate_worker
from .scheduler import Scheduler
from .worker import Worker

if TYPE_CHECKING:
    from .estimate_worker import Estimate, EstimateWorker

PAUSE = 0.25
RETRY_PAUSE = 2.0
WARM_UP_WAIT = 4.0


class Estimates:
    """Campaigns that ask for a fit have a helper to themselves, so a bootstrap delays no other."""

    def __init__(self, campaigns: Campaigns, publisher: Publisher, log: LogEvents) -> None:
        self._campaigns, self._publisher, self._log = campaigns, publisher, log
        self.signs: dict[str, Signs] = {}
        """By campaign, as of its last estimate."""
        self._schedulers: dict[Worker[EstimateWorker], Scheduler[None]] = {}
        self._quick = self._add_worker(niceness=5, batch=50)
        self._fitting = self._add_worker(niceness=10, batch=1)

    async def warm_up(self) -> None:
        """Load the libraries now, so that the first estimate is as prompt as the rest."""
        workers = {self._worker_for(name) for name in self._campaigns.settings.campaigns}
        self._warming = [asyncio.create_task(_load_libraries(worker)) for worker in workers]
        if self._warming:
            await asyncio.wait(self._warming, timeout=WARM_UP_WAIT)

    def outdate(self, campaigns: Iterable[str]) -> None:
        if self._publisher.link:  # otherwise the next connection refreshes them all
            for name in campaigns:
                self._schedulers[self._worker_for(name)].ask(name)

    async def settle(self, timeout: float) -> None:
        """Give the outdated estimates a last chance to be published."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout if self._publisher.link else 0):
                for scheduler in self._schedulers.values():
                    await scheduler.idle()

    def close(self) -> None:
        for worker, scheduler in self._schedulers.items():
            scheduler.cancel()
            worker.close()

    def _add_worker(self, niceness: int, batch: int) -> "Worker[EstimateWorker]":
        worker = Worker(estimate_worker, self._campaigns.settings.database, niceness, self._log)
        self._schedulers[worker] = Scheduler(partial(self._refresh, worker), (PAUSE, PAUSE), batch)
        return worker

    def _worker_for(self, campaign: str) -> "Worker[EstimateWorker]":
        settings = self._campaigns.settings.campaigns.get(campaign)
        return self._fitting if settings and settings.fit else self._quick

    async def _refresh(self, worker: "Worker[EstimateWorker]", campaigns: list[str]) -> None:
        """A failure is logged and tried again; it never stops intake."""
        await self._publisher.online.wait()
        campaigns = [name for name in campaigns if name in self._campaigns.owned]
        try:
            estimates = await worker.call(lambda helper: helper.estimates(campaigns))
        except ServiceError as error:
            estimates = [str(error)] * len(campaigns)
        for name, estimate in zip(campaigns, estimates, strict=True):
            if isinstance(estimate, str):
                self._log.estimate_failed(name, estimate)
                self._schedulers[worker].delay(RETRY_PAUSE)
                self.outdate([name])
            else:
                self._publish(name, estimate)

    def _publish(self, campaign: str, estimate: "Estimate") -> None:
        payload, facts, warnings, self.signs[campaign] = estimate
        if campaign not in self._campaigns.owned or self._publisher.link is None:
            return
        if self._campaigns.is_overdue():  # the helper may have read what is no longer ours
            self.outdate([campaign])
        elif self._publisher.send_estimate(campaign, payload):
            self._log.estimate(campaign, facts, warnings)
        else:
            self._log.estimate_failed(campaign, "it is too large; raise the broker's packet size")


async def _load_libraries(worker: "Worker[EstimateWorker]") -> None:
    with suppress(ServiceError):  # the first estimate will report it
        await worker.call(lambda helper: helper.estimates([]))
