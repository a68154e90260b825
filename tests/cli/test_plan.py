import re
from decimal import Decimal

import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.config.file import read_settings
from support.daemon import deltarec

PLAN = ("plan", "--weibull", 10, 700, "--delta", 50, "--campaigns", 200)


def test_a_requirement_gives_its_chance_and_length_with_no_n():
    decision = deltarec(*PLAN, "--require", 400, "--json").json()["decision"]
    assert (decision["chance_met"], decision["specimens"]) == pytest.approx((0.7905, 796), rel=1e-3)
    assert "decision" not in deltarec(*PLAN, "-n", 50, "--json").json()


def test_the_text_leads_with_the_chance_and_shows_the_fixed_plans():
    text = deltarec(*PLAN, "--require", 400, "--specimens", 500, "-n", 480).out
    assert "By a fixed plan of 500, the chance of passing is 44.7%" in text
    assert text.index("sequential") < text.index("fixed, 299") < text.index("B1 error")
    assert "from 480 specimens needs see_weakest = 2" in text


def test_a_see_weakest_beyond_the_settings_limit_is_not_advised():
    text = deltarec(*PLAN, "-n", 2_000_000).out
    assert "set min_stress a little above B1" in text
    assert "see_weakest" not in text


def test_a_forecast_is_never_certain():
    assert "passing is over 99.9%" in deltarec(*PLAN, "--require", 10, "--survive", 0.9).out
    assert "passing is under 0.1%" in deltarec(*PLAN, "--require", 5000).out


@pytest.mark.parametrize("floor", [("--min-stress", 600), ("--see-weakest", 10)])
def test_floors_reach_the_simulation(floor):
    assert deltarec(*PLAN, "-n", 480, *floor, "--json").json()["plans"][0]["broken"] > 40


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), ("-n", "--require")),
        (("-n", 50, "--survive", 0.9), ("--require",)),
        (("-n", 50, "--min-shape", 8), ("--require",)),
        (("--require", 400, "--min-shape", 0), ("positive",)),
        (("--require", 400, "--survive", 99), ("0.99",)),
        (("--require", 400, "--specimens", 50), ("299",)),
        (("-n", 50, "--min-stress", 600, "--max-stress", 500), ("min_stress", "max_stress")),
    ],
)
def test_bad_flags_name_the_remedy(flags, words):
    assert deltarec(*PLAN, *flags).refused(*words)


BUDGET = ("plan", "--weibull", 10, 700, "--require", 350, "--campaigns", 1000)


def test_a_budget_is_set_against_each_way_to_spend_it():
    plan = deltarec(*BUDGET, "--delta", 100, "-n", 45, "--min-shape", 8, "--json").json()
    proof, rule, margin = plan["ways"]
    assert [way["way"] for way in plan["ways"]] == ["proof-load", "rule", "rule-with-margin"]
    assert (proof["assumes"], proof["chance_met"], rule["chance_met"]) == (None, 0, 0)
    assert proof["broken"] < 0.1 < 10 < rule["broken"]
    assert margin["assumes"] == {"min_shape": 8}
    assert margin["chance_met"] == pytest.approx(0.85, abs=0.03)
    assert (plan["recommended_way"], round(plan["best_share"], 4)) == ("rule-with-margin", 0.9356)


@pytest.mark.parametrize(
    ("budget", "words", "asked"),
    [
        (45, "only a guess", {"specimens": 45, "min_shape": Decimal(8)}),
        (300, "proof load. It is the cheapest", {"specimens": 299}),
        (1000, "proof load. It is the cheapest", {}),
    ],
)
def test_the_recommended_settings_can_be_pasted(tmp_path, budget, words, asked):
    shape = ("--min-shape", 2) if budget == 300 else ()
    text = deltarec(*BUDGET, "--delta", 100, "-n", budget, "--max-stress", 900, *shape).out
    assert words in text
    settings = re.search(r"(?s)campaign's table:\n(.*?\})", text)[1]
    (tmp_path / "lab.toml").write_text(f"[campaigns.lot]{settings}", encoding="utf-8")
    rule = read_settings(tmp_path / "lab.toml").campaigns["lot"].rule
    assert rule.require == Requirement(350, **asked)
    assert rule.max_stress == (900 if "min_shape" in asked else 350)


@pytest.mark.parametrize(
    "flags", [("-n", 5), ("-n", 45, "--min-shape", 3), ("-n", 45, "--min-shape", 15)]
)
def test_it_says_when_nothing_can_work(flags):
    text = deltarec(*BUDGET, "--delta", 100, *flags).out
    assert "No way is likely to work" in text
    assert "require = " not in text
    assert ("shape-contradicted" in text) == (15 in flags)
