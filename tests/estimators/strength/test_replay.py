from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import stats

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.estimators import InputError
from deltarec.estimators.strength import apply_rule, fit_strength
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.fitting.families import Model
from deltarec.estimators.strength.fitting.replay import replay
from deltarec.estimators.strength.rule import Schedule

MODEL = Model.weibull(10, 700)


def by_the_rule(strengths, delta, max_stress):
    """A rig that obeys the daemon's own rule, one specimen at a time."""
    rule = Rule(Decimal(str(delta)), max_stress=max_stress and Decimal(str(max_stress)))
    record, values, broke = None, [], []
    for strength in (Decimal(str(each)) for each in strengths):
        target = rule.target(record)
        broke.append(target is None or strength <= target)
        result = Result("s", strength if broke[-1] else target, broke[-1])
        if rule.judge(result, record, target) == "record":
            record = result.value
        values.append(float(result.value))
    return np.array(values), np.array(broke, dtype=bool)


@pytest.mark.parametrize("max_stress", [None, 0.9])
@pytest.mark.parametrize("delta", [0.1, 0.2, 0.7])
def test_applying_the_rule_equals_the_rule_even_on_decimal_ties(rng, delta, max_stress):
    for size in range(60):
        strengths = rng.integers(1, 20, size) / 10
        values, broke = by_the_rule(strengths, delta, max_stress)
        seen = apply_rule(strengths, delta, max_stress=max_stress)
        assert seen.broke.tolist() == broke.tolist()
        assert seen.values == pytest.approx(values)


@pytest.mark.parametrize("max_stress", [None, 560])
def test_the_rule_retraces_every_replayed_campaign(rng, max_stress):
    runs = replay(MODEL, Schedule.of(None, delta=50, max_stress=max_stress), 80, 40, rng)
    for low, high, broken, survived in zip(
        runs.low, runs.high, runs.broken, runs.survived, strict=True
    ):
        counts = np.column_stack([broken, survived]).ravel()
        # Breaks sit just inside each end of their band, in turn; survivors just beyond it.
        inside = np.where(np.arange(len(low)) % 4, 0.001, 0.999)
        u = np.column_stack([low + inside * (high - low), high]).ravel().repeat(counts)
        broke = np.tile([True, False], len(low)).repeat(counts)
        values = MODEL.quantile(u)
        seen, seen_broke = by_the_rule(np.where(broke, values, values + 1e-3), 50, max_stress)
        assert len(values) == 80
        assert seen_broke.tolist() == broke.tolist()
        assert seen == pytest.approx(values)


@pytest.mark.parametrize(("delta", "max_stress"), [(50, None), (150, 620), (2000, None)])
def test_skipping_between_records_has_the_law_of_testing_every_specimen(rng, delta, max_stress):
    slow = [
        apply_rule(700 * rng.weibull(10, 60), delta, max_stress=max_stress) for _ in range(2000)
    ]
    runs = replay(MODEL, Schedule.of(None, delta=delta, max_stress=max_stress), 60, 2000, rng)
    assert stats.ks_2samp(runs.breaks, [broke.sum() for _, broke in slow]).pvalue > 0.001
    drawn = runs.take(np.flatnonzero(runs.breaks)).draw(MODEL.family.law, rng)
    loads = ((drawn.broken + drawn.survived) * MODEL.stress(drawn.y)).sum(axis=1)
    assert stats.ks_2samp(loads, [v.sum() for v, broke in slow if broke.any()]).pvalue > 0.001


def by_the_state(strengths, rules):
    """A rig that obeys the daemon's own state, while the rule changes. Also the last target."""
    kept = max(rule.see_weakest for rule in rules.values())
    state = replace(CampaignState.start(rules[0]), weakest_kept=kept)
    values, broke = [], []
    for number, strength in enumerate(strengths):
        state = state.under(rules.get(number, state.rule))
        broke.append(state.target is None or strength <= state.target)
        values.append(strength if broke[-1] else state.target)
        _, state = state.step(Result("s", values[-1], broke[-1]), number + 1)
    last = state.under(rules[max(rules)]).target
    return list(map(float, values)), broke, np.inf if last is None else float(last)


def arguments(rule):
    limits = {"max_stress": rule.max_stress, "min_stress": rule.floor}
    return {"delta": rule.delta, "see_weakest": rule.see_weakest, **limits}


def tenths(least, most):
    return st.integers(least, most).map(lambda n: Decimal(n) / 10)


