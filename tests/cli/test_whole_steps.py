import re
from decimal import Decimal
from importlib.resources import files
from pathlib import Path

import msgspec
import numpy as np
import pytest

from deltarec.analysis import analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError
from deltarec.config.file import read_settings
from deltarec.estimators.strength import plan_campaign
from deltarec.report.summary import one_line
from support.daemon import deltarec
from support.lab import Lab, settings

ROOT = Path(__file__).parents[2]
ONE = Decimal(1)
DROPS = [3, 1, 2, 7, 5, 1, 4, 2] * 5
OF_STRENGTH = re.compile(r"stress|strength|\bbroke|\bbreak(?!s\))", re.IGNORECASE)


@pytest.fixture
def drops(tmp_path):
    with Lab(tmp_path / "drops.db", settings(3, step=ONE, unit="drops")) as lab:
        lab.test(DROPS)
        yield lab


def paper_data(name):
    return files("deltarec.estimators.records.data") / f"{name}.csv"


def hazards(text):
    return [float(x) for x in re.findall(r"^ +\d+ +\d+ +\d+ +([\d.]+) ", text, re.MULTILINE)]


def test_the_papers_defects_in_the_default_output():
    flags = ("--direction", "upper", "--delta", 3, "--step", 1)
    text = deltarec("analyze", paper_data("defects"), *flags).out
    assert hazards(text) == [0.5, 0, 0.625, 0.4, 0.3333, 0.5, 0, 0.3333, 0.5, 1]
    assert "13 δ-records" in text
    assert "-16.6355 with the last record open, -18.8849 with it closed" in text


def test_the_manuals_examples_print_what_it_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = Path("docs/reference/whole-steps.md").read_text(encoding="utf-8")
    examples = re.findall(r"(?ms)^\$ deltarec (.*?)\n(.*?) …$", page)
    assert len(examples) == 2
    for command, shown in examples:
        assert " ".join(deltarec(*command.split()).out.split()).startswith(" ".join(shown.split()))


def test_a_plan_tries_only_whole_margins_and_gives_settings_that_can_be_pasted(tmp_path):
    flags = ("plan", "--weibull", 3, 14, "--step", 2, "-n", 45, "--campaigns", 100)
    deltas = [each["delta"] for each in deltarec(*flags, "--json").json()["plans"]]
    assert deltas == [2, 4, 6, 8, 10]
    assert deltarec(*flags, "--delta", 3).refused("multiple of the step")
    text = deltarec(*flags, "--require", 2, "--survive", 0.9, "--delta", 4).out
    pasted = re.findall(r"(?m)^    (\w+ = .*)", text)
    (tmp_path / "plan.toml").write_text("\n".join(["[campaigns.c]", *pasted]))
    assert read_settings(tmp_path / "plan.toml").campaigns["c"].rule.step == 2
    assert OF_STRENGTH.findall(text.replace("stress = ", "")) == []


def test_a_plan_expects_as_many_failures_as_the_exact_rule_gives():
    rule, failed, rng = Rule(ONE, step=ONE), 0, np.random.default_rng(0)
    for lives in np.ceil(4 * rng.weibull(2, (500, 20))):
        record = None
        for life in map(Decimal, lives):
            if record is None or life <= rule.target(record):
                record, failed = min(life, record or life), failed + 1
    [planned] = plan_campaign(20, weibull=(2, 4), step=1, deltas=[1], campaigns=1000).plans
    assert planned.broken == pytest.approx(failed / 500, abs=0.4)


def test_a_table_of_small_whole_numbers_gets_a_hint_and_a_stray_value_is_refused(table):
    flags = ("analyze", paper_data("earthquakes"), "--direction", "upper", "--delta", 3)
    assert "add --step 1" in deltarec(*flags).out
    assert "--step" not in deltarec(*flags, "--step", 1).out
    planned = deltarec("plan", "--values", paper_data("defects"), "-n", 20, "--campaigns", 100)
    assert "add --step 1" in planned.out
    assert "--step" not in deltarec("analyze", table([512, 512, 600]), "--delta", 50).out
    assert deltarec("analyze", table([2, 2.5]), "--delta", 1, "--step", 1).refused("row 3: 2.5")


def test_a_quarter_fail_on_the_first_drop_so_none_is_quoted_as_survived(drops):
    text = deltarec("analyze", drops.source, "--bound", "wald").out
    assert text.index("Hazard for each step") < text.index("B-basis: 0 drops.")
    assert "with the last record open" in text
    assert OF_STRENGTH.findall(text + deltarec("analyze", drops.source, "--full").out) == []


def test_a_survivor_has_passed_the_step_at_which_it_was_stopped(drops):
    analysis = analyze(drops.source).analysis
    counted = [(x.value, x.events, x.at_risk) for x in analysis.forward_hazard.levels]
    assert counted[:4] == [(1, 10, 40), (2, 10, 30), (3, 5, 20), (4, 5, 15)]
    assert one_line(analysis).startswith("hazard 0.25 at 1, 0.333 at 2, 0.25 at 3, 0.333 at 4")


def test_many_steps_still_fit_one_screen(table):
    source = table([n * 37 % 200 + 1 for n in range(60)])
    text = deltarec("analyze", source, "--delta", 20, "--step", 1, "--bound", "wald").out
    assert (len(text.splitlines()) <= 40, "These are the first" in text) == (True, True)


def test_a_value_between_steps_is_held(drops):
    drops.report("half", 0.5)
    assert (drops.state.held, drops.state.record) == (1, 1)


def test_campaigns_with_different_steps_are_not_pooled(campaigns):
    campaigns(settings(4, step=Decimal(2)), a=[2, 4])
    flags = (campaigns(settings(4), b=[1, 3]), "--campaign", "a", "--campaign", "b")
    assert deltarec("analyze", *flags).refused("differ in step")


def test_the_levels_are_the_steps_and_a_requirement_leaves_the_target_whole():
    assert settings(20, step=Decimal(2)).level_width == 2
    assert Rule(Decimal(2), step=ONE, require=Requirement(Decimal(5))).target(ONE) == 5


@pytest.mark.parametrize(
    "setting",
    [
        {"delta": Decimal(3)},
        {"max_stress": Decimal(9)},
        {"require": Requirement(Decimal(5))},
        {"step": Decimal(0)},
        {"origin": ONE},
        {"geometry": Geometry("area")},
    ],
)
def test_what_would_put_a_target_between_steps_is_refused(setting):
    with pytest.raises(InputError, match="step"):
        Rule(**{"delta": Decimal(4), "step": Decimal(2)} | setting)


def test_a_rule_with_no_step_is_stored_as_it_was():
    assert msgspec.json.encode(Rule(Decimal(50))) == b'{"delta":"50"}'
