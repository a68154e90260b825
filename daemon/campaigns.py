"""The campaigns and stations in the settings, and those of them that this daemon runs."""

import asyncio
import time
from collections.abc import Mapping

from msgspec.structs import replace

from ..campaign.stations.state import Feed
from ..config.settings import Settings
from ..intake.live.recorder import Owned
from ..intake.stations.assignment import Assignment
from ..storage.connection.location import Location
from ..storage.connection.ownership import LEASE


class Campaigns:
    """Used on the event loop alone. A reload writes `configured`, and intake the rest."""

    def __init__(self, settings: Settings) -> None:
        self.configured = settings
        """As in the settings file."""
        self.settings = settings
        """With the campaigns that stations are on, which need no table of their own."""
        self.routes = settings.routes()
        """The campaign of each topic that results come in on."""
        self.settled: dict[str, str] = {}
        """The routes whose backlog, from before this process subscribed, has all arrived."""
        self.stations: dict[str, Feed] = {}
        """Every station in the settings, by name."""
        self.served: dict[str, Feed] = {}
        """Those of them that this daemon runs now."""
        self.owned: dict[str, Owned] = {}
        """The campaigns that this daemon runs now, as last committed."""
        self.stored_at_start: list[str] = []
        """The campaigns that the database held when the daemon started."""
        self.confirmed_at = 0.0
        """When the database last confirmed `owned`, by the monotonic clock."""
        self.topics_changed = asyncio.Event()
        """Set when the subscriptions may no longer match the campaigns."""
        self._on_postgresql = Location.of(settings.database).url is not None

    def assign(
        self, configured: Settings, assignment: Assignment, served: Mapping[str, Feed]
    ) -> None:
        """Follow the database's word on the stations. `served` is by result topic."""
        feeds = {t: feed for t, feed in {**assignment.feeds, **served}.items() if feed.station}
        self.stations = {feed.name: feed for feed in feeds.values()}
        self.served = {feed.name: feed for topic, feed in feeds.items() if topic in served}
        on = {topic: feed.campaign for topic, feed in feeds.items()}
        known = (self.settings.campaigns, self.settings.stations)
        if known != (assignment.campaigns, configured.stations) or on.items() - self.routes.items():
            added = frozenset(assignment.campaigns.keys() - configured.campaigns.keys())
            self.settings = replace(configured, campaigns=assignment.campaigns, without_table=added)
            self.routes = self.settings.routes() | on
            self.topics_changed.set()

    def confirm(self, owned: dict[str, Owned], at: float) -> None:
        if owned.keys() != self.owned.keys():
            self.topics_changed.set()
        self.owned, self.confirmed_at = owned, at

    def is_overdue(self) -> bool:
        return time.monotonic() - self.confirmed_at > LEASE

    def is_current(self) -> bool:
        """False if another daemon may have taken over, or someone amended, unseen by us."""
        return not (self._on_postgresql and self.is_overdue())
