"""Refreshing the estimates, apart from intake. Many results may share one refresh."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..log_events import LogEvents
from ..state import DaemonState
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

    def __init__(self, daemon_state: DaemonState, log_events: LogEvents) -> None:
        self._daemon_state, self._log_events = daemon_state, log_events
        source = daemon_state.settings.database
        self._quick = _Queue(Worker(_ESTIMATE_WORKER, source, niceness=5), per_call=50)
        self._fitting = _Queue(Worker(_ESTIMATE_WORKER, source, niceness=10), per_call=1)

    async def warm_up(self) -> None:
        """Load the libraries now, so that the first estimate is as prompt as the rest."""
        queues = {self._queue(name) for name in self._daemon_state.settings.campaigns}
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
            async with asyncio.timeout(timeout if self._daemon_state.link else 0):
                await self._quick.idle.wait()
                await self._fitting.idle.wait()

    def close(self) -> None:
        self._quick.worker.close()
        self._fitting.worker.close()

    def _queue(self, campaign: str) -> _Queue:
        settings = self._daemon_state.settings.campaigns.get(campaign)
        return self._fitting if settings and settings.fit else self._quick

    async def _serve(self, queue: _Queue) -> None:
        while True:
            await queue.wake.wait()
            await self._daemon_state.online.wait()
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
        campaigns = [name for name in campaigns if name in self._daemon_state.owned]
        try:
            estimates: list[Estimate | str] = await queue.worker.call("estimates", campaigns)
        except ServiceError as error:
            estimates = [str(error)] * len(campaigns)
        for name, estimate in zip(campaigns, estimates, strict=True):
            if isinstance(estimate, str):
                self._log_events.estimate_failed(name, estimate)
                self.outdate([name])
            else:
                self._publish(name, estimate)
        return not any(isinstance(estimate, str) for estimate in estimates)

    def _publish(self, campaign: str, estimate: "Estimate") -> None:
        daemon_state, topic = (
            self._daemon_state,
            self._daemon_state.settings.topics.estimate(campaign),
        )
        payload, facts, warnings = estimate
        if campaign not in daemon_state.owned or daemon_state.link is None:
            return
        if not daemon_state.is_current():
            self.outdate([campaign])
        elif len(payload) + len(topic.encode()) + 16 > daemon_state.link.max_packet:
            self._log_events.estimate_failed(
                campaign, "it is too large; raise the broker's packet size"
            )
        else:
            daemon_state.link.send(topic, payload, retain=True)
            self._log_events.estimate(campaign, facts, warnings)
