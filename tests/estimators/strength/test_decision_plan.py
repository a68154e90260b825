from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.estimators import InputError
from deltarec.estimators.strength import DecisionPlan, plan_campaign
from deltarec.estimators.strength.plans.decision_plan import outlook

QUICK = {"weibull": (10, 700), "deltas": [50], "campaigns": 200}
STRESS = Decimal(400)


@pytest.mark.parametrize(
    ("failing", "chance_met", "specimens"),
    [
        (1, 0, 2),
        (0.05, 0, 51),
        (0.02, 0.0006, 153),
        (0.01, 0.048, 406),
        (0.005, 0.536, 825),
        (0.002, 0.972, 587),
        (0.001, 0.997, 464),
        (0, 1, 373),
    ],
)
def test_the_sequential_tests_chance_and_length(failing, chance_met, specimens):
    found = outlook(Requirement(STRESS), failing)
    assert found.chance_met == pytest.approx(chance_met, abs=5e-4 if chance_met > 0.01 else 5e-5)
    assert round(found.specimens) == specimens


@pytest.mark.parametrize("survive", ["0.5", "0.9", "0.99", "0.999999"])
@pytest.mark.parametrize("confidence", ["0.6", "0.95", "0.999"])
def test_a_lot_at_its_limit_is_met_no_more_often_than_the_confidence_allows(survive, confidence):
    requirement = Requirement(STRESS, Decimal(survive), Decimal(confidence))
    alpha = 1 - float(confidence)
    assert alpha / 2 < outlook(requirement, 1 - float(survive)).chance_met <= alpha


@pytest.mark.parametrize(("size", "allowed"), [(299, 0), (500, 1), (913, 4)])
def test_a_fixed_plan_is_a_binomial_that_stops_once_it_is_decided(size, allowed):
    found, n = outlook(Requirement(STRESS, specimens=size), 0.002), np.arange(size)
    assert found.chance_met == pytest.approx(stats.binom.cdf(allowed, size, 0.002))
    still_open = stats.binom.cdf(allowed, n, 0.002) - stats.binom.cdf(n - size + allowed, n, 0.002)
    assert found.specimens == pytest.approx(still_open.sum())


@pytest.mark.parametrize("fixed_plan", [None, 61])
def test_the_forecast_is_what_the_daemons_own_state_does(rng, fixed_plan):
    requirement = Requirement(Decimal(530), Decimal("0.9"), specimens=fixed_plan)
    rule, runs = Rule(Decimal(20), see_weakest=2, require=requirement), []
    for _ in range(400):
        state, broken = CampaignState.start(rule), 0
        while state.decision.state == "open":
            strength = Decimal(700 * rng.weibull(10))
            broke = state.target is None or strength <= state.target
            _, state = state.step(Result("s", strength if broke else state.target, broke), 1)
            broken += broke
        runs.append((state.decision.state == "met", state.decision.specimens, broken))
    asked = {"require": 530, "survive": 0.9, "fixed_plan": fixed_plan, "see_weakest": 2}
    plan = plan_campaign(weibull=(10, 700), deltas=[20], campaigns=2000, **asked).decision
    misses = np.mean(runs, axis=0) - (plan.chance_met, plan.specimens, plan.broken)
    assert (abs(misses) < 3.5 * stats.sem(runs)).all()


def test_a_requirement_needs_no_number_of_specimens_and_lists_the_fixed_plans():
    plan = plan_campaign(require=400, **QUICK)
    assert isinstance(plan.decision, DecisionPlan)
    assert plan.specimens == round(plan.decision.specimens)
    sizes = [(test.size, test.failures_allowed) for test in plan.tests]
    assert sizes == [(None, None), (299, 0), (473, 1), (628, 2), (773, 3), (913, 4)]


@pytest.mark.parametrize(
    ("specimens", "a", "b"), [(28, None, None), (298, None, 22), (299, 1, 22), (480, 2, 37)]
)
def test_the_see_weakest_that_each_basis_needs(specimens, a, b):
    plan = plan_campaign(specimens, **QUICK)
    assert (plan.see_weakest_a, plan.see_weakest_b) == (a, b)


def test_each_floor_breaks_more():
    def broken(**floor):
        return plan_campaign(480, **QUICK | {"campaigns": 1000}, **floor).plans[0].broken

    assert broken(see_weakest=5) > broken() + 5
    assert broken(min_stress=560.5) > 480 * stats.weibull_min.cdf(560.5, 10, scale=700)
    assert broken(require=560) == broken(min_stress=560.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "number of specimens, or a stress"),
        ({"specimens": 50, "survive": 0.9}, "give require"),
        ({"require": 400, "survive": 99}, "such as 0.99 for 99%"),
        ({"require": 400, "max_stress": 350}, "above max_stress"),
        ({"require": 400, "fixed_plan": 100}, "the least is 299"),
        ({"require": 400, "fixed_plan": 10**6}, "too many to simulate"),
        ({"require": -1}, "above the origin"),
        ({"specimens": 50, "see_weakest": 5000}, "at most 1,000"),
    ],
)
def test_a_plan_that_cannot_be_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        plan_campaign(**QUICK | change)
