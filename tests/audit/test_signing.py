from contextlib import closing
from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltarec.common.errors import InputError
from deltarec.config.settings import Settings
from support.daemon import deltarec
from support.lab import Lab
from support.plant import PLC, Plant


def test_only_a_closed_campaign_with_nothing_unsettled_is_signed(any_lab):
    any_lab.report("A-1", 480)
    any_lab.send(b"broke at 300")
    assert any_lab.run("sign").refused("not closed", "close")
    any_lab.do("close")
    assert any_lab.run("sign").refused("1 held result")
    any_lab.amend("dismiss", 9)
    assert any_lab.run("sign").refused("1 rejected message", "dismiss --rejects")
    any_lab.amend("dismiss_rejects")
    digest = any_lab.do("sign", "--by", "engineer-1").split()[-1]
    entry = any_lab.history()[-1]
    assert (entry["kind"], entry["decision"], entry["digest"]) == ("sign", "met", digest)
    assert any_lab.verified()["digest"] == digest


def test_several_people_sign_each_once(lab):
    lab.sign()
    lab.do("sign", "--by", "engineer-2")
    assert lab.run("sign", "--by", "Engineer-1 ").refused("already")
    assert lab.run("campaigns", "--json").json()[0]["signed_by"] == ["engineer-1", "engineer-2"]
    assert "intact, and signed by engineer-1, engineer-2" in lab.do("verify")


@pytest.mark.parametrize(
    "command",
    [
        ("void", "A-1"),
        ("correct", "A-1", "--value", 1),
        ("accept", 11),
        ("dismiss", 11),
        ("dismiss", "--rejects"),
        ("set", "delta=80"),
        ("set", "fit=normal"),
        ("set", "metadata.supplier=North"),
    ],
    ids=str,
)
def test_a_signed_campaign_takes_no_amendment_until_it_is_reopened(lab, command):
    lab.sign()
    lab.report("B-1", 300)
    lab.send(b"broke at 300")
    assert lab.run(*command, "--reason", "x").refused('signed by "engineer-1"', "reopen")
    lab.do("reopen", "--reason", "a late result")
    lab.do(*command, "--reason", "x")
    found = lab.verified()
    assert (found["intact"], found["signatures"]) == (True, [])


def test_a_late_result_is_held_and_flagged_and_the_signature_stands(any_lab):
    digest = any_lab.sign()
    [late] = any_lab.send({"specimen": "B-1", "value": 300, "broke": True})
    assert (late.label, late.admission.entry.reason_codes) == ("held", ("closed", "signed"))
    any_lab.do("note", "B-1", "--text", "found in the tray")
    analysis = any_lab.run("analyze", "--json").json()
    assert (analysis["decision"]["state"], analysis["decision"]["failed"]) == ("met", 0)
    assert "after-signing" in [each["code"] for each in analysis["warnings"]]
    found = any_lab.verified("--digest", digest)
    assert (found["intact"], found["given_digest_at"]) == (True, 10)
    assert [each["kind"] for each in found["added_since"]] == ["result", "note"]
    assert "not covered: 1 result" in any_lab.do("verify")
    assert any_lab.run("sign", "--by", "engineer-2").refused("1 held result")


def test_a_changed_table_waits_until_the_campaign_is_reopened(any_lab):
    any_lab.sign()
    wider = replace(any_lab.settings.rule, delta=Decimal(80))
    any_lab.sync(replace(any_lab.settings, rule=wider, metadata={"supplier": "North"}))
    any_lab.restart()
    assert (any_lab.state.rule.delta, any_lab.recorder.waiting) == (50, {"lot-7"})
    assert any_lab.report("B-1", 300) == "held"
    assert any_lab.verified()["intact"]
    any_lab.do("reopen", "--reason", "x")
    any_lab.sync()
    any_lab.sync()
    assert (any_lab.state.rule.delta, any_lab.recorder.waiting) == (80, set())
    assert any_lab.run("campaigns", "--json").json()[0]["metadata"] == {"supplier": "North"}


def test_a_campaign_with_no_requirement_and_no_result_is_signed_too(tmp_path):
    with Lab(tmp_path / "lab.db") as lab:
        lab.amend("close")
    assert deltarec("sign", lab.source).status == 0
    [found] = deltarec("verify", lab.source, "--json").json()["campaigns"]
    assert found["signatures"][0]["decision"] is None


def test_a_table_that_could_never_be_applied_is_refused_although_it_would_wait(lab):
    lab.sign()
    in_ksi = replace(lab.settings, rule=replace(lab.settings.rule, unit="ksi"))
    with pytest.raises(InputError, match="has results with unit"):
        lab.recorder.check(Settings({lab.name: in_ksi}))


def test_a_station_leaves_a_signed_lot_whose_defaults_have_changed(tmp_path):
    with closing(Plant(tmp_path, tmp_path / "lab.db", PLC)) as plant:
        plant.send("500")
        assert [plant.run(command).status for command in ("close", "sign")] == [0, 0]
        plant.sync(PLC.replace("delta = 50", "delta = 80"))
        assert plant.label("300") == "closed signed"
        assert plant.next("lot-8").status == 0
        old, new = plant.run("campaigns", "--json").json()
        assert (old["delta"], old["signed_by"] != [], new["delta"]) == (50, True, 80)
        assert plant.run("verify").status == 0


def test_a_lot_that_is_closed_undecided_asks_for_no_more_specimens_anywhere(lab):
    lab.do("set", "require.survive=0.999", "require.specimens=", "--reason", "a stricter customer")
    assert "more must survive" in lab.do("analyze")
    said = [lab.do("close"), lab.do("sign"), lab.do("analyze"), lab.history()[-1]["reason"]]
    assert all("Closed undecided" in text and "more must" not in text for text in said)
    assert " more" not in lab.do("campaigns")
