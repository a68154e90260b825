"""The campaigns and stations in the settings, and those of them that this daemon runs."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping

from msgspec.structs import replace

from ..campaign.stations.state import Feed
from ..config.settings import Settings
from ..intake.live.recorder import Owned
from ..intake.stations.assignment import Assignment
from ..storage.connection.location import Location
from ..storage.connection.ownership import LEASE


class Campaigns:
    """What the parts of the daemon share, on the event loop alone. Each attribute has one writer.

    | attribute                                  | written by                    |
    |--------------------------------------------|-------------------------------|
    | `configured`                               | `reload`                      |
    | `settings`, `routes`, `stations`, `served` | `assign`, for the live loop   |
    | `owned`                                    | `own`, for the live loop      |
    | `confirmed_at`                             | the live loop, at each sync   |
    | `caught_up`                                | `Subscriptions.follow`        |
    """

    def __init__(self, settings: Settings) -> None:
        self.configured = settings
        """As in the settings file."""
        self.settings = settings
        """With the campaigns that stations are on, which need no table of their own."""
        self.routes: Mapping[str, str] = settings.routes()
        """The campaign of each topic that results come in on."""
        self.caught_up: Mapping[str, str] = {}
        """The routes whose backlog, from before this process subscribed, has all arrived."""
        self.stations: Mapping[str, Feed] = {}
        """Every station in the settings, by name."""
        self.served: Mapping[str, Feed] = {}
        """Those of them that this daemon runs now."""
        self.owned: Mapping[str, Owned] = {}
        """The campaigns that this daemon runs now, as last committed."""
        self.confirmed_at = 0.0
        """When the database last confirmed `owned`, by the monotonic clock."""
        self._topics_changed = asyncio.Event()
        self._on_postgresql = Location.of(settings.database).url is not None

    def assign(
        self, configured: Settings, assignment: Assignment, served: Mapping[str, Feed]
    ) -> None:
        """Take from the database which campaign each station is on. `served` is by topic."""
        feeds = {t: feed for t, feed in {**assignment.feeds, **served}.items() if feed.station}
        self.stations = {feed.name: feed for feed in feeds.values()}
        self.served = {feed.name: feed for topic, feed in feeds.items() if topic in served}
        on = {topic: feed.campaign for topic, feed in feeds.items()}
        known = (self.settings.campaigns, self.settings.stations)
        if known != (assignment.campaigns, configured.stations) or on.items() - self.routes.items():
            added = frozenset(assignment.campaigns.keys() - configured.campaigns.keys())
            self.settings = replace(configured, campaigns=assignment.campaigns, without_table=added)
            self.routes = self.settings.routes() | on
            self.note_topic_change()

    def own(self, owned: Mapping[str, Owned]) -> None:
        """Take these as the campaigns that this daemon runs."""
        if owned.keys() != self.owned.keys():
            self.note_topic_change()
        self.owned = owned

    def note_topic_change(self) -> None:
        """Have the subscriptions checked against the campaigns."""
        self._topics_changed.set()

    async def topic_changes(self) -> AsyncIterator[None]:
        """Yield at once, and then whenever the subscriptions are to be checked."""
        while True:
            self._topics_changed.clear()
            yield
            await self._topics_changed.wait()

    def is_overdue(self) -> bool:
        """Whether the database has not confirmed `owned` for longer than a lease."""
        return time.monotonic() - self.confirmed_at > LEASE

    def is_current(self) -> bool:
        """Whether `owned` can be trusted. On PostgreSQL, another daemon may have taken over."""
        return not (self._on_postgresql and self.is_overdue())
