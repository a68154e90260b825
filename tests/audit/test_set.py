import shutil
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.common.errors import InputError
from deltarec.config.changes import merged, with_values
from deltarec.config.settings import Settings
from deltarec.storage import campaigns
from deltarec.storage.connection.opening import open_to_read
from deltarec.studies.sources.source import Request, open_source
from support.daemon import deltarec, sql
from support.lab import Lab, settings
from support.plant import PLC, Plant

FIXTURES = Path(__file__).parents[1] / "storage" / "fixtures"


def with_rule(campaign, **changes):
    return replace(campaign, rule=replace(campaign.rule, **changes))


def metadata(lab, as_of=None):
    with open_source(Request(lab.source, as_of=as_of)) as source:
        return source.observations().settings.metadata


def test_a_set_is_one_entry_with_who_why_and_what(any_lab):
    said = any_lab.set("delta=80", "require.stress=350", "metadata.supplier=North")
    assert "target is 578.7 MPa" in said
    entry = any_lab.history()[-1]
    assert (entry["kind"], entry["by"], entry["reason"]) == ("settings", "engineer-1", "asked for")
    assert "delta: 50 to 80" in entry["what"]
    assert 'metadata.supplier: "South" to "North"' in entry["what"]
    assert any_lab.run("analyze", "--json").json()["decision"]["stress"] == 350
    assert (metadata(any_lab, 8), metadata(any_lab)) == (
        {"supplier": "South"},
        {"supplier": "North"},
    )


def test_a_daemon_follows_a_set_and_no_restart_undoes_it(any_lab):
    any_lab.set("delta=80")
    assert any_lab.report("B-1", 570) == "near-record"
    any_lab.sync()
    any_lab.restart()
    assert any_lab.state.target == Decimal("578.7")
    assert [each["kind"] for each in any_lab.history()[8:]] == ["settings", "result"]


def test_a_changed_table_changes_only_its_changed_keys(any_lab):
    any_lab.set("delta=80", "require.stress=450", "metadata.order=17")
    any_lab.sync(replace(with_rule(any_lab.settings, max_stress=Decimal(900)), metadata={}))
    rule = any_lab.state.rule
    assert (rule.delta, rule.require.stress, rule.max_stress) == (80, 450, 900)
    assert metadata(any_lab) == {"order": "17"}
    assert any_lab.history()[-1]["reason"] == (
        'max_stress: (not set) to 900; metadata.supplier: "South" to (not set), '
        "from the settings file"
    )
    any_lab.sync(with_rule(any_lab.settings, delta=Decimal(60)))
    any_lab.restart()
    assert any_lab.state.rule.delta == 60
    assert any_lab.verified()["intact"]


def test_a_table_that_clashes_with_a_set_is_refused(lab):
    lab.set("require.stress=450")
    clashing = Settings({lab.name: with_rule(lab.settings, max_stress=Decimal(420))})
    with pytest.raises(InputError, match=r"with what was set .* 450, is above max_stress"):
        lab.recorder.check(clashing)


def test_a_result_is_read_by_sizes_that_were_set_a_moment_before(tmp_path):
    geometry = Geometry("area", Sizes(area=Decimal(10)))
    with Lab(tmp_path / "lab.db", settings(unit="MPa", geometry=geometry)) as lab:
        lab.amend("change_settings", {"geometry.area": "20"})
        lab.send({"specimen": "A", "force": 5000, "broke": True})
        assert lab.state.record == 250


def test_a_set_before_any_result_is_logged_and_is_not_late(tmp_path):
    with Lab(tmp_path / "lab.db") as lab:
        lab.amend("change_settings", {"require.stress": "300", "unit": "ksi", "delta": "90"})
        lab.amend("change_settings", {"require.stress": "350", "delta": "20"})
        lab.example()
    analysis = deltarec("analyze", lab.source, "--json").json()
    assert (analysis["sequence"], analysis["unit"], analysis["delta_changes"]) == (10, "ksi", [])
    assert "requirement-after-results" not in [each["code"] for each in analysis["warnings"]]
    assert deltarec("analyze", lab.source, "--delta", 40).refused("at most 20")


