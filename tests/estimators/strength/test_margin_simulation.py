from decimal import Decimal

import numpy as np
import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.estimators.strength import CensoredStrengths, Way, plan_campaign
from deltarec.estimators.strength.plans.margin_simulation import exact_rig, simulate_margin_test

AT_ITS_LIMIT = 350 / (-np.log(0.99)) ** (1 / 8)


def rule_of(specimens, delta=50, **settings):
    asked = Requirement(Decimal(350), specimens=specimens, min_shape=Decimal(8))
    return Rule(Decimal(delta), require=asked, **settings)


def exactly(rule, strengths, stops):
    state, broken = CampaignState.start(rule), 0
    for number, (strength, stop) in enumerate(zip(strengths, stops, strict=True), start=1):
        stop = min(Decimal(stop), state.target or Decimal("inf"))
        broke = Decimal(strength) <= stop
        _, state = state.step(Result("S", min(Decimal(strength), stop), broke), number)
        broken += broke
        if state.decision.state != "open":
            break
    decision = state.decision
    return decision.state == "met", decision.decided_at, broken, decision.evidence


@pytest.mark.parametrize(
    ("step", "settings"),
    [
        (1 / 64, {}),
        (1, {"delta": 100, "max_stress": Decimal(600)}),
        (25, {}),
        (10, {"tolerance": Decimal(15), "min_stress": Decimal(550)}),
        (5, {"delta": 300, "see_weakest": 3, "tolerance": Decimal(0)}),
    ],
)
def test_the_simulation_equals_the_exact_test(step, settings):
    rng, rule, size = np.random.default_rng(1), rule_of(120, **settings), (30, 120)
    scales = rng.uniform(520, 760, (size[0], 1))
    strengths = step * np.ceil(scales * rng.weibull(9, size) / step)
    stops = np.where(rng.random(size) < 0.1, rng.integers(300, 700, size), np.inf)
    columns = iter(range(size[1]))

    def rig(rows, targets):
        column = next(columns)
        x, stop = strengths[rows, column], np.minimum(targets, stops[rows, column])
        return CensoredStrengths(np.minimum(x, stop), x <= stop)

    simulated = simulate_margin_test(rule, rig, size[0])
    expected = [exactly(rule, *row) for row in zip(strengths.tolist(), stops.tolist(), strict=True)]
    assert np.transpose(simulated) == pytest.approx(np.array(expected, dtype=float))
    assert 0 < simulated.met.sum() < size[0]


@pytest.mark.parametrize("step", [0.001, 25])
def test_a_lot_at_its_limit_is_seldom_met(step):
    rng = np.random.default_rng(2)
    rig = exact_rig(lambda size: step * np.ceil(AT_ITS_LIMIT * rng.weibull(8, size) / step))
    assert 0.01 < simulate_margin_test(rule_of(600), rig, 2000).met.mean() < 0.05


def test_a_good_lot_is_met_within_a_few_dozen():
    rng = np.random.default_rng(3)
    rig = exact_rig(lambda size: 700 * rng.weibull(10, size))
    assert simulate_margin_test(rule_of(45, 100), rig, 4000).met.mean() == pytest.approx(0.85, 0.02)


def test_a_budget_that_no_model_cannot_use_is_spent_on_the_margin_test():
    plan = plan_campaign(45, weibull=(10, 700), deltas=[100], require=350, campaigns=200)
    assert plan.ways[0] == Way("proof-load", None, 0, 45, pytest.approx(0.044, abs=0.001))
    assert (plan.recommended_way, plan.ways[-1].size) == ("rule-with-margin", 45)
