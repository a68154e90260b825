"""Which helper process makes each campaign's estimates.

A helper does one thing at a time. So a campaign with a fit, whose bootstrap is slow, and a large
one, whose log is slow to read again, are kept from the others. Many campaigns share out the cores.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ...common.errors import ServiceError
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .factories import estimate_worker
from .scheduler import Scheduler
from .worker import Worker

if TYPE_CHECKING:
    from .estimate_worker import EstimateWorker

INTERVAL = 0.25
"""The least seconds between two refreshes of a campaign."""
LARGE = 20_000
"""Entries from which a campaign counts as large."""
CAMPAIGNS_PER_HELPER = 250
_MOST_HELPERS = min(os.cpu_count() or 1, 4)

Refresh = Callable[["Helper", list[str]], Awaitable[None]]


class _Group(NamedTuple):
    fitted: bool
    large: bool
    number: int = 0


class Helper:
    """A process, which loads its libraries at once, and the campaigns that wait for it."""

    def __init__(
        self, worker: "Worker[EstimateWorker]", refresh: Refresh, ready: asyncio.Event, slow: bool
    ) -> None:
        self.worker = worker
        worker.start()
        self.scheduler = Scheduler(
            partial(refresh, self), INTERVAL, rest=INTERVAL if slow else 0, batch=1 if slow else 50
        )
        self.loading = asyncio.create_task(self._load(ready))

    async def _load(self, ready: asyncio.Event) -> None:
        await ready.wait()
        with suppress(ServiceError):  # the first estimate will report it
            await self.worker.call(lambda helper: helper.estimates([]))


class Helpers:
    def __init__(self, campaigns: Campaigns, refresh: Refresh, log: LogEvents) -> None:
        self._campaigns, self._refresh, self._log = campaigns, refresh, log
        self._helpers: dict[_Group, Helper] = {}
        self._chosen: dict[str, Helper] = {}
        self._turns: dict[str, int] = {}
        self.database_ready = asyncio.Event()
        """Helpers may start before that, but not open the database: it may yet be migrated."""

    def all(self) -> list[Helper]:
        return list(self._helpers.values())

    def of(self, campaign: str) -> Helper:
        """A campaign that has had an estimate moves to another helper only once that is loaded."""
        helper = self.start_for(campaign)
        if helper.loading.done() or campaign not in self._chosen:
            self._chosen[campaign] = helper
        return self._chosen[campaign]

    def start_for(self, campaign: str) -> Helper:
        group = self._group(campaign)
        if group not in self._helpers:
            database, slow = self._campaigns.settings.database, group.fitted or group.large
            worker = Worker(estimate_worker, database, 10 if slow else 5, self._log)
            self._helpers[group] = Helper(worker, self._refresh, self.database_ready, slow)
        return self._helpers[group]

    def close(self) -> None:
        for helper in self._helpers.values():
            helper.loading.cancel()
            helper.scheduler.cancel()
            helper.worker.close()

    def _group(self, campaign: str) -> _Group:
        wanted, owned = self._campaigns.settings.campaigns, self._campaigns.owned.get(campaign)
        fitted = campaign in wanted and wanted[campaign].fit is not None
        large = len(wanted) > 1 and owned is not None and owned.state.sequence >= LARGE
        if fitted or large:
            return _Group(fitted, large)
        helpers = min(1 + len(wanted) // CAMPAIGNS_PER_HELPER, _MOST_HELPERS)
        return _Group(False, False, self._turns.setdefault(campaign, len(self._turns)) % helpers)
