"""A gateway that polls: bad and idle polls hide no break, and ask nothing of a person."""

from pathlib import Path

from support.daemon import sql
from support.plant import PLC, PRESS

GATEWAY = f"""{PRESS}outcome = "from-target"
polled = true
[stations.press.fields]
specimen = "$.values[?@.id=='Cycle' && @.q==true].v"
value = "$.values[?@.id=='Peak' && @.q==true].v"
at = "timestamp"
"""


def poll(press, cycle, peak, *, bad=()):
    tags = {"Cycle": cycle, "Peak": peak}
    values = [{"id": tag, "v": v, "q": tag not in bad} for tag, v in tags.items()]
    press.polls = getattr(press, "polls", 0) + 1
    return press.label({"timestamp": press.polls, "values": values})


def rejects(press):
    return [name for (name,) in sql(press.source, "SELECT specimen FROM rejects ORDER BY number")]


def test_a_stale_peak_of_bad_quality_is_no_survivor(plant):
    press = plant(GATEWAY)
    polls = (Path(__file__).parent / "cases/bad_quality.jsonl").read_text().splitlines()
    assert [press.label(each) for each in polls] == ["record", "ordinary", "rejected", "record"]
    assert press.recorder.owned["lot-7"].state.target == 481
    assert rejects(press) == ["73"]


def test_only_the_first_bad_poll_of_a_specimen_with_no_result_is_kept(plant):
    press = plant(GATEWAY)
    assert [poll(press, 0, 0), poll(press, 71, 500)] == ["rejected", "record"]
    for _ in range(3):
        assert poll(press, 71, 500, bad=["Peak"]) == "rejected"
        poll(press, 71, 500, bad=["Peak", "Cycle"])
        poll(press, 71, 0)
        poll(press, 71, "NaN")
    assert rejects(press) == []
    for cycle, peak in [(72, 500)] * 3 + [(73, 500)] * 3:
        poll(press, cycle, peak, bad=["Peak"])
        press.restart()
    assert rejects(press) == ["72", "73"]


def test_an_idle_poll_of_the_last_lots_specimen_is_no_reject_of_the_next_lot(plant):
    press = plant(GATEWAY)
    poll(press, 71, 500)
    press.next("lot-8")
    poll(press, 71, 500, bad=["Peak"])
    assert rejects(press) == []


def test_a_peak_that_cannot_be_read_is_kept_once_even_with_no_new_name(plant):
    press = plant(GATEWAY)
    poll(press, 71, 500)
    for _ in range(3):
        poll(press, 71, "312,5")
    poll(press, 72, 312.5, bad=["Cycle"])
    assert rejects(press) == ["71", None]


def test_with_no_counter_only_a_peak_of_0_is_idle(plant):
    press = plant(f"{PLC}polled = true")
    for payload in ("0", "312,5", "312,5", "900", "0", "312,5", {"value": None}, {"value": None}):
        press.send(payload)
    assert rejects(press) == [None] * 3


def test_a_counter_that_changes_its_spelling_is_one_specimen(plant):
    press = plant(GATEWAY)
    assert [poll(press, 18.0, 500), poll(press, 18, 500)] == ["record", "duplicate"]


def test_a_bad_poll_keeps_met_back_only_until_its_specimen_has_a_result(plant):
    required = "require = { stress = 350, survive = 0.5, confidence = 0.9, specimens = 4 }"
    press = plant(GATEWAY.replace("900", f"900, {required}"))
    for cycle in range(1, 6):
        poll(press, cycle, 900, bad=["Peak"])
        if cycle != 2:
            poll(press, cycle, 900)
            poll(press, cycle, 900, bad=["Peak"])
    assert press.recorder.owned["lot-7"].state.decision.state == "open"
    poll(press, 2, 900)
    assert press.recorder.owned["lot-7"].state.decision.state == "met"
