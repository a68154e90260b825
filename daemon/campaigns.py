"""The campaigns in the settings, and those of them that this daemon runs."""

import asyncio
import time

from ..config.settings import Settings
from ..storage.location import Location
from ..storage.ownership import LEASE
from ..storage.recorder import Owned


class Campaigns:
    """Used on the event loop alone. Intake writes `owned`, and a reload the settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.routes = settings.routes()
        self.owned: dict[str, Owned] = {}
        """The campaigns that this daemon runs now, as last committed."""
        self.stored_at_start: list[str] = []
        """The campaigns that the database held when the daemon started."""
        self.confirmed_at = 0.0
        """When the database last confirmed `owned`, by the monotonic clock."""
        self.topics_changed = asyncio.Event()
        """Set when the subscriptions may no longer match the campaigns."""
        self._on_postgresql = Location.of(settings.database).url is not None

    def adopt(self, settings: Settings) -> None:
        self.settings, self.routes = settings, settings.routes()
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
