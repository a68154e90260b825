"""The live loop: commit, then answer, then acknowledge."""

import asyncio
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..campaign.messages import encode
from ..common.errors import InputError, ServiceError
from ..config.settings import Settings
from ..mqtt.link import Delivery
from ..storage.recorder import Arrival, Outcome, Recorder
from .broker.publisher import Publisher, verdict_message
from .log_events import LogEvents
from .state import COMMIT_BUCKETS, DaemonState
from .workers.estimates import Estimates

SYNC_INTERVAL = 0.5
"""How often to look for amendments, and for campaigns that have lost their owner."""

T = TypeVar("T")


class Intake:
    """The one task that uses the recorder, on a thread so that a slow disk stops no heartbeat."""

    def __init__(
        self,
        daemon_state: DaemonState,
        recorder: Recorder,
        publisher: Publisher,
        estimates: Estimates,
        log_events: LogEvents,
    ) -> None:
        self._daemon_state, self._recorder = daemon_state, recorder
        self._publisher, self._estimates, self._log_events = publisher, estimates, log_events
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._sync_due = False
        self._stopping = False
        self._outbid: dict[str, int] = {}

    async def start(self) -> None:
        """Take the campaigns up. Settings that contradict the database are an error."""
        await self.check(self._daemon_state.settings)
        await self._sync()
        self._log_events.standing_by(
            self._daemon_state.settings.campaigns.keys() - self._daemon_state.owned.keys()
        )

    async def check(self, settings: Settings) -> None:
        await asyncio.to_thread(self._recorder.check, settings.campaigns)

    async def run(self) -> None:
        inbox = self._daemon_state.inbox
        ticker = asyncio.create_task(self._tick(), name="tick")
        try:
            while not self._stopping:
                await inbox.ready.wait()
                if self._sync_due:
                    await self._sync()
                if batch := inbox.take():
                    await self._take_in(batch)
                if not inbox:
                    self._publisher.catch_up()
        finally:
            ticker.cancel()
        self._publisher.catch_up()

    def stop(self) -> None:
        """End after the batch in hand. The rest is unacknowledged, so the broker keeps it."""
        self._stopping = True
        self._daemon_state.inbox.ready.set()

    def close(self) -> None:
        self._thread.submit(self._recorder.close)
        self._thread.shutdown()

    def outbid(self, campaign: str, epoch: int) -> None:
        self._outbid[campaign] = epoch
        self.sync_soon()

    def sync_soon(self) -> None:
        self._sync_due = True
        self._daemon_state.inbox.ready.set()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(SYNC_INTERVAL)
            self.sync_soon()

    async def _sync(self) -> None:
        self._sync_due = False
        daemon_state, recorder = self._daemon_state, self._recorder
        wanted, outbid, self._outbid = daemon_state.settings.campaigns, self._outbid, {}
        began = time.monotonic()
        await self._insist(lambda: recorder.sync(wanted, outbid))
        before, daemon_state.owned, daemon_state.synced_at = (
            daemon_state.owned,
            dict(recorder.owned),
            began,
        )
        changed = [
            name for name, owned in daemon_state.owned.items() if before.get(name) is not owned
        ]
        if before.keys() != daemon_state.owned.keys():
            daemon_state.duties_changed.set()
        self._log_events.changes(before, daemon_state.owned, recorder.refused)
        self._publisher.note_changes(changed)
        self._estimates.outdate(changed)

    async def _take_in(self, batch: Sequence[Delivery]) -> None:
        routes = self._daemon_state.routes
        results = [delivery for delivery in batch if delivery.size]
        arrivals = [
            Arrival(routes.get(d.topic, ""), d.topic, d.payload, d.size, d.leftover)
            for d in results
        ]
        if not self._daemon_state.owned.keys() >= {arrival.campaign for arrival in arrivals}:
            await self._sync()  # it may be a campaign that the settings have just gained
        began = time.monotonic()
        outcomes = await self._insist(lambda: self._recorder.commit(arrivals)) if arrivals else []
        if outcomes is None:
            return
        self._time_commit(time.monotonic() - began)
        self._answer(results, outcomes)
        others = [a for a, outcome in zip(arrivals, outcomes, strict=True) if outcome is None]
        if others and not await self._pass_on(others):
            return
        for delivery in batch:
            delivery.link.acknowledge(delivery)
        batch[-1].link.flush()
        self._account(results, outcomes)

    async def _pass_on(self, arrivals: Sequence[Arrival]) -> bool:
        """The broker kept these for us; send their campaign's new owner those that it lacks."""
        wanted = self._daemon_state.settings.campaigns
        missing = await self._insist(lambda: self._recorder.unstored(arrivals, wanted))
        if missing is None or self._daemon_state.link is None:
            return False
        for arrival in missing:
            self._daemon_state.link.send(arrival.topic, arrival.payload)
        return True

    def _answer(self, results: Sequence[Delivery], outcomes: Sequence[Outcome | None]) -> None:
        latest = {outcome.campaign: outcome.owned for outcome in outcomes if outcome}
        self._daemon_state.owned.update(latest)
        self._publisher.note_changes(latest)
        topics = self._daemon_state.settings.topics
        for delivery, outcome in zip(results, outcomes, strict=True):
            if outcome:
                link = self._daemon_state.link or delivery.link
                link.send(topics.verdict(outcome.campaign), encode(verdict_message(outcome)))
        self._estimates.outdate(latest)

    def _account(self, results: Sequence[Delivery], outcomes: Sequence[Outcome | None]) -> None:
        for delivery, outcome in zip(results, outcomes, strict=True):
            if outcome is None:
                self._log_events.stray(delivery)
            else:
                self._daemon_state.verdicts[outcome.campaign, outcome.label] += 1
                self._log_events.outcome(outcome)

    def _time_commit(self, seconds: float) -> None:
        self._daemon_state.commits[bisect_left(COMMIT_BUCKETS, seconds)] += 1
        self._daemon_state.commit_seconds += seconds

    async def _insist(self, work: Callable[[], T]) -> T | None:
        """Try until the database obliges. None only if the daemon is told to stop first."""
        while True:
            try:
                result = await asyncio.get_running_loop().run_in_executor(self._thread, work)
            except (ServiceError, InputError) as error:
                self._daemon_state.database_fault = str(error)
                self._log_events.database_failed(str(error))
                if self._stopping:
                    return None
                await asyncio.sleep(SYNC_INTERVAL / 2)
                continue
            if self._daemon_state.database_fault:
                self._daemon_state.database_fault = None
                self._log_events.database_recovered()
            return result
