"""A settings file that is read while it is being saved."""

import asyncio
import os
from types import SimpleNamespace
from unittest import mock

import pytest

from deltarec.config.file import read_settings
from deltarec.daemon import reload
from deltarec.daemon.campaigns import Campaigns

HALF = "[campaigns.lot-7]\ndelta = 50\n"


def whole(limit):
    return f"{HALF}max_stress = {limit}\n"


def max_stress(settings):
    return settings.campaigns["lot-7"].rule.max_stress


class Clock:
    """Time that passes only while the daemon sleeps, and the saves that fall due meanwhile."""

    def __init__(self, path):
        self.path, self.now, self._due = path, 1e9, []

    def save(self, text):
        self.path.write_text(text)
        os.utime(self.path, (self.now, self.now))

    def save_after(self, seconds, text):
        self._due.append((self.now + seconds, text))

    def sleep(self, seconds):
        self.now += seconds
        while self._due and self._due[0][0] <= self.now:
            self.save(self._due.pop(0)[1])

    def time(self):
        return self.now

    monotonic = time


@pytest.fixture
def clock(tmp_path, monkeypatch):
    clock = Clock(tmp_path / "lab.toml")
    clock.save(whole(900))

    async def sleep(seconds):
        clock.sleep(seconds)

    monkeypatch.setattr(reload, "time", clock)
    monkeypatch.setattr(reload, "asyncio", SimpleNamespace(**vars(asyncio) | {"sleep": sleep}))
    return clock


async def first_change(path):
    """The settings that a daemon would take up first."""
    campaigns, applied = Campaigns(read_settings(path)), asyncio.Event()
    live_loop = mock.Mock(check=mock.AsyncMock(), sync_soon=applied.set)
    following = asyncio.create_task(reload.follow_settings(path, campaigns, live_loop, mock.Mock()))
    await applied.wait()
    following.cancel()
    return live_loop.check.call_args_list[0].args[0]


@pytest.mark.parametrize(("pause", "applied"), [(1.5, 800), (3, None)])
async def test_half_a_file_is_applied_only_if_it_stands_still_for_long(clock, pause, applied):
    clock.save_after(0.1, HALF)
    clock.save_after(0.1 + pause, whole(800))
    assert max_stress(await first_change(clock.path)) == applied


async def test_a_save_that_begins_just_before_the_reading_is_not_applied(clock, monkeypatch):
    def read_during_a_save(path):
        monkeypatch.setattr(reload, "read_settings", read_settings)
        clock.sleep(0.01)
        clock.save(HALF)
        half = read_settings(path)
        clock.save(whole(700))
        return half

    clock.save_after(0.1, whole(800))
    monkeypatch.setattr(reload, "read_settings", read_during_a_save)
    assert max_stress(await first_change(clock.path)) == 700


def test_the_start_waits_for_a_save_but_not_for_a_clock_that_is_ahead(clock):
    clock.save(HALF)
    clock.save_after(0.1, whole(800))
    assert max_stress(reload.read_when_still(clock.path)) == 800
    os.utime(clock.path, (2**32, 2**32))
    before = clock.now
    assert max_stress(reload.read_when_still(clock.path)) == 800
    assert clock.now == before
