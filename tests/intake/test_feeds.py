"""Stations and rigs' own topics: no result is doubled, lost, or put in the wrong lot."""

import json
from contextlib import closing, contextmanager

import pytest

from deltarec.common.errors import InputError, ServiceError
from deltarec.intake.live import recorder
from deltarec.intake.live.recorder import Arrival, Recorder
from deltarec.intake.stations import keeper as feed_keeper
from deltarec.intake.stations.keeper import Listening
from deltarec.storage import feeds, schema
from deltarec.storage.connection.opening import open_to_write
from support.daemon import sql
from support.plant import PLC, PRESS

BARS = 'geometry = { shape = "three-point", span = 40, width = 4, thickness = 3 }'
IN_FORCE = PLC.replace("max_stress = 900", f"max_stress = 900, {BARS}")

OWN_TOPIC = '[campaigns.lot-7]\ndelta = 50\ntopic = "plc/peak"\n'


def named(specimen, value, **more):
    return {"specimen": specimen, "value": value, "broke": True, **more}


def test_bare_peaks_are_numbered_in_each_campaign_and_judged_from_the_target(plant, database):
    press = plant(PLC, database)
    peaks = ("900", "512.3", "562.3", "562.3", "561.8", "561.7")
    assert [press.label(peak) for peak in peaks] == [
        *("ordinary", "record", "ordinary", "ordinary", "ordinary", "near-record")
    ]
    assert "now closed" in press.next("lot-8", "--close", "--by", "AB").out
    assert press.label("600") == "record"
    assert [row[0] for row in press.specimens("lot-7")] == list("123456")
    assert press.specimens("lot-8") == [("1", 600, True)]
    assert sql(database, "SELECT DISTINCT rig FROM log WHERE kind = 'result'") == [("press",)]
    for campaign in ("lot-7", "lot-8"):
        trail = press.run("history", "--campaign", campaign).out
        assert "station press moved, by AB. Reason: from lot-7 to lot-8" in trail
    press.restart()
    assert press.send("650").campaign == "lot-8"  # first_campaign was used once


@pytest.mark.parametrize("how", ["redelivered", "in_backlog"])
def test_a_delivery_that_may_be_stored_already_is_held_and_never_dropped(plant, monkeypatch, how):
    press = plant(PLC)
    assert [press.label("900", message_id=1), press.label("900", message_id=1)] == ["ordinary"] * 2
    monkeypatch.setattr(feed_keeper, "ACKNOWLEDGED_AFTER", 0)
    press.sync(listening=Listening(0.0))  # a broker that is killed forgets our receipts
    press.restart()
    assert press.label("900", message_id=1, **{how: True}) == "maybe-resent"
    assert press.label("900", message_id=2, **{how: True}) == "ordinary"


def test_a_commit_whose_answer_was_lost_counts_once_when_it_is_tried_again(plant, monkeypatch):
    press, write_on = plant(PLC), recorder.write_on

    @contextmanager
    def losing_the_answer(connection):
        with write_on(connection):
            yield
        raise ServiceError("the connection was lost")

    with monkeypatch.context() as patch, pytest.raises(ServiceError):  # noqa: PT012
        patch.setattr(recorder, "write_on", losing_the_answer)
        press.send("900", message_id=7)
    assert press.label("900", message_id=7) == "maybe-resent"
    assert len(press.specimens("lot-7")) == 1


def test_a_redelivery_that_the_broker_numbered_afresh_is_never_counted_twice(plant):
    press = plant(PLC)
    for message_id, peak in enumerate(("600", "650", "620"), 41):
        press.send(peak, message_id=message_id)
    press.restart()
    again = enumerate(("650", "620", "630", "630"), 1)
    assert [press.label(peak, message_id=n, redelivered=True) for n, peak in again] == [
        *("maybe-resent", "maybe-resent", "near-record", "near-record")
    ]