RULES = st.builds(
    Rule,
    delta=tenths(1, 7),
    max_stress=st.none() | tenths(12, 18),
    min_stress=st.none() | tenths(1, 12),
    see_weakest=st.integers(1, 6),
    tolerance=st.none() | tenths(0, 2),
    require=st.none() | st.builds(Requirement, tenths(1, 10)),
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, 50),
    st.integers(0),
    RULES,
    st.dictionaries(st.integers(1, 40), RULES, max_size=3),
)
def test_floors_and_changes_equal_the_daemons_state_even_on_ties(size, seed, first, changes):
    strengths = np.random.default_rng(seed).integers(1, 20, size) * Decimal("0.1")
    rules = dict(sorted({0: first, **changes}.items()))
    values, broke, last_target = by_the_state(strengths, rules)
    later = {after: arguments(rule) for after, rule in changes.items()}
    seen = apply_rule(strengths, **arguments(first), changes=later)
    assert seen.broke.tolist() == broke
    assert seen.values == pytest.approx(values, rel=1e-14)
    assert ObservedCampaign.of(values, broke, rules=list(rules.items())).last_target == last_target


@pytest.mark.parametrize(
    ("rule", "broken", "last_target"),
    [
        ({}, 22, 395.294),
        ({"min_stress": 450}, 25, 450),
        ({"see_weakest": 2}, 23, 395.294),
        ({"see_weakest": 3}, 27, 436.237),
        ({"see_weakest": 5}, 33, 444.963),
        ({"changes": {240: {"delta": 100}}}, 23, 445.294),
    ],
)
def test_ceramic_under_floors_and_a_change(real_strengths, rule, broken, last_target):
    values, broke = apply_rule(real_strengths("ceramic.csv"), 50, **rule)
    assert (broke.sum(), values[-1]) == (broken, pytest.approx(last_target))
    fit = fit_strength(values, broke, delta=50, **rule, p=0.1, replicates=200)
    assert fit.censoring == "rule"
    assert fit.quantiles[0].distribution_free.lower <= last_target


SCHEDULES = [
    {"min_stress": 600},
    {"see_weakest": 8, "max_stress": 680},
    {"see_weakest": 100},
    {"changes": {20: {"delta": 150}, 40: {"delta": 10}}},
    {"changes": {30: {"see_weakest": 6}, 50: {"see_weakest": 2, "min_stress": 560}}},
]


@pytest.mark.parametrize("rule", SCHEDULES)
def test_the_replay_has_the_law_of_testing_every_specimen_under_floors_and_changes(rng, rule):
    slow = [apply_rule(row, 30, **rule) for row in 700 * rng.weibull(10, (600, 60))]
    runs = replay(MODEL, Schedule.of(**{"changes": None, "delta": 30} | rule), 60, 3000, rng)
    assert ((runs.broken + runs.survived).sum(axis=1) == 60).all()
    assert stats.ks_2samp(runs.breaks, [broke.sum() for _, broke in slow]).pvalue > 0.001
    drawn = runs.draw(MODEL.family.law, rng)
    loads = ((drawn.broken + drawn.survived) * MODEL.stress(drawn.y)).sum(axis=1)
    assert stats.ks_2samp(loads, [values.sum() for values, _ in slow]).pvalue > 0.001


def test_a_billion_specimens_under_floors_take_a_few_hundred_steps(rng):
    schedule = Schedule.of({10**6: {"see_weakest": 5}}, delta=20, min_stress=200)
    assert replay(MODEL, schedule, 10**9, 50, rng).low.shape[1] < 2 * 200


def test_without_its_floor_the_bootstrap_could_not_replay_the_campaign(rng):
    data = apply_rule(700 * rng.weibull(10, 300), 20, min_stress=650)
    assert fit_strength(*data, delta=20, min_stress=650, replicates=200).censoring == "rule"
    assert fit_strength(*data, delta=20, replicates=200).censoring == "fixed"
    with pytest.raises(InputError, match="give its delta too"):
        fit_strength(*data, min_stress=650)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"min_stress": 600, "max_stress": 500}, "min_stress 600 is above max_stress 500"),
        ({"see_weakest": 0}, "see_weakest must be a whole number"),
        ({"changes": [(3, 100)]}, "changes must map"),
        ({"changes": {3: 100}}, "changes must map"),
        ({"changes": {-1: {"delta": 1}}}, "each key of changes"),
        ({"changes": {3: {"margin": 1}}}, 'changes names "margin"'),
        ({"changes": {3: {"delta": 0}}}, "delta must not be 0"),
    ],
)
def test_a_rule_that_cannot_be_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        apply_rule([500], 50, **rule)
