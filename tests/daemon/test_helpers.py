"""A slow estimate holds up no other campaign's, and is itself never left out of date."""

import asyncio
import threading
from decimal import Decimal
from unittest import mock

import pytest
from msgspec.structs import replace

from deltarec.campaign.rule import Rule
from deltarec.config.settings import CampaignSettings, Settings
from deltarec.daemon.activity import Activity
from deltarec.daemon.campaigns import Campaigns
from deltarec.daemon.workers import helpers
from deltarec.daemon.workers.estimate_worker import EstimateWorker
from deltarec.daemon.workers.estimates import Estimates
from deltarec.daemon.workers.live_estimate import LiveEstimate

PLAIN = CampaignSettings(Rule(Decimal(50)))


class Bench:
    """The daemon's estimates, made in this process. Campaign `slow` waits for `release`."""

    def __init__(self, source, slow, monkeypatch):
        self.release, self.published, self.entry = threading.Event(), asyncio.Queue(), 1
        self.slow_has_begun = threading.Event()
        bench = self

        class Worker(EstimateWorker):
            def estimate(self, campaign):
                entry = bench.entry
                if campaign == "slow":
                    bench.slow_has_begun.set()
                    bench.release.wait(30)
                return LiveEstimate(entry, {}, [], Activity())

        def process(*_):
            worker, turn = Worker(source), asyncio.Lock()

            async def call(request):
                async with turn:
                    return await asyncio.to_thread(request, worker)

            return mock.Mock(call=call)

        monkeypatch.setattr(helpers, "HelperProcess", process)
        campaigns = Campaigns(Settings({"slow": slow, "quick": PLAIN}))
        campaigns.own(dict.fromkeys(campaigns.settings.campaigns))
        campaigns.is_overdue = lambda: False
        publisher = mock.Mock(online=mock.AsyncMock(), estimates=mock.AsyncMock())
        publisher.send_estimate = lambda *sent: self.published.put_nowait(sent)
        self.estimates = Estimates(campaigns, publisher, mock.Mock())


@pytest.mark.parametrize("slow", [PLAIN, replace(PLAIN, fit="weibull")], ids=["long log", "fit"])
async def test_a_slow_estimate_holds_up_no_other_and_is_made_again_if_outdated(
    lab, slow, monkeypatch
):
    bench = Bench(lab.source, slow, monkeypatch)
    for bench.entry in (1, 2):
        bench.estimates.outdate(["slow", "quick"])
        assert await bench.published.get() == ("quick", bench.entry)
        assert await asyncio.to_thread(bench.slow_has_begun.wait, 30)
    bench.release.set()
    assert [await bench.published.get() for _ in range(2)] == [("slow", 1), ("slow", 2)]
    await bench.estimates.finish(30)
    assert bench.published.empty()
    bench.estimates.close()