def test_a_redelivery_is_not_suspected_of_repeating_what_was_acknowledged(plant, monkeypatch):
    press = plant(PLC)
    press.send("900", message_id=41)
    monkeypatch.setattr(feed_keeper, "ACKNOWLEDGED_AFTER", 0)
    for _ in range(2):
        press.sync(listening=Listening(0.0))
    assert press.label("900", message_id=1, redelivered=True) == "ordinary"


def test_a_station_that_schema_0002_stored_reads_as_the_same_station(plant):
    press = plant(PLC)
    station = """{"first_campaign": "lot-7", "result_topic": "plc/peak",
        "target_topic": "plc/setpoint", "verdict_topic": "deltarec/_station/press/verdict",
        "rig_format": {"station": true, "numbered": true, "from_target": true,
        "plain_target": true}, "defaults": {"rule": {"delta": "50", "unit": "MPa",
        "max_stress": "900"}, "defaults_of": "press"}}"""
    with open_to_write(press.source) as database, database.writing() as connection:
        connection.execute(schema.feeds.update().values(station=station))
        assert feeds.station_settings(connection, "press") == press.settings.stations["press"]


def test_a_retained_peak_is_not_counted_at_each_connection(plant):
    press = plant(PLC)
    press.send("900")
    assert press.label("900", retained=True) == "duplicate"
    press.send("512.3")
    assert [press.label("900", retained=True) for _ in range(2)] == ["retained", "duplicate"]


@pytest.mark.parametrize("toml", [PLC, PRESS], ids=["numbered", "named"])
@pytest.mark.parametrize("proof", [{"at": "09:30:01"}, {"token": "x1"}, {}], ids=str)
def test_a_resend_after_next_never_enters_the_new_campaign(plant, toml, proof):
    press, last = plant(toml), named("A", 400, **proof)
    press.send(last)
    press.next("lot-8")
    press.restart()
    first, second = press.send(last), press.label(last)
    if proof:
        assert (first.label, first.stored_in, second) == ("duplicate", "lot-7", "duplicate")
    else:
        assert first.admission.entry.reason_codes == ("maybe-resent",)
        assert second in ("maybe-resent", "duplicate")
    assert press.specimens("lot-8") == []


def test_equal_survivors_in_a_new_lot_are_held_only_until_one_is_accepted(plant):
    press = plant(PLC)
    press.send("900")
    press.next("lot-8")
    held = press.send("900").admission.entry
    assert held.verdict == "held"
    press.run("accept", held.sequence, "--campaign", "lot-8", "--reason", "a new bar")
    assert press.label("900") == "ordinary"


@pytest.mark.parametrize("proof", [{"at": "09:30:01"}, {}], ids=str)
def test_a_resend_never_enters_the_campaign_that_gets_a_rigs_own_topic(plant, proof):
    table = '[campaigns.{}]\ndelta = 50\ntopic = "plc/peak"'
    press = plant(table.format("lot-7"))
    press.send(named("A", 400, **proof))
    press.send(named("B", 420, **proof))
    press.sync(table.format("lot-8"))
    expected = "duplicate" if proof else "maybe-resent"
    assert [press.label(named(*one, **proof)) for one in (("A", 400), ("B", 420))] == [expected] * 2
    assert press.label(named("C", 600)) == "record"


@pytest.mark.parametrize(
    ("before", "after"),
    [(OWN_TOPIC, PRESS), (PRESS, OWN_TOPIC), (PRESS, PRESS.replace("press]", "renamed]"))],
    ids=["to a station", "from a station", "between stations"],
)
def test_a_resend_never_enters_the_new_campaign_whoever_gets_the_topic(plant, before, after):
    press = plant(before)
    press.send(named("A", 400))
    press.sync(after.replace("lot-7", "lot-8"))
    assert [press.label(named("A", 400)), press.label(named("B", 600))] == [
        "maybe-resent",
        "record",
    ]


