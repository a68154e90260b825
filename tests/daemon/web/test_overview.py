"""When a campaign is said to need a person."""

from contextlib import closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.stations.state import Feed
from deltarec.config.settings import Settings
from deltarec.daemon.activity import Activity
from deltarec.daemon.campaigns import Campaigns
from deltarec.daemon.web.lookups import Snapshot
from deltarec.daemon.web.views.overview import Overviews
from deltarec.daemon.workers.estimate_worker import EstimateWorker
from support.busy_lab import minutes_ago
from support.lab import settings
from support.plant import Plant

DAY = 24 * 60


def needs(lab, activity, minutes=0, station=None):
    campaigns = Campaigns(Settings({lab.name: lab.settings}))
    last = (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()
    owned = replace(lab.recorder.owned[lab.name], last_result_at=last)
    campaigns.owned = {lab.name: owned}
    campaigns.stations = {station.name: station} if station else {}
    row = Overviews(campaigns, {lab.name: activity}).of(lab.name, Snapshot.of(owned))
    return [need.words for need in row.needs]


@pytest.fixture
def plant(tmp_path):
    """Two stations on lot-7."""
    table = '[stations.press-{}]\nfirst_campaign = "lot-7"\ndefaults = {{ delta = 50 }}\n'
    with closing(Plant(tmp_path, tmp_path / "lab.db", table.format(10) + table.format(2))) as plant:
        yield plant


def send(plant, station, *minutes):
    for ago in minutes:
        with minutes_ago(ago):
            result = {"specimen": f"{station}/{ago}", "value": 500 + ago % 3, "broke": True}
            plant.send(result, f"deltarec/_station/{station}/result")


def overview(plant, name):
    campaigns, recorder = Campaigns(plant.settings), plant.recorder
    campaigns.assign(plant.settings, recorder.assignment, recorder.feeds.served)
    campaigns.own(recorder.owned)
    activity = {name: EstimateWorker(plant.source).estimate(name).activity}
    return Overviews(campaigns, activity).of(name, Snapshot.of(recorder.owned[name]))


@pytest.mark.parametrize(("gap", "last_calm"), [(1, 1), (600, 49), (None, 59)])
def test_silence_is_judged_by_the_rigs_own_pace(lab, gap, last_calm):
    activity = Activity(usual_gap=gap)
    assert needs(lab, activity, last_calm) == []
    assert needs(lab, activity, last_calm + 2) == [f"Silent: no result for {last_calm + 2} min"]


def test_a_lot_that_its_station_has_left_is_not_silent(lab):
    assert needs(lab, Activity(), 500) == ["Silent: no result for 8 h"]
    assert needs(lab, Activity(), 500, Feed("press-3", "lot-8", previous="lot-7")) == []


def test_one_of_two_stations_that_falls_silent_is_named(plant):
    send(plant, "press-10", 13, 12, 11, 10)
    send(plant, "press-2", 4, 3, 2, 1)
    row = overview(plant, "lot-7")
    assert row.stations == ("press-2", "press-10")
    assert [need.words for need in row.needs] == [
        "Station press-10 is silent: no result for 10 min"
    ]


@pytest.mark.parametrize(("minutes", "is_named"), [(4, False), (6, True)])
def test_a_station_that_sends_nothing_after_a_move_is_named(plant, minutes, is_named):
    send(plant, "press-2", 23, 22, 21, 20)
    with minutes_ago(minutes):
        assert plant.run("next", "lot-8", "--station", "press-2").status == 0
    words = "Station press-2 has sent nothing since it came, 6 min ago"
    assert [need.words for need in overview(plant, "lot-8").needs] == [words] * is_named
    send(plant, "press-2", 0)
    assert overview(plant, "lot-8").needs == ()


def test_a_lot_that_closed_itself_as_not_met_is_shown_for_a_week(lab):
    lab.sync(settings(require=Requirement(Decimal(600), close=True)))
    lab.test([500, 510])
    assert lab.state.closed
    assert needs(lab, Activity(), 6 * DAY) == ["The requirement is not met"]
    assert needs(lab, Activity(), 8 * DAY) == []


def test_a_station_that_cannot_run_its_campaign_is_named(lab):
    station = Feed("press-3", "lot-7", fault="it has no max_stress")
    assert needs(lab, Activity(), station=station) == ["Station press-3 gets no target"]


def test_a_rejected_message_counts_until_the_next_result(lab):
    def activity():
        return EstimateWorker(lab.source).estimate(lab.name).activity

    lab.report("A-1", 500)
    lab.send(b"junk")
    assert needs(lab, activity()) == ["The last message was rejected"]
    lab.report("A-2", 510)
    assert needs(lab, activity()) == []


def test_a_closed_campaign_needs_a_person_only_for_a_held_result(lab):
    lab.amend("close")
    lab.sync()
    assert needs(lab, Activity(("drift",)), 500) == []
    assert lab.report("A-1", 500) == "held"
    assert needs(lab, Activity(("drift",)), 500) == ["1 held result to accept or dismiss"]
