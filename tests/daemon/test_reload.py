"""A settings file that is read while it is being saved."""

import asyncio
import os
import threading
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


@pytest.fixture
def path(tmp_path):
    (tmp_path / "lab.toml").write_text(whole(900))
    return tmp_path / "lab.toml"


async def first_change(path, save):
    """The settings that a daemon would take up first, while `save` runs."""
    campaigns, applied = Campaigns(read_settings(path)), asyncio.Event()
    live_loop = mock.Mock(check=mock.AsyncMock(), sync_soon=applied.set)
    following = asyncio.create_task(reload.follow_settings(path, campaigns, live_loop, mock.Mock()))
    await asyncio.sleep(0.05)
    await save()
    await applied.wait()
    following.cancel()
    return live_loop.check.call_args_list[0].args[0]


async def test_a_slow_save_is_applied_only_when_it_is_whole(path):
    async def save():
        path.write_text(HALF)
        await asyncio.sleep(1.2)
        path.write_text(whole(800))

    assert max_stress(await first_change(path, save)) == 800


async def test_a_save_that_begins_just_before_the_reading_is_not_applied(path, monkeypatch):
    def read_during_a_save(_):
        monkeypatch.undo()
        path.write_text(HALF)
        half = read_settings(path)
        path.write_text(whole(700))
        return half

    async def save():
        path.write_text(whole(800))
        monkeypatch.setattr(reload, "read_settings", read_during_a_save)

    assert max_stress(await first_change(path, save)) == 700


def test_the_start_waits_for_a_save_but_not_for_a_clock_that_is_ahead(path):
    path.write_text(HALF)
    threading.Timer(0.1, path.write_text, [whole(800)]).start()
    assert max_stress(reload.read_when_still(path)) == 800
    os.utime(path, (2**32, 2**32))
    assert max_stress(reload.read_when_still(path)) == 800