@pytest.mark.parametrize("toml", [PLC, IN_FORCE], ids=["stress", "force"])
def test_a_peak_that_fits_the_target_from_before_a_rise_is_held(plant, toml):
    press, per_mpa = plant(toml), 1 if toml == PLC else 0.6

    def label(stress):
        return press.label(f"{stress * per_mpa:.6g}")

    assert [label(600), label(60)] == ["record", "record"]
    press.run("void", "2", "--reason", "a glitch")
    assert [label(110), label(110.4), label(650)] == ["fits-old-target"] * 2 + ["ordinary"]
    assert label(500) == "record"
    press.next("lot-8")
    assert [label(550), label(700), label(550)] == ["fits-old-target", "record", "record"]


def test_a_named_peak_that_is_resent_under_another_target_is_a_duplicate(plant):
    press = plant(f'{PRESS}outcome = "from-target"')
    for specimen, peak in (("A", 600), ("B", 640), ("C", 500)):
        press.send({"specimen": specimen, "value": peak})
    again = press.send({"specimen": "B", "value": 640})
    assert (again.label, again.parsed.result.broke) == ("duplicate", True)


def test_a_polled_result_repeats_until_it_changes_even_across_next(plant):
    press = plant(f"{PLC}polled = true")
    polls = [{"value": v, "at": n, "target": 900} for n, v in enumerate((600, 600, 640, 600, 600))]
    assert [press.label(poll) for poll in polls] == [
        *("record", "duplicate", "near-record", "near-record", "duplicate")
    ]
    press.next("lot-8")
    assert press.label({"value": 600, "at": 99}) == "duplicate"
    assert "peak of 0" in press.send({"value": 0, "at": 100}).parsed.reason


def test_what_waited_at_the_broker_across_a_move_or_a_takeover_is_held(plant):
    press, caught_up = plant(PLC), {"plc/peak": "lot-7"}
    press.sync(listening=Listening(caught_up=caught_up))
    press.restart()
    assert press.label("600", leftover=True) == "record"
    press.restart(daemon="two")
    assert press.label("610", leftover=True) == "leftover"
    assert press.label("620") == "near-record"
    press.next("lot-8")
    press.sync(listening=Listening(caught_up=caught_up))
    press.restart(daemon="two")
    assert press.label("630", leftover=True) == "leftover"


@pytest.mark.parametrize(
    ("toml", "payloads", "passed_on", "held"),
    [
        (PLC, [600, 520], [], [(520,)]),
        (PLC, [{"value": 600, "at": 1}, {"value": 520, "at": 2}], [1], []),
        (f"{PLC}polled = true", [{"value": 600, "at": 1}, {"value": 600, "at": 2}], [], []),
        (PLC, [{"value": "498,7"}, {"value": "312,5"}], [1], []),
    ],
    ids=["bare", "timed", "polled", "rejected"],
)
def test_an_old_owner_that_stands_by_loses_no_break_and_doubles_no_poll(
    plant, postgres, toml, payloads, passed_on, held
):
    press = plant(toml, postgres.empty_database())
    press.restart(daemon="two")
    press.send(payloads[0])
    raw = [json.dumps(payload).encode() for payload in payloads]
    backlog = [Arrival("lot-7", "plc/peak", p, len(p), message_id=n) for n, p in enumerate(raw, 7)]
    with open_to_write(press.source) as database, closing(Recorder(database, "one")) as standby:
        standby.sync(press.settings)
        for _ in range(2):  # the second time as after a kill
            assert standby.unstored(backlog) == [backlog[n] for n in passed_on]
    assert sql(press.source, "SELECT value FROM log WHERE verdict = 'held'") == held
    assert press.label({"value": 610}) in ("record", "near-record")


def test_a_result_that_names_its_campaign_goes_there_or_is_held(plant):
    press = plant(f"{PRESS}[campaigns.private]\ndelta = 50")
    press.next("lot-8")
    late = press.send(named("A", 400, campaign="lot-7"), leftover=True)
    assert (late.campaign, late.label) == ("lot-7", "record")
    assert press.label(named("B", 400, campaign="private")) == "other-campaign"
    assert press.specimens("lot-8") == press.specimens("private") == []


