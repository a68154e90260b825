"""Following the settings file. A file that cannot be used is reported, and changes nothing."""

import asyncio
from pathlib import Path

from msgspec.structs import replace

from ..common.errors import ServiceError
from ..config.file import read_settings
from .campaigns import Campaigns
from .intake import Intake
from .log_events import LogEvents
from .workers.worker import describe_failure

POLL_INTERVAL = 0.25


async def follow_settings(path: Path, campaigns: Campaigns, intake: Intake, log: LogEvents) -> None:
    previous = applied = None
    while True:
        await asyncio.sleep(POLL_INTERVAL)
        content = await asyncio.to_thread(_content, path)
        # Only what has stood still for one look: half a file may be valid, and lack a guard.
        if content == previous and content != applied:
            try:
                await _apply(path, campaigns, intake, log)
                applied = content
            except ServiceError:
                pass  # the database is away, which intake reports; look again
            except Exception as error:  # nothing in that file may end the daemon
                log.error("settings-refused", cause=describe_failure(error))
                applied = content
        previous = content


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        return str(error).encode()


async def _apply(path: Path, campaigns: Campaigns, intake: Intake, log: LogEvents) -> None:
    running, saved = campaigns.settings, await asyncio.to_thread(read_settings, path)
    fixed = ("name", "database", "mqtt", "web")
    if waiting := [key for key in fixed if getattr(saved, key) != getattr(running, key)]:
        log.warning("restart-needed", settings=waiting)
    if saved.campaigns != running.campaigns:
        settings = replace(running, campaigns=saved.campaigns)
        settings.routes()
        await intake.check(settings)
        campaigns.adopt(settings)
        intake.sync_soon()
        log.info("settings-applied")
