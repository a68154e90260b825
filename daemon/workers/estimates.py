"""Refreshing the estimates, apart from intake. Many results may share one refresh."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...common.errors import ServiceError
from ..activity import Activity
from ..broker.publisher import Publisher
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .helpers import Helper, Helpers

if TYPE_CHECKING:
    from .estimate_worker import Estimate

RETRY_PAUSE = 2.0
WARM_UP_WAIT = 4.0


class Estimates:
    def __init__(self, campaigns: Campaigns, publisher: Publisher, log: LogEvents) -> None:
        self._campaigns, self._publisher, self._log = campaigns, publisher, log
        self.activity: dict[str, Activity] = {}
        """By campaign, as of its last estimate."""
        self._helpers = Helpers(campaigns, self._refresh, log)

    def start(self) -> None:
        """Load the libraries now, so that the first estimate is as prompt as the rest."""
        for name in self._campaigns.settings.campaigns:
            self._helpers.start_for(name)

    async def warm_up(self) -> None:
        """Call it after `start`, once the database is open."""
        self._helpers.database_ready.set()
        if loading := [helper.loading for helper in self._helpers.all()]:
            await asyncio.wait(loading, timeout=WARM_UP_WAIT)

    def outdate(self, campaigns: Iterable[str]) -> None:
        for name in campaigns:
            if self._publisher.link:
                self._helpers.of(name).scheduler.ask(name)
            else:  # the next connection refreshes them all
                self._helpers.start_for(name)

    async def settle(self, timeout: float) -> None:
        """Give the outdated estimates a last chance to be published."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout if self._publisher.link else 0):
                for helper in self._helpers.all():
                    await helper.scheduler.idle()
                await self._publisher.estimates.idle()

    def close(self) -> None:
        self._helpers.close()

    async def _refresh(self, helper: Helper, campaigns: list[str]) -> None:
        """A failure is logged and tried again; it never stops intake."""
        await self._publisher.online.wait()
        campaigns = [name for name in campaigns if name in self._campaigns.owned]
        try:
            estimates = await helper.worker.call(lambda worker: worker.estimates(campaigns))
        except ServiceError as error:
            estimates = [str(error)] * len(campaigns)
        for name, estimate in zip(campaigns, estimates, strict=True):
            if self._helpers.of(name) is not helper:  # this could overwrite the new one's estimate
                self.outdate([name])
            elif isinstance(estimate, str):
                self._log.estimate_failed(name, estimate)
                helper.scheduler.delay(RETRY_PAUSE)
                self.outdate([name])
            else:
                self._publish(name, estimate)

    def _publish(self, campaign: str, estimate: "Estimate") -> None:
        payload, facts, warnings, self.activity[campaign] = estimate
        if campaign not in self._campaigns.owned or self._publisher.link is None:
            return
        if self._campaigns.is_overdue():  # the helper may have read what is no longer ours
            self.outdate([campaign])
        else:
            self._publisher.send_estimate(campaign, payload)
            self._log.estimate(campaign, facts, warnings)