def test_a_number_station_works_in_force_whatever_the_specimens_sizes(plant):
    press = plant(f'{IN_FORCE}scale = 1000\nrig_unit = "kN"')
    assert press.label("0.3") == "record"
    thick = press.send({"value": 0.33, "thickness": 3.1}).parsed.result
    assert (str(thick.value), thick.force, thick.broke) == ("515.088", 330, False)
    assert press.label({"value": 0.2, "width": 40.2}) == "size-far-from-nominal"


def test_defaults_follow_the_file_but_never_change_another_tables_campaign(plant):
    press = plant(f"{PRESS}[campaigns.lot-8]\ndelta = 20\nrequire = {{ stress = 400 }}")
    press.sync(PRESS.replace("900", "800"))
    assert press.recorder.owned["lot-7"].state.target == 800
    press.next("lot-8")
    assert press.recorder.owned["lot-8"].state.rule.require.stress == 400
    assert press.recorder.owned["lot-8"].epoch > press.recorder.owned["lot-7"].epoch


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("max_stress = 900", "has worked with a force"),
        (BARS, "no max_stress"),
        ('max_stress = 900\ngeometry = { shape = "round" }', "lacks a nominal size"),
        (f"max_stress = 900\nscale = 1000\n{BARS}", "scaled by 1000"),
    ],
)
def test_next_refuses_a_campaign_whose_target_the_machine_would_misread(plant, table, words):
    press = plant(f"{IN_FORCE}[campaigns.lot-8]\ndelta = 50\n{table}")
    assert press.next("lot-8", "--close").refused("lot-8", words)
    assert sql(press.source, "SELECT * FROM log") == []


def test_settings_that_would_turn_a_force_into_a_stress_are_refused(plant):
    press = plant(IN_FORCE)
    press.send("300")
    with pytest.raises(InputError, match="has worked with a force"):
        press.recorder.check(press.read(PLC))
    press.sync(PLC)  # had they slipped past, the station would get no target
    assert "has worked with a force" in press.send("300").parsed.reason


def test_next_says_what_is_missing_and_may_be_repeated(plant):
    bare = '[stations.press]\nfirst_campaign = "lot-7"\n'
    press = plant(f"{bare}[campaigns.lot-7]\ndelta = 50")
    assert press.run("next", "lot-8", "--station", "pres").refused('no station "pres"', "press")
    assert press.next("lot-8").refused("no defaults", "[campaigns.lot-8]")
    assert press.next("lot 8").refused("must start with")
    assert "nothing changed" in press.next("lot-7", "--close").out
    assert not press.recorder.owned["lot-7"].state.closed
    with pytest.raises(InputError, match="lot-9, has no settings"):
        press.recorder.check(press.read(bare.replace("press", "new").replace("lot-7", "lot-9")))


def test_a_station_is_copied_with_the_campaign_that_it_is_on(plant, tmp_path):
    press = plant(f"{PLC}polled = true")
    press.send("600")
    press.next("lot-8")
    assert press.run("copy", tmp_path / "new.db", "--campaign", "lot-8").status == 0
    moved = plant(f"{PLC}polled = true", tmp_path / "new.db").send("600")
    assert (moved.campaign, moved.label) == ("lot-8", "record")


def test_a_copy_never_moves_a_station_that_has_gone_on_at_the_destination(plant, tmp_path):
    old, live = plant(PLC), plant(PLC.replace("lot-7", "lot-20"), tmp_path / "live.db")
    assert old.run("copy", live.source).status == 0
    live.sync()
    assert live.send("600").campaign == "lot-20"


def test_a_later_copy_moves_the_station_on(plant, tmp_path):
    press = plant(PLC)
    for campaign, following in (("lot-7", "lot-8"), ("lot-8", "lot-9")):
        press.run("copy", tmp_path / "new.db", "--campaign", campaign)
        press.next(following)
    assert plant(PLC, tmp_path / "new.db").send("600").campaign == "lot-8"


