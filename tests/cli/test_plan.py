import pytest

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
        (("--require", 400, "--survive", 99), ("0.99",)),
        (("--require", 400, "--specimens", 50), ("299",)),
        (("-n", 50, "--min-stress", 600, "--max-stress", 500), ("min_stress", "max_stress")),
    ],
)
def test_bad_flags_name_the_remedy(flags, words):
    assert deltarec(*PLAN, *flags).refused(*words)