def test_a_requirement_set_after_results_is_late_and_may_close_the_campaign(lab):
    assert "closed" in lab.set("require.stress=520", "require.close=true")
    codes = [each["code"] for each in lab.run("analyze", "--json").json()["warnings"]]
    assert {"requirement-after-results", "decision-reversed"} <= set(codes)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["detla=80"], "did you mean delta"),
        (["topic=a/b"], "unknown key"),
        (["require.stres=1"], "did you mean stress"),
        (["delta"], "KEY=VALUE"),
        (["delta=8o"], "write a number"),
        (["delta=1,5"], "decimal point"),
        (["delta=nan"], "finite"),
        (["delta=0"], "must not be 0"),
        (["delta=80 # or so"], "write a number"),
        (["delta=80\nunit='x'"], "write a number"),
        (["delta=80", "delta=90"], "twice"),
        (["delta=80", "require.survive=99"], "share"),
        (["delta=50"], "nothing would change"),
        (["delta.x=1"], "no keys of its own"),
        (["require=350"], "require.stress=350"),
        (["require.stress="], "give the stress"),
        (["max_stress="], "not set"),
        (["step=1"], "512.3, which is no multiple"),
        (["unit=ksi"], "has results with unit"),
        (["direction=upper", "require="], "has results with direction"),
        (["metadata.=x"], "blank"),
        (["metadata.a=\udcff"], "not UTF-8"),
    ],
)
def test_a_bad_set_changes_nothing_and_says_why(lab, words, cause):
    before = sql(lab.source, "SELECT * FROM campaigns")
    assert lab.run("set", *words, "--reason", "x").refused(cause)
    assert (sql(lab.source, "SELECT * FROM campaigns"), len(lab.history())) == (before, 8)


def test_a_set_needs_a_reason(lab):
    assert "--reason" in lab.run("set", "delta=80").err
    assert lab.run("set", "delta=80", "--reason", " ").refused("reason is blank")
    assert len(lab.history()) == 8


def test_values_are_written_as_a_person_would():
    values = {
        "exclude_modes": "grip, edge flaw",
        "plausible": "0.1,900",
        "unit": "MPa",
        "geometry.shape": "round",
        "geometry.diameter": "6.10",
        "metadata.order no.": "007",
        "metadata.grade": '"A=1"',
    }
    changed = with_values(settings(), values)
    assert changed.rule.exclude_modes == ("grip", "edge flaw")
    assert changed.rule.plausible == (Decimal("0.1"), 900)
    assert changed.rule.geometry == Geometry("round", Sizes(diameter=Decimal("6.1")))
    assert changed.metadata == {"order no.": "007", "grade": "A=1"}
    assert with_values(changed, {}) == changed
    unset = dict.fromkeys(("exclude_modes", "plausible", "unit", "geometry", "metadata"), "")
    assert with_values(changed, unset) == settings()


def test_a_table_that_is_removed_from_the_file_goes_whole():
    old = with_values(settings(), {"require.stress": "300"})
    current = with_values(old, {"require.survive": "0.9", "delta": "80"})
    assert merged(old, settings(), current) == settings(80)


def test_a_set_outlasts_a_stations_defaults_and_is_not_handed_on(tmp_path):
    with closing(Plant(tmp_path, tmp_path / "lab.db", PLC)) as plant:
        plant.send("500")
        assert plant.run("set", "max_stress=", "--reason", "x").refused("station press", "bare")
        assert plant.run("set", "delta=80", "--reason", "x").status == 0
        plant.restart(PLC.replace("max_stress = 900", "max_stress = 800"))
        for campaign in ("lot-8", "lot-7"):
            assert plant.next(campaign).status == 0
        plant.restart()
        rules = [plant.recorder.owned[name].state.rule for name in ("lot-7", "lot-8")]
        assert [(rule.delta, rule.max_stress) for rule in rules] == [(80, 800), (50, 800)]
        assert plant.recorder.assignment.campaigns["lot-7"].rule == rules[0]


def test_a_set_on_a_campaign_of_an_earlier_release_outlasts_its_old_table(tmp_path):
    path = shutil.copy(FIXTURES / "schema-0002.db", tmp_path / "lab.db")
    with open_to_read(path) as database, database.reading() as connection:
        table = campaigns.choose(connection, "lot-7").settings
    assert deltarec("set", path, "delta=80", "--campaign", "lot-7", "--reason", "x").status == 0
    with Lab(path, table) as lab:
        assert lab.state.rule.delta == 80


def test_a_step_can_be_set_once_the_results_in_force_are_whole(tmp_path):
    with Lab(tmp_path / "lab.db") as lab:
        lab.report("A", 500)
        lab.report("B", 512.3)
        lab.amend("void", "B")
        assert lab.amend("change_settings", {"step": "5"}).rule.step == 5
