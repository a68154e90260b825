"""Why the daemon's targets cannot be trusted just now."""

import time

from ...storage.ownership import LEASE
from ..board import Board


def faults(board: Board) -> list[str]:
    """A sentence for each. None means that results get their verdicts."""
    if not board.synced_at and not board.database_fault:
        return ["The daemon is still starting."]
    return [fault for fault in (broker_fault(board), database_fault(board)) if fault]


def broker_fault(board: Board) -> str | None:
    if board.online.is_set():
        return None
    return f"The daemon has no link to its broker at {board.settings.mqtt.broker}."


def database_fault(board: Board) -> str | None:
    if board.database_fault:
        return f"The daemon cannot store results: {board.database_fault}."
    if time.monotonic() - board.synced_at > LEASE:
        return f"The database has not answered the daemon for over {LEASE} seconds."
    return None
