"""Following the settings file. A file that cannot be used is reported, and changes nothing."""

import asyncio
from pathlib import Path

from msgspec.structs import replace

from ..common.errors import ServiceError
from ..config.file import read_settings
from .intake import Intake
from .log_events import LogEvents
from .state import DaemonState
from .workers.worker import describe_failure

POLL_INTERVAL = 0.25


async def follow_settings(
    path: Path, daemon_state: DaemonState, intake: Intake, log_events: LogEvents
) -> None:
    previous = applied = None
    while True:
        await asyncio.sleep(POLL_INTERVAL)
        content = await asyncio.to_thread(_content, path)
        # Only what has stood still for one look: half a file may be valid, and lack a guard.
        if content == previous and content != applied:
            try:
                await _apply(path, daemon_state, intake, log_events)
                applied = content
            except ServiceError:
                pass  # the database is away, which intake reports; look again
            except Exception as error:  # nothing in that file may end the daemon
                log_events.log.error(f"the running settings stay: {describe_failure(error)}")
                applied = content
        previous = content


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        return str(error).encode()


async def _apply(
    path: Path, daemon_state: DaemonState, intake: Intake, log_events: LogEvents
) -> None:
    running, saved = daemon_state.settings, await asyncio.to_thread(read_settings, path)
    fixed = ("name", "database", "mqtt", "web")
    if waiting := [key for key in fixed if getattr(saved, key) != getattr(running, key)]:
        log_events.log.warning(f"the change to {', '.join(waiting)} takes effect at the next start")
    if saved.campaigns != running.campaigns:
        settings = replace(running, campaigns=saved.campaigns)
        settings.routes()
        await intake.check(settings)
        daemon_state.adopt(settings)
        intake.sync_soon()
        log_events.log.info("the changed settings are in force")
