"""Following the settings file. A file that cannot be used is reported, and changes nothing.

Half a file may be valid and yet lack a guard, so a file is used only once it has stood still.
"""

import asyncio
import time
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ..common.errors import InputError, ServiceError
from ..config.file import read_settings
from ..config.settings import Settings
from .campaigns import Campaigns
from .live_loop import LiveLoop
from .logs.events import LogEvents
from .workers.process import describe_failure

POLL_INTERVAL = 0.2
STILL = 0.6
"""Seconds for which a file must stay as it is."""
STILL_IF_SHORTER = 2.0
"""The same, for a file that has shrunk, as one does in the middle of a save."""


class _Version(NamedTuple):
    modified_ns: int
    changed_ns: int
    """Moves also when the file is replaced, or its permissions are mended."""
    size: int


def read_when_still(path: Path) -> Settings:
    """Read the settings at the start, once the file's time shows that no save is under way."""
    while True:
        version = _version(path)
        age = time.time() - version.modified_ns / 1e9
        if 0 <= age < STILL:
            time.sleep(STILL - age)
        if settings := _read_if_unchanged(path, version):
            return settings


async def follow_settings(
    path: Path, campaigns: Campaigns, live_loop: LiveLoop, log: LogEvents
) -> None:
    """Apply each new version of the file that can be used, for as long as the daemon runs."""
    seen = handled = None
    seen_since, applied_size = 0.0, (await asyncio.to_thread(_version, path)).size
    while True:
        await asyncio.sleep(POLL_INTERVAL)
        version = await asyncio.to_thread(_version, path)
        if version != seen:
            seen, seen_since = version, time.monotonic()
        still = STILL_IF_SHORTER if version.size < applied_size else STILL
        if version == handled or time.monotonic() - seen_since < still:
            continue
        try:
            if saved := await asyncio.to_thread(_read_if_unchanged, path, version):
                await _apply(saved, campaigns, live_loop, log)
                applied_size = version.size
        except ServiceError:
            continue  # the database is away, which the live loop reports; try again
        except Exception as error:  # nothing in that file may end the daemon
            log.error("settings-refused", cause=describe_failure(error))
        handled = version


def _version(path: Path) -> _Version:
    try:
        status = path.stat()
    except OSError:  # reading it will say why
        return _Version(0, 0, 0)
    return _Version(status.st_mtime_ns, status.st_ctime_ns, status.st_size)


def _read_if_unchanged(path: Path, version: _Version) -> Settings | None:
    """Read the settings, or return None if a save began before the reading ended."""
    try:
        settings = read_settings(path)
    except InputError:
        if _version(path) == version:
            raise
        return None
    return settings if _version(path) == version else None


async def _apply(
    saved: Settings, campaigns: Campaigns, live_loop: LiveLoop, log: LogEvents
) -> None:
    running = campaigns.configured
    fixed = ("name", "database", "mqtt", "web")
    if waiting := [key for key in fixed if getattr(saved, key) != getattr(running, key)]:
        log.warning("restart-needed", settings=waiting)
    # A station's default topics follow the prefix, so they must wait for the restart too.
    stations = saved.stations if saved.mqtt.prefix == running.mqtt.prefix else running.stations
    if (saved.campaigns, stations) != (running.campaigns, running.stations):
        settings = replace(running, campaigns=saved.campaigns, stations=stations)
        settings.routes()
        await live_loop.check(settings)
        campaigns.configured = settings
        live_loop.sync_soon()
        log.info("settings-applied")
