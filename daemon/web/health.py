"""Why the daemon's targets cannot be trusted just now."""

import time

from ...storage.ownership import LEASE
from ..state import DaemonState


def faults(daemon_state: DaemonState) -> list[str]:
    """A sentence for each. None means that results get their verdicts."""
    if not daemon_state.synced_at and not daemon_state.database_fault:
        return ["The daemon is still starting."]
    return [fault for fault in (broker_fault(daemon_state), database_fault(daemon_state)) if fault]


def broker_fault(daemon_state: DaemonState) -> str | None:
    if daemon_state.online.is_set():
        return None
    return f"The daemon has no link to its broker at {daemon_state.settings.mqtt.broker}."


def database_fault(daemon_state: DaemonState) -> str | None:
    if daemon_state.database_fault:
        return f"The daemon cannot store results: {daemon_state.database_fault}."
    if time.monotonic() - daemon_state.synced_at > LEASE:
        return f"The database has not answered the daemon for over {LEASE} seconds."
    return None
