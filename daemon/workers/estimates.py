"""Refreshing the estimates, apart from the live loop. Many results may share one refresh."""

import asyncio
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from ...common.errors import ServiceError
from ..activity import Activity
from ..broker.publisher import Publisher
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .helpers import Helper, Helpers
from .live_estimate import LiveEstimate

RETRY_PAUSE = 2.0
WARM_UP_WAIT = 4.0


class Estimates:
    """Has the helpers make each outdated estimate again, and publishes it."""

    def __init__(self, campaigns: Campaigns, publisher: Publisher, log: LogEvents) -> None:
        self._campaigns, self._publisher, self._log = campaigns, publisher, log
        self.activity: dict[str, Activity] = {}
        """By campaign, as of its last estimate."""
        self._versions: Counter[str] = Counter()
        """How often each campaign's estimate has been outdated."""
        self._helpers = Helpers(campaigns, self._refresh, log)

    def start(self) -> None:
        """Start the helpers, so that the first estimate need not wait for their libraries."""
        for name in self._campaigns.settings.campaigns:
            self._helpers.of(name)

    async def warm_up(self) -> None:
        """Let the helpers open the database, and wait a while for them to be ready."""
        self._helpers.database_ready.set()
        if loading := [helper.loading for helper in self._helpers.all()]:
            await asyncio.wait(loading, timeout=WARM_UP_WAIT)

    def outdate(self, campaigns: Iterable[str]) -> None:
        """Ask for new estimates of these campaigns."""
        for name in campaigns:
            self._versions[name] += 1
            self._ask(name)

    async def finish(self, timeout: float) -> None:
        """Give the outdated estimates a last chance to be published."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout if self._publisher.link else 0):
                for helper in self._helpers.all():
                    await helper.scheduler.idle()
                await self._publisher.estimates.idle()

    def close(self) -> None:
        self._helpers.close()

    def _ask(self, campaign: str) -> None:
        helper = self._helpers.of(campaign)
        if self._publisher.link:  # or else the next connection refreshes them all
            helper.scheduler.ask(campaign)

    async def _refresh(self, helper: Helper, campaigns: list[str]) -> None:
        """Get and publish these campaigns' estimates. A failure is logged, and tried again."""
        await self._publisher.online.wait()
        asked = {name: self._versions[name] for name in campaigns if name in self._campaigns.owned}
        try:
            finished = await helper.process.call(lambda w: w.estimates(asked, helper.patience))
        except ServiceError as error:
            finished = {name: (version, str(error)) for name, version in asked.items()}
        for name in asked:
            # A campaign that has changed helpers may have a newer estimate from the other.
            if name not in finished or self._helpers.of(name) is not helper:
                self._ask(name)
                continue
            version, estimate = finished[name]
            if isinstance(estimate, str):
                self._log.estimate_failed(name, estimate)
                helper.scheduler.delay(RETRY_PAUSE)
            else:
                self._publish(name, estimate)
            if isinstance(estimate, str) or version != asked[name]:
                self._ask(name)

    def _publish(self, campaign: str, estimate: LiveEstimate) -> None:
        self.activity[campaign] = estimate.activity
        if campaign not in self._campaigns.owned or self._publisher.link is None:
            return
        if self._campaigns.is_overdue():  # the helper may have read what is no longer ours
            self.outdate([campaign])
        else:
            self._publisher.send_estimate(campaign, estimate.payload)
            self._log.estimate(campaign, estimate.log_fields, estimate.warnings)
