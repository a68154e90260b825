import numpy as np
import pytest

from deltarec.common.errors import InputError
from deltarec.estimators.strength import FitError, fit_strength, plan_campaign

QUICK = {"weibull": (10, 700), "campaigns": 400}


@pytest.mark.parametrize(
    ("specimens", "delta", "broken", "ruled", "random", "everything"),
    [(480, 50, 14.5, 20, 54, 8), (480, 100, 30.3, 16, 39, 8), (2000, 100, 46.5, 10, 30, 4)],
)
def test_it_reproduces_an_independent_simulation(
    specimens, delta, broken, ruled, random, everything
):
    (plan,) = plan_campaign(specimens, weibull=(10, 700), deltas=[delta]).plans
    assert plan.broken == pytest.approx(broken, rel=0.025)
    assert (plan.b1_rmse, plan.b1_rmse_all) == pytest.approx((ruled, everything), rel=0.05)
    assert plan.b1_rmse_random == pytest.approx(random, rel=0.08)


def test_the_default_range_trades_breaks_for_precision_and_one_is_recommended():
    plan = plan_campaign(480, **QUICK)
    broken = [row.broken for row in plan.plans]
    assert broken == sorted(broken)
    assert broken[0] < 12 < 100 < broken[-1]
    good = [row.delta for row in plan.plans if row.b1_rmse <= 2 * row.b1_rmse_all]
    assert plan.plans[0].delta < plan.recommended == good[0]
    assert plan.reason.startswith(f"δ = {good[0]:g} is the smallest")


def test_where_no_margin_is_good_enough_the_best_is_recommended_as_such():
    plan = plan_campaign(2000, deltas=[20, 60], **QUICK)
    assert plan.recommended == 60
    assert "though none" in plan.reason


def test_a_margin_that_seldom_gives_a_fit_gets_no_error_and_no_recommendation():
    plan = plan_campaign(50, deltas=[50], max_stress=450, **QUICK)
    (row,) = plan.plans
    assert row.no_fit > 0.9
    assert (row.b1_rmse, row.b1_rmse_random, plan.recommended) == (None, None, None)


def test_a_margin_that_breaks_everything_is_no_better_than_breaking_everything():
    (row,) = plan_campaign(1500, weibull=(10, 700), deltas=[1000], campaigns=1000).plans
    assert row.broken == 1500
    assert row.b1_rmse == pytest.approx(row.b1_rmse_all, rel=0.1)


def test_a_row_depends_on_neither_the_other_rows_nor_the_unit_nor_the_sign():
    alone = plan_campaign(100, weibull=(10, 0.7), deltas=[-0.08], campaigns=400).plans[0]
    among = plan_campaign(100, deltas=[40, 80], **QUICK).plans[1]
    assert (alone.broken, alone.b1_rmse * 1000) == pytest.approx((among.broken, among.b1_rmse))


def test_past_strengths_are_planned_through_their_weibull_fit(rng):
    past = 700 * rng.weibull(10, 20)
    shape, scale = fit_strength(past, method="wald").parameters.values()
    plan = plan_campaign(100, strengths=past, deltas=[50], campaigns=400)
    guessed = plan_campaign(100, weibull=(shape, scale), deltas=[50], campaigns=400)
    assert plan.plans[0].b1_rmse == pytest.approx(guessed.plans[0].b1_rmse)
    assert [caveat.code for caveat in plan.caveats] == ["rough-guess"]


def test_past_strengths_that_are_not_weibull_are_pointed_out(rng):
    past = np.r_[700 * rng.weibull(10, 200), 200, 210]
    plan = plan_campaign(100, strengths=past, deltas=[50], campaigns=100)
    assert [caveat.code for caveat in plan.caveats] == ["tail-misfit"]
    with pytest.raises(FitError):
        plan_campaign(100, strengths=[500, 600])


def test_progress_counts_up_to_its_total():
    calls = []
    plan_campaign(50, deltas=[40, 80], progress=lambda *call: calls.append(call), **QUICK)
    assert calls == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"specimens": 2}, "specimens"),
        ({"weibull": None}, "either"),
        ({"strengths": [1, 2, 3]}, "not both"),
        ({"weibull": (10,)}, "two numbers"),
        ({"weibull": (0, 700)}, "shape"),
        ({"weibull": (10, -1)}, "scale"),
        ({"deltas": [0]}, "delta"),
        ({"campaigns": 3}, "campaigns"),
        ({"specimens": 10**7, "deltas": [900]}, "too many to simulate"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        plan_campaign(**{"specimens": 100} | QUICK | change)
