"""The margin test, through the state that the daemon and every analysis use."""

import csv
import random
from decimal import Decimal

import pytest

from deltarec.campaign.deciding.budget import lowest_target, what_specimens_can_show
from deltarec.campaign.deciding.margin import BREAKS_KEPT
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.common.errors import InputError

VALUES = ["640", "690", "655", "598.5", "648.5", "648.5", "648.5", "610", "648.5", "648.5"]
BROKE = [flag == "1" for flag in "1011000100"]
EVIDENCE = [1.0081, 2.4636, 1.3722, 0.9553, 1.913, 4.4691, 11.5059, 4.7922, 11.7285, 30.5312]


def start(stress=350, shape=8, delta=50, specimens=None, **settings):
    asked = Requirement(Decimal(stress), specimens=specimens, min_shape=Decimal(shape))
    return CampaignState.start(Rule(Decimal(delta), require=asked, **settings))


def after(state, *results):
    for value, broke in results:
        _, state = state.step(Result("S", Decimal(value), broke), state.sequence + 1)
    return state


def tested(state, strength):
    strength, target = Decimal(strength), state.target
    broke = target is None or strength <= target
    return after(state, (strength if broke else target, broke))


tested.__test__ = False


def first(count, **settings):
    return after(start(**settings), *zip(VALUES[:count], BROKE, strict=False))


def test_the_evidence_after_each_of_ten_specimens():
    decisions = [first(count).decision for count in range(1, 11)]
    assert [each.evidence for each in decisions] == pytest.approx(EVIDENCE, abs=5e-5)
    assert [each.state for each in decisions] == ["open"] * 9 + ["met"]
    assert [each.more for each in decisions] == [9, 8, 7, 6, 5, 4, 3, 2, 1, 0]


@pytest.mark.parametrize(
    ("stress", "shape", "delta", "decided", "at", "broken", "evidence"),
    [
        (340, 8, 50, "met", 23, 8, 22.469),
        (340, 8, 100, "met", 20, 10, 29.717),
        (300, 5, 50, "met", 110, 17, 21.077),
        (340, 5, 50, "met", 445, 22, 20.125),
        (440, 8, 50, "not-met", 214, 22, 0.044),
    ],
)
def test_a_real_ceramic(real_data, stress, shape, delta, decided, at, broken, evidence):
    state, breaks = start(stress, shape, delta), []
    with real_data("ceramic.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            breaks.append(state.target is None or Decimal(row["value"]) <= state.target)
            state = tested(state, row["value"])
    assert (state.decision.state, state.decision.decided_at) == (decided, at)
    assert (sum(breaks[:at]), round(state.decision.evidence, 3)) == (broken, evidence)


@pytest.mark.parametrize(
    ("result", "factor"),
    [
        (("648", True), "break"),
        (("648.1", True), "pass"),
        (("648.5", True), "pass"),
        (("648", False), "pass"),
        (("647.9", False), "none"),
        (("100", False), "none"),
    ],
)
def test_a_specimen_is_judged_at_the_target_less_the_tolerance(result, factor):
    before = first(7)
    p, q = 1 - 0.99 ** ((648 / 350) ** 8), 2.5 / 8
    expected = {"break": q / p, "pass": (1 - q) / (1 - p), "none": 1}[factor]
    ratio = after(before, result).decision.evidence / before.decision.evidence
    assert ratio == pytest.approx(expected)


def test_where_loads_rise_in_steps_a_break_at_the_target_is_no_pass():
    before = after(start(), ("600", True), ("650", False), ("625", True), ("650", False))
    assert after(before, ("650", True)).decision.evidence < before.decision.evidence
    assert after(before, ("650", False)).decision.evidence > before.decision.evidence


def test_a_failure_leaves_no_more_than_the_ordinary_evidence():
    decision = after(first(9), ("350", True)).decision
    assert decision.evidence == pytest.approx((0.998 / 0.99) ** 9 / 5)
    assert after(first(9), ("350", True), ("340", True)).decision.state == "not-met"


def test_it_is_not_met_before_the_tenth_specimen_however_strong_the_lot():
    state = after(start(stress=50), ("640", True), *[("690", False)] * 8)
    assert (state.decision.state, state.decision.more) == ("open", 1)
    assert state.decision.evidence > 1e6


def test_with_no_margin_it_is_the_ordinary_test():
    state = start(max_stress=Decimal(350))
    assert state.decision.more == start().decision.more == 373
    assert after(state, *[("350", False)] * 400).decision.decided_at == 373


def test_it_is_not_met_once_its_specimens_are_used_up():
    assert first(10, specimens=10).decision.state == "met"
    state = after(first(9, specimens=10), ("600", True), *[("648.5", False)] * 20)
    assert (state.decision.state, state.decision.decided_at) == ("not-met", 10)
    assert state.decision.more is None


@pytest.mark.parametrize("seed", range(12))
def test_it_is_met_after_just_as_many_survivors_as_it_asked_for(seed):
    rng = random.Random(seed)
    state = start(rng.choice([300, 350, 400]), rng.choice([3, 5, 8]), rng.choice([20, 100]))
    for _ in range(rng.randrange(1, 10)):
        state = tested(state, f"{rng.weibullvariate(700, 10):.1f}")
    for more in range(state.decision.more, 0, -1):
        assert (state.decision.state, state.decision.more) == ("open", more)
        state = after(state, (state.target, False))
    assert state.decision.state == "met"


def test_its_state_is_bounded():
    state = after(start(), *((f"{600 + n / 10:.1f}", True) for n in range(200)))
    assert len(state.decision.margin.weakest) == BREAKS_KEPT
    assert state.decision.evidence == pytest.approx((0.998 / 0.99) ** 200)


@pytest.mark.parametrize(("stress", "shape"), [("1e-50", "1e15"), ("350", "1e-50")])
def test_extreme_settings_overflow_nothing(stress, shape):
    assert first(10, stress=stress, shape=shape).decision.more in (0, 363)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"shape": 0}, "positive number"),
        ({"shape": -8}, "positive number"),
        ({"shape": "nan"}, "positive number"),
        ({"stress": 0, "origin": Decimal(-5)}, "above 0"),
        ({"specimens": 9}, "at least 10"),
    ],
)
def test_a_margin_test_that_cannot_work_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        start(**settings)


def test_what_a_budget_can_show():
    asked = start().rule.require
    target = lowest_target(asked, 45)
    for reached, decided in ((target, "met"), (target - 1, "open")):
        state = start(max_stress=reached, tolerance=Decimal(0))
        state = after(state, (reached, True), *[(reached, False)] * 44)
        assert state.decision.state == decided
    without, with_margin = what_specimens_can_show(asked, 45, "MPa")
    assert "at least 299 specimens. If all pass, they show that 93.5% do" in without
    assert f"at least 8, but only where nearly all survive {target} MPa" in with_margin
