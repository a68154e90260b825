"""The daemon's side of the page's helper process: what to ask it for, and when.

Work is done only when a viewer asks, and only if the campaign has changed since the last time.
The helper takes one call at a time. Each scheduler sends it at most one, and slow work goes in
several calls, so the latest results never wait for more than a step of it.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from ....common.errors import ServiceError
from ...counters import Counters
from ...logs.events import LogEvents
from ...workers.factories import page_worker
from ...workers.process import HelperProcess
from ...workers.scheduler import Scheduler
from ..lookups import Snapshot
from ..views.commands import commands_on
from ..views.panel import PLOTS, Panel

if TYPE_CHECKING:
    from .page_worker import PageWorker

FORGET_AFTER = 30.0
"""Seconds for which the panels of a campaign outlast its last viewer."""
LEFT_AFTER = 2.0
"""Seconds with no viewer, after which its work gives way to that of the lot now being looked at."""
BRIEF_WAIT = 0.15
"""Seconds that a new target may wait, in order to be shown together with its verdict."""
ANALYSIS_TIMEOUT = 120.0
RETRY_PAUSE = 2.0


@dataclass
class CachedPanels:
    """What the helper last made of a campaign."""

    panels: dict[str, Panel] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """Why a step's panels are out of date."""
    version: object = None
    """Of the campaign, when a refresh was last asked for."""
    asked_at: float = 0.0
    seen_at: float = 0.0


class PageCache:
    def __init__(self, database: str, counters: Counters, log: LogEvents) -> None:
        self._counters = counters
        self._worker = HelperProcess(page_worker, database, niceness=15, log=log)
        self.commands = commands_on(database)
        self._views: dict[str, CachedPanels] = {}
        self._latest = Scheduler(lambda one: self._refresh_latest(*one), 0.1, rest=0.3)
        self._findings = Scheduler(lambda one: self._refresh_findings(*one), 0.5, rest=3.0)
        self._analyses = {
            as_shown: Scheduler(partial(self._analyse, as_shown), 0.05, rest=1.0)
            for as_shown in (False, True)
        }

    async def view(self, campaign: str, snapshot: Snapshot) -> CachedPanels:
        """What is at hand for a campaign. If that is older than the snapshot, a refresh begins."""
        now, version = time.monotonic(), (snapshot, self._counters.verdicts[campaign, "rejected"])
        self._views = {n: v for n, v in self._views.items() if now - v.seen_at < FORGET_AFTER}
        view = self._views.setdefault(campaign, CachedPanels())
        view.seen_at = now
        if version != view.version or (view.failures and now - view.asked_at > RETRY_PAUSE):
            view.version, view.asked_at = version, now
            latest = self._latest.ask(campaign)
            self._findings.ask(campaign)
            await asyncio.wait([latest], timeout=BRIEF_WAIT)
        return view

    async def analysis(self, campaign: str, *, as_shown: bool = False) -> bytes:
        """A campaign's analysis as JSON, from the log as it is now. Raises ServiceError.

        `as_shown` adds the fit that the page makes where the settings ask for none.
        """
        run = self._analyses[as_shown].ask(campaign)
        await asyncio.wait([run], timeout=ANALYSIS_TIMEOUT)
        if not run.done() or run.cancelled():
            raise ServiceError("the analysis did not finish in time; try again")
        if isinstance(answer := run.result(), str):
            raise ServiceError(answer)
        return answer

    def close(self) -> None:
        self._latest.cancel()
        self._findings.cancel()
        for scheduler in self._analyses.values():
            scheduler.cancel()
        self._worker.close()

    async def _refresh_latest(self, campaign: str) -> None:
        await self._step(campaign, "latest", lambda helper: helper.latest(campaign, self.commands))

    async def _refresh_findings(self, campaign: str) -> None:
        commands = self.commands
        if await self._step(campaign, "findings", lambda it: it.findings(campaign, commands)):
            for plot in PLOTS:
                await self._refresh_plot(campaign, plot)

    async def _refresh_plot(self, campaign: str, plot: str) -> None:
        await self._step(campaign, plot, lambda helper: helper.plot(campaign, plot))

    async def _step(
        self, campaign: str, step: str, request: "Callable[[PageWorker], list[Panel]]"
    ) -> bool:
        """Have the helper make some panels, and return whether it did.

        If it fails, the page says why, and keeps what it had.
        """
        view = self._views.get(campaign)
        if view is None:
            return False
        if time.monotonic() - view.seen_at > LEFT_AFTER:
            view.version = None  # so that the next viewer asks again
            return False
        try:
            panels = await self._worker.call(request)
        except ServiceError as error:
            view.failures[step] = str(error)
            return False
        view.failures.pop(step, None)
        view.panels |= {panel.name: panel for panel in panels}
        return True

    async def _analyse(self, as_shown: bool, campaigns: list[str]) -> bytes | str:
        """Have the helper analyse. A failure comes back as text, since nobody may catch it."""
        [campaign] = campaigns
        try:
            return await self._worker.call(lambda helper: helper.analysis(campaign, as_shown))
        except ServiceError as error:
            return str(error)
