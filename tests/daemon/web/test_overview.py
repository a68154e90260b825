"""When a campaign is said to need a person."""

from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from deltarec.campaign.stations.state import Feed
from deltarec.config.settings import Settings
from deltarec.daemon.activity import Activity
from deltarec.daemon.campaigns import Campaigns
from deltarec.daemon.web.views.overview import overviews
from deltarec.daemon.workers.estimate_worker import EstimateWorker


def needs(lab, activity, minutes=0, station=None):
    campaigns = Campaigns(Settings({lab.name: lab.settings}))
    last = (datetime.now(UTC) - timedelta(minutes=minutes)).isoformat()
    campaigns.owned = {lab.name: replace(lab.recorder.owned[lab.name], last_result_at=last)}
    campaigns.stations = {station.name: station} if station else {}
    [row] = overviews(campaigns, {lab.name: activity}, [lab.name])
    return [need.words for need in row.needs]


@pytest.mark.parametrize(("gap", "last_calm"), [(1, 1), (600, 49), (None, 59)])
def test_silence_is_judged_by_the_rigs_own_pace(lab, gap, last_calm):
    activity = Activity(usual_gap=gap)
    assert needs(lab, activity, last_calm) == []
    assert needs(lab, activity, last_calm + 2) == [f"Silent: no result for {last_calm + 2} min"]


def test_a_lot_that_its_station_has_left_is_not_silent(lab):
    assert needs(lab, Activity(), 500, Feed("press-3", "lot-7")) == ["Silent: no result for 8 h"]
    assert needs(lab, Activity(), 500, Feed("press-3", "lot-8", previous="lot-7")) == []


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