def test_a_late_result_is_read_by_the_settings_of_the_campaign_that_it_names(plant):
    bars = PRESS.replace("max_stress = 900", BARS)
    press = plant(f"{bars}[campaigns.lot-8]\ndelta = 50")
    press.next("lot-8")
    late = press.send({"specimen": "A", "force": 300, "broke": True, "campaign": "lot-7"})
    assert (late.campaign, late.label) == ("lot-7", "record")
    press.send({"specimen": "B", "force": "?", "broke": True, "campaign": "lot-7"})
    assert sql(press.source, "SELECT campaign, specimen FROM rejects") == [("lot-7", "B")]


def test_a_late_result_that_is_polled_is_stored_once(plant):
    press = plant(f"{PLC}polled = true")
    press.next("lot-8")
    polls = [{"value": 600, "campaign": "lot-7", "at": n} for n in range(3)]
    assert [press.label(poll) for poll in polls] == ["record", "duplicate", "duplicate"]


def test_a_gateway_that_reports_the_new_setpoint_does_not_excuse_an_old_peak(plant):
    press = plant(PLC)
    press.send("512.3")
    press.next("lot-8")
    assert press.label({"value": 562.3, "target": 900}) == "fits-old-target"


def test_a_held_glitch_does_not_end_the_doubts_after_a_move(plant):
    press = plant(PLC.replace("max_stress = 900", "max_stress = 900, plausible = [100, 1000]"))
    press.send("512.3")
    press.next("lot-8")
    assert [press.label(peak) for peak in ("3", "562.3")] == ["implausible", "fits-old-target"]


@pytest.mark.parametrize(
    "payload", [{"value": 1e15, "thickness": 14}, {"value": 1e-56, "thickness": 1e-6}], ids=str
)
def test_a_force_with_no_nominal_stress_does_not_stop_the_batch(plant, payload):
    assert plant(IN_FORCE).label(payload) in ("above-limit", "size-far-from-nominal")


def test_next_refuses_an_old_campaign_that_the_present_defaults_contradict(plant):
    press = plant(PRESS)
    press.send(named("A", 400))
    press.next("lot-8")
    press.sync(PRESS.replace("MPa", "ksi"))
    assert press.next("lot-7").refused("lot-7 has results with unit", "defaults")
    press.recorder.check(press.settings)  # so the daemon can still start


def test_next_shows_the_target_that_the_present_defaults_give(plant):
    press = plant(PRESS)
    press.send(named("A", 400))
    press.next("lot-8")
    press.sync(PRESS.replace("delta = 50", "delta = 70"))
    assert "470" in press.next("lot-7").out
    assert press.recorder.owned["lot-7"].state.target == 470


def test_next_accepts_a_new_scale_that_came_with_a_new_rig_unit(plant):
    press = plant(PLC)
    press.send("600")
    press.sync(f'{PLC}scale = 0.001\nrig_unit = "kPa"')
    assert press.next("lot-8").status == 0


def test_defaults_are_checked_against_every_station_that_shares_their_campaign(plant):
    number = '[stations.{}]\nfirst_campaign = "lot-7"\ntarget_format = "number"\n'.format("plain")
    press = plant(f"{PRESS}{number}")
    with pytest.raises(InputError, match=r"stations.plain.* no max_stress"):
        press.recorder.check(press.read(number + PRESS.replace(", max_stress = 900", "")))


def test_a_station_may_share_a_first_campaign_that_a_later_one_has_defaults_for(plant):
    press = plant(f'[stations.plain]\nfirst_campaign = "lot-7"\n{PRESS}')
    assert press.send(named("A", 400), "deltarec/_station/plain/result").campaign == "lot-7"


def test_a_geometry_may_not_change_what_the_scale_of_a_begun_campaign_converts(plant):
    table = '[campaigns.lot-7]\ndelta = 50\ntopic = "plc/peak"\nscale = 0.001\n'
    press = plant(table)
    press.send(named("A", 400_000))
    with pytest.raises(InputError, match="scale converts"):
        press.recorder.check(press.read(table + BARS))


def test_a_number_never_settles_a_reject_that_happened_to_carry_it(plant):
    press = plant(PLC)
    press.send({"specimen": "1", "value": "312,5"})
    assert press.send("900").owned.state.rejects.unsettled
