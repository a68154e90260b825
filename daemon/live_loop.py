"""The live loop: commit the results, send their verdicts, then acknowledge them."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from ..common.errors import InputError, ServiceError
from ..config.settings import Settings
from ..intake.live.recorder import Arrival, Outcome, Recorder
from ..intake.stations.keeper import Listening
from ..mqtt.link import Delivery
from ..storage.connection.ownership import LEASE
from .broker.publisher import Publisher
from .campaigns import Campaigns
from .counters import Counters
from .health import Health
from .inbox import Inbox
from .logs.events import LogEvents
from .workers.estimates import Estimates

SYNC_INTERVAL = 0.25
"""How often to look for amendments, and for campaigns that have lost their owner."""
CATCH_UP_INTERVAL = 0.02
"""How long a target that has only a new sequence number may wait, if results follow closely."""

T = TypeVar("T")


class LiveLoop:
    """Takes results from the inbox to the recorder, and has their verdicts published.

    It is the only user of the recorder, which it calls on a thread so that the event loop never
    blocks.
    """

    def __init__(
        self,
        campaigns: Campaigns,
        inbox: Inbox,
        recorder: Recorder,
        publisher: Publisher,
        estimates: Estimates,
        health: Health,
        counters: Counters,
        log: LogEvents,
    ) -> None:
        self._campaigns, self._inbox, self._recorder = campaigns, inbox, recorder
        self._publisher, self._estimates = publisher, estimates
        self._health, self._counters, self._log = health, counters, log
        self._thread = ThreadPoolExecutor(1, "recorder")
        self.started = asyncio.Event()
        """Set once the campaigns have been taken up."""
        self.stored_at_start: list[str] = []
        """The campaigns that the database held when the daemon started."""
        self._sync_due = False
        self._stopping = False
        self._ticks_waited = 0
        self._catching_up: asyncio.TimerHandle | None = None
        self._epochs_to_exceed: dict[str, int] = {}

    async def check(self, settings: Settings) -> None:
        """Raise InputError if the settings contradict the database."""
        await asyncio.to_thread(self._recorder.check, settings)

    async def run(self) -> None:
        """Check the settings, take the campaigns up, and take results in until `stop`."""
        inbox = self._inbox
        ticker = asyncio.create_task(self._tick(), name="tick")
        try:
            await self._start()
            while not self._stopping:
                await inbox.ready.wait()
                if self._sync_due:
                    await self._sync()
                if batch := inbox.take():
                    await self._take_in(batch)
                    inbox.batch_done()
                if not inbox and not self._catching_up:
                    self._catch_up()
        finally:
            ticker.cancel()
        self._publisher.catch_up()

    def stop(self) -> None:
        """End after the batch in hand. The rest is unacknowledged, so the broker keeps it."""
        self._stopping = True
        self._inbox.ready.set()

    def close(self) -> None:
        self._thread.submit(self._recorder.close)
        self._thread.shutdown()

    def raise_epoch_above(self, campaign: str, epoch: int) -> None:
        """Give a campaign an epoch above one that rigs may have seen, so that they obey it."""
        self._epochs_to_exceed[campaign] = epoch
        self.sync_soon()

    def sync_soon(self) -> None:
        """Look at the database before the next batch."""
        self._sync_due = True
        self._inbox.ready.set()

    async def _start(self) -> None:
        campaigns = self._campaigns
        await self.check(campaigns.configured)
        self.stored_at_start = await asyncio.to_thread(self._recorder.stored_campaigns)
        await self._sync()
        self._log.standing_by(campaigns.settings.campaigns.keys() - campaigns.owned.keys())
        self.started.set()

    def _catch_up(self, *, again: bool = True) -> None:
        """Publish the targets that were put off, and again after a short while."""
        if not self._inbox:
            self._publisher.catch_up()
        self._catching_up = None
        if again:
            later = partial(self._catch_up, again=False)
            self._catching_up = asyncio.get_running_loop().call_later(CATCH_UP_INTERVAL, later)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(SYNC_INTERVAL)
            self.sync_soon()
            self._ticks_waited += 1
            if self._ticks_waited == LEASE / SYNC_INTERVAL and not self._health.database_error:
                self._log.warning("database-slow", seconds=LEASE)

    async def _sync(self) -> None:
        """Catch up with amendments, owners and stations in the database."""
        self._sync_due = False
        campaigns, recorder = self._campaigns, self._recorder
        settings = campaigns.configured
        epochs_to_exceed, self._epochs_to_exceed = self._epochs_to_exceed, {}
        began, before, listening = time.monotonic(), campaigns.owned, self._listening()
        waiting = recorder.waiting
        await self._retry(lambda: recorder.sync(settings, epochs_to_exceed, listening))
        campaigns.own(dict(recorder.owned))
        campaigns.confirmed_at = began
        self._follow_stations(settings)
        changed = [name for name, owned in campaigns.owned.items() if before.get(name) is not owned]
        appended = recorder.take_appended()
        self._log.appended(appended, campaigns.owned)
        self._log.changes(before, campaigns.owned, recorder.refused, appended)
        self._log.waiting(recorder.waiting - waiting)
        self._publisher.note_changes(changed)
        self._estimates.outdate(changed)

    def _listening(self) -> Listening:
        publisher = self._publisher
        since = publisher.linked_at if publisher.online.is_set() else None
        is_behind = self._inbox or self._inbox.has_backlog
        return Listening(since, {} if is_behind else self._campaigns.caught_up)

    def _follow_stations(self, settings: Settings) -> None:
        campaigns, recorder = self._campaigns, self._recorder
        routes, served = campaigns.routes, campaigns.served
        campaigns.assign(settings, recorder.assignment, recorder.feeds.served)
        if campaigns.routes is not routes:
            self._inbox.mark_leftover(
                {topic for topic, _ in campaigns.routes.items() - routes.items()}
            )
        self._log.stations(served, campaigns.served)
        self._publisher.note_stations()

    async def _take_in(self, batch: Sequence[Delivery]) -> None:
        routes = self._campaigns.routes
        results = [delivery for delivery in batch if delivery.size]
        arrivals = [_arrival(delivery, routes.get(delivery.topic, "")) for delivery in results]
        began = time.monotonic()
        outcomes = await self._retry(lambda: self._recorder.commit(arrivals)) if arrivals else []
        if outcomes is None:
            return
        self._counters.commit_seconds.observe(time.monotonic() - began)
        self._answer([outcome for each in outcomes for outcome in each])
        others = [a for a, each in zip(arrivals, outcomes, strict=True) if not each]
        if others and not await self._pass_on(others):
            return
        for delivery in batch:
            delivery.link.acknowledge(delivery)
        batch[-1].link.flush()
        self._log.appended(self._recorder.take_appended(), self._campaigns.owned)
        self._count_and_log(results, outcomes)

    async def _pass_on(self, arrivals: Sequence[Arrival]) -> bool:
        """Publish again the results that the broker kept for us, and their new owner lacks."""
        missing = await self._retry(lambda: self._recorder.unstored(arrivals))
        return missing is not None and self._publisher.send_again(missing)

    def _answer(self, outcomes: Sequence[Outcome]) -> None:
        latest = {outcome.campaign: outcome.owned for outcome in outcomes}
        self._campaigns.own({**self._campaigns.owned, **latest})
        self._publisher.note_changes(latest)
        for outcome in outcomes:
            self._publisher.send_verdict(outcome)
        self._estimates.outdate(latest)

    def _count_and_log(
        self, results: Sequence[Delivery], outcomes: Sequence[Sequence[Outcome]]
    ) -> None:
        for delivery, each in zip(results, outcomes, strict=True):
            if not each:
                self._log.stray(delivery)
            for outcome in each:
                self._counters.verdicts[outcome.campaign, outcome.label] += 1
                self._log.outcome(outcome)

    async def _retry(self, work: Callable[[], T]) -> T | None:
        """Run database work until it succeeds. Returns None if the daemon is stopped first."""
        while True:
            try:
                result = await asyncio.get_running_loop().run_in_executor(self._thread, work)
            except (ServiceError, InputError) as error:
                self._health.database_error = str(error)
                self._log.database_failed(str(error))
                if self._stopping:
                    return None
                await asyncio.sleep(SYNC_INTERVAL)
                continue
            if self._health.database_error or self._ticks_waited >= LEASE / SYNC_INTERVAL:
                self._log.database_recovered()
            self._health.database_error, self._ticks_waited = None, 0
            return result


def _arrival(delivery: Delivery, campaign: str) -> Arrival:
    return Arrival(
        campaign,
        delivery.topic,
        delivery.payload,
        delivery.size,
        delivery.leftover,
        delivery.mid,
        delivery.redelivered,
        delivery.retained,
        delivery.in_backlog,
    )
