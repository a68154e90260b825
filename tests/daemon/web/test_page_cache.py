"""When the helper process is put to work, seen through a stand-in that notes its calls."""

import asyncio
from unittest import mock

import pytest

from deltarec.daemon.counters import Counters
from deltarec.daemon.inbox import Inbox
from deltarec.daemon.web.helpers import page_cache as module
from deltarec.daemon.web.lookups import Snapshot


class NotingWorker:
    def __init__(self):
        self.calls = []
        self.may_answer = {"findings": asyncio.Event(), "analysis": asyncio.Event()}

    async def call(self, request):
        request(helper := mock.Mock())
        [(method, _, _)] = helper.method_calls
        self.calls.append(method)
        if method in self.may_answer:
            await self.may_answer[method].wait()
        return b"%d" % len(self.calls) if method == "analysis" else []

    async def called(self, method, times):
        while self.calls.count(method) < times:  # noqa: ASYNC110 (a test's wait for a condition)
            await asyncio.sleep(0.01)

    def close(self):
        pass


@pytest.fixture
def snapshot(lab):
    return Snapshot.of(lab.recorder.owned[lab.name])


@pytest.fixture
def counters():
    return Counters(Inbox())


@pytest.fixture
def worker():
    return NotingWorker()


@pytest.fixture
async def page_cache(lab, counters, worker, monkeypatch):
    monkeypatch.setattr(module, "HelperProcess", lambda *_, **__: worker)
    page_cache = module.PageCache(lab.source, counters, mock.Mock())
    yield page_cache
    page_cache.close()


async def test_viewers_of_an_unchanged_campaign_share_one_computation(page_cache, worker, snapshot):
    worker.may_answer["findings"].set()
    await asyncio.gather(*(page_cache.view("lot-7", snapshot) for _ in range(20)))
    await worker.called("plot", 4)
    await page_cache.view("lot-7", snapshot)
    assert sorted(worker.calls) == ["findings", "latest", *["plot"] * 4]


async def test_slow_work_neither_piles_up_nor_holds_back_the_latest(
    page_cache, worker, counters, snapshot
):
    for times in (1, 2, 3):
        await page_cache.view("lot-7", snapshot)
        await worker.called("latest", times)
        counters.verdicts["lot-7", "rejected"] += 1
    assert worker.calls.count("findings") == 1


async def test_requests_share_an_analysis_only_if_it_begins_after_them(page_cache, worker):
    first = asyncio.create_task(page_cache.analysis("lot-7"))
    await worker.called("analysis", 1)
    later = asyncio.gather(*(page_cache.analysis("lot-7") for _ in range(3)))
    worker.may_answer["analysis"].set()
    assert (await first, await later) == (b"1", [b"2"] * 3)
