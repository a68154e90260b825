"""Which campaigns share a helper process."""

import asyncio
from decimal import Decimal
from unittest import mock

import pytest
from msgspec.structs import replace

from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.config.settings import CampaignSettings, Settings
from deltarec.daemon.campaigns import Campaigns
from deltarec.daemon.workers import helpers as module
from deltarec.intake.live.recorder import Owned

PLAIN = CampaignSettings(Rule(Decimal(50)))


@pytest.fixture(autouse=True)
def no_processes(monkeypatch):
    monkeypatch.setattr(module, "Worker", lambda *_: mock.Mock(call=mock.AsyncMock()))


def daemon_with(wanted):
    campaigns = Campaigns(Settings(wanted))
    helpers = module.Helpers(campaigns, mock.AsyncMock(), mock.Mock())
    helpers.database_ready.set()
    return campaigns, helpers


def grow(campaigns, name):
    campaigns.owned[name] = Owned(PLAIN, 1, CampaignState.start(PLAIN.rule).at(module.LARGE))


async def test_a_campaign_that_grows_large_leaves_the_small_ones_once_its_helper_is_loaded():
    campaigns, helpers = daemon_with({"a": PLAIN, "b": PLAIN, "fit": replace(PLAIN, fit="weibull")})
    shared = helpers.of("a")
    assert helpers.of("b") is shared is not helpers.of("fit")
    grow(campaigns, "b")
    assert helpers.of("b") is shared
    await asyncio.wait([helper.loading for helper in helpers.all()])
    assert len({helpers.of(name) for name in ("a", "b", "fit")}) == 3


async def test_a_lone_campaign_needs_one_helper_at_any_size():
    campaigns, helpers = daemon_with({"a": PLAIN})
    helpers.of("a")
    grow(campaigns, "a")
    assert [helpers.of("a")] == helpers.all()


async def test_many_campaigns_are_shared_out_evenly(monkeypatch):
    monkeypatch.setattr(module, "_MOST_HELPERS", 2)
    campaigns, helpers = daemon_with({f"c{n}": PLAIN for n in range(1000)})
    chosen = [helpers.of(name) for name in campaigns.settings.campaigns]
    assert [chosen.count(helper) for helper in helpers.all()] == [500, 500]
