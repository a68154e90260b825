"""Which helper process makes each campaign's estimates.

Campaigns with a fit share one helper, which takes them in turn, since a bootstrap is slow. The
others share another, or two if they are many.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .factories import estimate_worker
from .process import HelperProcess
from .scheduler import Scheduler

if TYPE_CHECKING:
    from .estimate_worker import EstimateWorker

INTERVAL = 0.25
"""The least seconds between two refreshes of a campaign."""
PATIENCE = 0.1
"""Seconds for which an estimate without a fit may hold up the next campaign's."""
MANY = 150
"""The number of campaigns from which two helpers share them."""

Refresh = Callable[["Helper", list[str]], Awaitable[None]]


class Helper:
    """A process, which loads its libraries at once, and the campaigns that wait for it."""

    def __init__(
        self,
        process: "HelperProcess[EstimateWorker]",
        refresh: Refresh,
        ready: asyncio.Event,
        fits: bool,
    ) -> None:
        self.process = process
        process.start()
        self.patience = None if fits else PATIENCE
        self.scheduler = Scheduler(
            partial(refresh, self), INTERVAL, rest=INTERVAL if fits else 0, batch=1 if fits else 50
        )
        self.loading = asyncio.create_task(self._load(ready))

    async def _load(self, ready: asyncio.Event) -> None:
        await ready.wait()
        with suppress(ServiceError):  # the first estimate will report it
            await self.process.call(lambda worker: worker.estimates({}, None))


class Helpers:
    """The helpers for estimates. Each starts when the first campaign needs it."""

    def __init__(self, campaigns: Campaigns, refresh: Refresh, log: LogEvents) -> None:
        self._campaigns, self._refresh, self._log = campaigns, refresh, log
        self._helpers: dict[str | int, Helper] = {}
        self._turns: dict[str, int] = {}
        self.database_ready = asyncio.Event()
        """Set once helpers may open the database. Until then it may yet be migrated."""

    def all(self) -> list[Helper]:
        return list(self._helpers.values())

    def of(self, campaign: str) -> Helper:
        """The helper that makes this campaign's estimates, which is started if need be."""
        settings = self._campaigns.settings
        wanted = settings.campaigns
        fits = campaign in wanted and wanted[campaign].fit is not None
        turn = self._turns.setdefault(campaign, len(self._turns))
        key = "fits" if fits else turn % 2 if len(wanted) >= MANY else 0
        if key not in self._helpers:
            niceness = 10 if fits else 5
            process = HelperProcess(estimate_worker, settings.database, niceness, self._log)
            self._helpers[key] = Helper(process, self._refresh, self.database_ready, fits)
        return self._helpers[key]

    def close(self) -> None:
        for helper in self._helpers.values():
            helper.loading.cancel()
            helper.scheduler.cancel()
            helper.process.close()
