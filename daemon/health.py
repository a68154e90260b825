"""Whether results get their verdicts just now, and if not, why."""

import asyncio

from ..storage.connection.ownership import LEASE
from .campaigns import Campaigns


class Health:
    def __init__(self, campaigns: Campaigns, online: asyncio.Event) -> None:
        self._campaigns, self._online = campaigns, online
        self.database_error: str | None = None
        """Set by the live loop for as long as the database fails."""

    def faults(self) -> list[str]:
        """A sentence for each thing that is wrong just now."""
        if not self._campaigns.confirmed_at and not self.database_error:
            return ["The daemon is still starting."]
        return [fault for fault in (self.broker_fault(), self.database_fault()) if fault]

    def broker_fault(self) -> str | None:
        if self._online.is_set():
            return None
        return f"The daemon has no link to its broker at {self._campaigns.settings.mqtt.broker}."

    def database_fault(self) -> str | None:
        if self.database_error:
            return f"The daemon cannot store results: {self.database_error}."
        if self._campaigns.is_overdue():
            return f"The database has not answered the daemon for over {LEASE} seconds."
        return None
