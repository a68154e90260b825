from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.estimators.strength import apply_rule
from deltarec.estimators.strength.families import Model
from deltarec.estimators.strength.replay import replay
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
