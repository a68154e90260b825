"""Refreshing the estimates, apart from intake. Many results may share one refresh."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..board import Board
from ..journal import Journal
from .worker import Worker

if TYPE_CHECKING:  # the daemon's own process never loads NumPy or SciPy
    from .analyst import Estimate

PAUSE = 0.25
RETRY_PAUSE = 2.0
_ANALYST = "deltarec.daemon.workers.analyst:Analyst"


class _Lane:
    """A helper process, and the campaigns that wait for it, oldest first."""

    def __init__(self, worker: Worker, per_call: int) -> None:
        self.worker, self.per_call = worker, per_call
        self.outdated: dict[str, None] = {}
        self.wake, self.idle = asyncio.Event(), asyncio.Event()
        self.idle.set()


class Estimates:
    """Campaigns that ask for a fit have a lane to themselves, so a bootstrap delays no other."""

    def __init__(self, board: Board, journal: Journal) -> None:
        self._board, self._journal = board, journal
        source = board.settings.database
        self._quick = _Lane(Worker(_ANALYST, source, niceness=5), per_call=50)
        self._fitting = _Lane(Worker(_ANALYST, source, niceness=10), per_call=1)

    async def warm_up(self) -> None:
        """Load the libraries now, so that the first estimate is as prompt as the rest."""
        lanes = {self._lane(name) for name in self._board.settings.campaigns}
        await asyncio.gather(
            *(lane.worker.call("estimates", []) for lane in lanes), return_exceptions=True
        )

    def outdate(self, campaigns: Iterable[str]) -> None:
        for name in campaigns:
            lane = self._lane(name)
            lane.outdated[name] = None
            lane.idle.clear()
            lane.wake.set()

    async def run(self) -> None:
        await asyncio.gather(self._serve(self._quick), self._serve(self._fitting))

    async def settle(self, timeout: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout if self._board.link else 0):
                await self._quick.idle.wait()
                await self._fitting.idle.wait()

    def close(self) -> None:
        self._quick.worker.close()
        self._fitting.worker.close()

    def _lane(self, campaign: str) -> _Lane:
        settings = self._board.settings.campaigns.get(campaign)
        return self._fitting if settings and settings.fit else self._quick

    async def _serve(self, lane: _Lane) -> None:
        while True:
            await lane.wake.wait()
            await self._board.online.wait()
            lane.wake.clear()
            failed = False
            for _ in range(0, len(lane.outdated), lane.per_call):
                failed |= not await self._refresh(lane, list(islice(lane.outdated, lane.per_call)))
            if not lane.outdated:
                lane.idle.set()
            await asyncio.sleep(RETRY_PAUSE if failed else PAUSE)

    async def _refresh(self, lane: _Lane, campaigns: list[str]) -> bool:
        """Whether all went well. A failure is reported and tried again; it never stops intake."""
        for name in campaigns:
            del lane.outdated[name]
        campaigns = [name for name in campaigns if name in self._board.owned]
        try:
            estimates: list[Estimate | str] = await lane.worker.call("estimates", campaigns)
        except ServiceError as error:
            estimates = [str(error)] * len(campaigns)
        for name, estimate in zip(campaigns, estimates, strict=True):
            if isinstance(estimate, str):
                self._journal.estimate_failed(name, estimate)
                self.outdate([name])
            else:
                self._publish(name, estimate)
        return not any(isinstance(estimate, str) for estimate in estimates)

    def _publish(self, campaign: str, estimate: "Estimate") -> None:
        board, topic = self._board, self._board.settings.topics.estimate(campaign)
        payload, facts, warnings = estimate
        if campaign not in board.owned or board.link is None:
            return
        if not board.is_current():
            self.outdate([campaign])
        elif len(payload) + len(topic.encode()) + 16 > board.link.max_packet:
            self._journal.estimate_failed(
                campaign, "it is too large; raise the broker's packet size"
            )
        else:
            board.link.send(topic, payload, retain=True)
            self._journal.estimate(campaign, facts, warnings)
