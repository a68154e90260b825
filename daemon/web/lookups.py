"""What the pages read of the database. They wait only briefly, so as to say if it is away."""

import asyncio
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import NamedTuple, Self, TypeVar

from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.requests import Request

from ...campaign.state import CampaignState
from ...common.clock import timestamp
from ...common.errors import ServiceError
from ...common.text import excerpt
from ...config.settings import CampaignSettings
from ...intake.live.recorder import Owned
from ...storage import log, summaries
from ...storage.campaign_filter import Filter
from ...storage.campaigns import find
from ...storage.connection.database import Database
from ...storage.states import OpenCampaign
from ...storage.summaries import Summary
from ..campaigns import Campaigns

PATIENCE = 3.0
"""Seconds. A browser waits for 4, and then says that it has lost the daemon."""
FAILURE_SHOWN_FOR = 7 * 24 * 3600
"""Seconds for which a failed lot that is no longer tested needs a person, unless it is signed."""
_STATES_KEPT = 64

T = TypeVar("T")

_opened = lru_cache(_STATES_KEPT)(OpenCampaign)


class Snapshot(NamedTuple):
    """A campaign as it stands now, whether or not this daemon runs it."""

    state: CampaignState
    metadata: dict[str, str]
    latest_at: str | None
    """The time of its last result or, from a summary, of its last entry."""
    settings: CampaignSettings | None = None
    """A summary has none."""

    @classmethod
    def of(cls, known: Owned | Summary) -> Self:
        if isinstance(known, Summary):
            return cls(known.state, known.metadata, known.changed_at)
        return cls(known.state, known.settings.metadata, known.last_result_at, known.settings)


def remembered_state(database: Database, name: str) -> CampaignState:
    """A campaign's state now. It is kept, so that the next look reads only the new entries."""
    return _opened(database, name).state()


def needing_a_person(connection: Connection, most: int, but_for: Collection[str]) -> list[Summary]:
    """The campaigns with something to settle, and then those that were lately not met."""
    failed_since = timestamp(time.time() - FAILURE_SHOWN_FOR)
    return summaries.needing_a_person(connection, most, failed_since, Filter(but_for=but_for))


class Lookups:
    def __init__(self, database: Database, campaigns: Campaigns) -> None:
        self._database, self._campaigns = database, campaigns
        self._threads = ThreadPoolExecutor(2, "page-lookup")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def read(self, query: Callable[[Connection], T]) -> T:
        """Run a query on a thread. Raises ServiceError."""

        def run() -> T:
            with self._database.reading() as connection:
                return query(connection)

        return await self._in_time(run)

    async def exists(self, name: str) -> bool:
        """Whether the settings or the database have this campaign. Raises ServiceError."""
        if name in self._campaigns.settings.campaigns:
            return True
        return name.isprintable() and bool(await self.read(partial(find, name=name)))

    async def named_in(self, request: Request) -> str:
        """The campaign that an address names. Raises HTTPException if there is none."""
        name: str = request.path_params["name"]
        if not await self.exists(name):
            raise HTTPException(404, f"there is no campaign {excerpt(name)}")
        return name

    async def snapshot(self, name: str) -> Snapshot | None:
        """A campaign as it stands, or None if there is none of that name. Raises ServiceError."""
        if owned := self._campaigns.owned.get(name):
            return Snapshot.of(owned)
        return await self._in_time(partial(self._from_log, name)) if name.isprintable() else None

    def _from_log(self, name: str) -> Snapshot | None:
        with self._database.reading() as connection:
            stored, last_result_at = find(connection, name), log.last_result_at(connection, name)
        if stored is None:
            return None
        state, settings = remembered_state(self._database, name), stored.settings
        return Snapshot(state, settings.metadata, last_result_at, settings)

    async def _in_time(self, work: Callable[[], T]) -> T:
        try:
            return await asyncio.wait_for(asyncio.wrap_future(self._threads.submit(work)), PATIENCE)
        except TimeoutError:
            raise ServiceError("the database is slow to answer") from None
