"""A station's own max_stress holds on every lot, and a peak never hides a failure."""

import json

import pytest

from deltarec.analysis import analyze
from deltarec.common.errors import InputError
from deltarec.daemon.broker.replies import station_target, station_verdict
from deltarec.daemon.web.views.rig_side import RigSide
from support.plant import PLC, PRESS

BARS = 'geometry = { shape = "area", area = 2 }'
LOT = '[campaigns.lot-8]\ndelta = 50\nunit = "MPa"\n'
WEAK_PLC, WEAK_PRESS = PLC.replace("900", "600"), PRESS.replace("900", "600")
PROOF = PLC.replace("900", "350, tolerance = 10, require = { stress = 350 }")


def served(press):
    feed = press.recorder.feeds.served["plc/peak"]
    return feed, press.recorder.owned[feed.campaign]


def target(press):
    return json.loads(station_target(*served(press), "one", "now"))


@pytest.mark.parametrize(
    ("toml", "setpoint"),
    [
        (f"{WEAK_PLC}{LOT}max_stress = 900", 600),
        (f"{WEAK_PLC}{LOT}max_stress = 500", 500),
        (f'{WEAK_PLC}scale = -0.001\nrig_unit = "kPa"\n{LOT}max_stress = 900', -600_000),
        (f"{PLC.replace('900', f'600, {BARS}')}{LOT}max_stress = 900\n{BARS}", 1200),
    ],
    ids=["stress", "the lot's is lower", "scaled", "force"],
)
def test_a_setpoint_is_capped_and_a_peak_there_is_no_break(plant, toml, setpoint):
    press = plant(toml)
    assert "900" not in press.next("lot-8").out
    assert target(press) == setpoint
    outcome = press.send(str(setpoint))
    assert (outcome.parsed.result.broke, outcome.owned.state.record) == (False, None)
    assert press.label(str(setpoint * 0.9)) == "record"


def test_to_failure_becomes_the_stations_limit_in_all_that_it_is_told(plant):
    press = plant(f"{WEAK_PRESS}{LOT}{BARS}")
    press.next("lot-8")
    assert {"state": "ready", "target": 600, "force": 1200}.items() <= target(press).items()
    feed, owned = served(press)
    assert RigSide.of(press.settings, "lot-8", owned, feed).setting == (1200, "N", True)
    for payload in ("junk", {"specimen": "A", "value": 590, "broke": True, "campaign": "lot-7"}):
        verdict = station_verdict(press.send(payload), *served(press), "one")
        assert (verdict.state, verdict.target, verdict.force) == ("ready", 600, 1200)


def test_a_target_that_a_gateway_echoes_is_capped_too(plant):
    assert not plant(WEAK_PLC).send({"value": 600, "target": 900}).parsed.result.broke


def test_a_late_peak_is_judged_by_the_limit_too(plant):
    press = plant(f"{WEAK_PLC}{LOT}max_stress = 900")
    press.next("lot-8")
    press.next("lot-9")
    late = press.send({"value": 600, "campaign": "lot-8"})
    assert (late.campaign, late.parsed.result.broke) == ("lot-8", False)


def test_a_peak_at_a_limit_that_has_since_been_raised_is_held(plant):
    press = plant(f"{WEAK_PLC}{LOT}max_stress = 900")
    press.next("lot-8")
    press.send("600")
    press.sync(f"{PLC}{LOT}max_stress = 900")
    assert press.label("600") == "fits-old-target"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('unit = "ksi"', "not in the unit of the station's max_stress"),
        ("scale = 0.001", "not in the unit of the station's max_stress"),
        ('unit = "MPa"\nscale = 0.001', "the same unit and scale"),
        ('direction = "upper"', "no max_stress can limit"),
        ("require = { stress = 700 }", "requires 700, above the station's max_stress"),
    ],
)
def test_a_move_is_refused_where_the_limit_cannot_be_kept(plant, table, words):
    press = plant(f"{WEAK_PRESS}[campaigns.lot-8]\ndelta = 50\n{table}")
    assert press.next("lot-8").refused(words)


@pytest.mark.parametrize("change", ["scale = 0.001", BARS])
def test_a_first_lot_cannot_give_a_bare_setpoint_another_meaning_than_its_limit_has(plant, change):
    press, first = plant(PLC), f"{PLC}{LOT.replace('lot-8', 'lot-7')}max_stress = 900\n{change}"
    with pytest.raises(InputError, match="the same unit, scale and kind of geometry"):
        press.recorder.check(press.read(first))


def test_a_lot_that_changes_its_unit_under_a_station_leaves_it_no_target(plant):
    press, in_ksi = plant(f"{WEAK_PRESS}{LOT}"), f"{WEAK_PRESS}{LOT.replace('MPa', 'ksi')}"
    press.next("lot-8")
    with pytest.raises(InputError, match="not in the unit"):
        press.recorder.check(press.read(in_ksi))
    press.sync(in_ksi)
    assert station_target(*served(press), "one", "now") == b""


def test_a_peak_below_the_required_stress_fails_whatever_the_tolerance(plant):
    press = plant(PROOF)
    for peak in ("350", "341", "349.99", "350.2"):
        decision = press.send(peak).owned.state.decision
    assert (decision.passed, decision.failed, decision.short) == (2, 2, 0)


def test_a_peak_at_a_limit_below_the_required_stress_neither_passes_nor_fails(plant):
    lot = f"{LOT}max_stress = 900\nrequire = {{ stress = 700 }}".replace("lot-8", "lot-7")
    decision = plant(f"{WEAK_PLC}{lot}").send("599.9").owned.state.decision
    assert (decision.passed, decision.failed, decision.short) == (0, 0, 1)


def test_a_failure_that_gives_its_own_peak_as_its_target_is_held(plant):
    press = plant(PROOF)
    assert press.label({"value": 312.5, "target": 312.5}) == "target-too-low"
    assert press.label({"value": 350, "target": 350}) == "ordinary"


@pytest.mark.parametrize("peak", ["3125", "32767", {"value": 45_300, "broke": True}], ids=str)
def test_a_value_that_the_machine_cannot_reach_is_no_pass(plant, peak):
    assert plant(PROOF).label(peak) == "above-limit"


def test_peaks_in_a_table_fail_below_the_required_stress_too():
    peaks = [341 + n % 9 if n % 50 == 0 else 350 for n in range(420)]
    result = analyze(
        peaks, delta=50, max_stress=350, tolerance=10, require=350, outcome="from-target"
    )
    assert result.analysis.decision.failed == 9
