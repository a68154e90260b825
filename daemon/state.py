"""What the daemon's tasks know in common. It is read and written on the event loop alone."""

import asyncio
import secrets
import time
from collections import Counter

from ..config.settings import Settings
from ..mqtt.link import Link
from ..storage.location import Location
from ..storage.ownership import LEASE
from ..storage.recorder import Owned
from .inbox import Inbox

COMMIT_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class DaemonState:
    def __init__(self, settings: Settings) -> None:
        self.instance = secrets.token_hex(4)
        """Tells this process from another of the same name."""
        self.settings = settings
        self.routes = settings.routes()
        self.owned: dict[str, Owned] = {}
        """The campaigns that this daemon runs now, as last committed."""
        self.duties_changed = asyncio.Event()
        self.inbox = Inbox()
        self.link: Link | None = None
        self.online = asyncio.Event()
        """Set while the daemon is subscribed and its targets are out."""
        self.page: str | None = None
        """The live page's address."""
        self.database_fault: str | None = None
        self.synced_at = 0.0
        """When the database last confirmed `owned`, by the monotonic clock."""
        self._shared = Location.of(settings.database).url is not None

        self.verdicts: Counter[tuple[str, str]] = Counter()
        """Answers since the start, by campaign and by verdict or `duplicate`."""
        self.commits = [0] * (len(COMMIT_BUCKETS) + 1)
        """How many commits took up to each of `COMMIT_BUCKETS` seconds, and longer."""
        self.commit_seconds = 0.0

    def adopt(self, settings: Settings) -> None:
        self.settings, self.routes = settings, settings.routes()
        self.duties_changed.set()

    def is_current(self) -> bool:
        """False if a shared database may have changed hands, or been amended, unseen by us."""
        return not self._shared or time.monotonic() - self.synced_at <= LEASE
