from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from deltarec.common.errors import InputError
from deltarec.estimators.strength import apply_rule, check_drift
from deltarec.estimators.strength.drift import check_drift_from_breaks


def from_breaks(strengths, delta):
    values, broke = apply_rule(strengths, delta)
    records = np.minimum.accumulate(strengths)
    steps = np.flatnonzero(np.diff(records, prepend=np.inf)) + 1
    targets = records[steps - 1] + delta
    return check_drift_from_breaks(
        values[broke], np.flatnonzero(broke), len(values), steps, targets
    )


def test_dielectric_drifts_whether_fully_broken_or_under_the_rule(real_strengths):
    strengths = real_strengths("dielectric.csv")
    for check in (check_drift(strengths), from_breaks(strengths, 1), from_breaks(strengths, 3)):
        assert check.caveat.code == "drift"
        assert "weaker (p < 0.001)" in check.caveat.message


def test_shuffled_copies_of_dielectric_seldom_drift(real_strengths, rng):
    strengths = real_strengths("dielectric.csv")
    copies = [rng.permutation(strengths) for _ in range(1000)]
    assert 0.03 < np.mean([bool(check_drift(copy).caveat) for copy in copies]) < 0.07
    assert np.mean([bool(from_breaks(copy, 2).caveat) for copy in copies]) < 0.07


@pytest.mark.parametrize(("specimens", "delta"), [(100, 50), (480, 100)])
def test_breaks_thinning_out_under_the_rule_is_not_drift(rng, specimens, delta):
    checks = [from_breaks(700 * rng.weibull(10, specimens), delta) for _ in range(1000)]
    assert 0.02 < np.mean([bool(check.caveat) for check in checks]) < 0.065


def test_it_is_the_sum_over_risk_sets_that_its_docstring_states(rng):
    values, broke = rng.integers(0, 12, 60), rng.random(60) < 0.6
    score = variance = 0
    for value in set(values[broke]):
        risk, here = np.flatnonzero(values >= value), np.flatnonzero(broke & (values == value))
        score += (here - risk.mean()).sum()
        variance += len(here) * (len(risk) - len(here)) / max(len(risk) - 1, 1) * risk.var()
    z = abs(score) / np.sqrt(variance)
    assert check_drift(values, broke).p_value == pytest.approx(2 * stats.norm.sf(z))


def test_with_no_survivors_the_statistic_has_unit_variance_over_all_orders():
    p_values = [check_drift(order).p_value for order in permutations([1, 2, 2, 3, 4])]
    assert np.mean(stats.chi2.isf(p_values, 1)) == pytest.approx(1)


def test_running_state_gives_the_same_as_every_specimen(rng):
    for _ in range(50):
        strengths = np.round(70 * rng.weibull(10, 150))
        whole = check_drift(*apply_rule(strengths, 8))
        assert from_breaks(strengths, 8).p_value == pytest.approx(whole.p_value)


def test_targets_are_ignored_where_every_specimen_broke(rng):
    values = rng.random(40)
    assert check_drift_from_breaks(values, range(40), 40, [1], [0.1]) == check_drift(values)


def test_a_break_beyond_its_target_counts_as_a_survivor():
    state = {"specimens": 9, "steps": [0, 1], "targets": [None, 7]}
    overshot = check_drift_from_breaks([6, 5, 4, 7.1], [0, 2, 5, 8], **state)
    assert overshot == check_drift_from_breaks([6, 5, 4], [0, 2, 5], **state)


def test_the_warning_gives_the_direction_and_obeys_the_significance():
    assert "stronger" in check_drift(range(8)).caveat.message
    assert check_drift(range(8), significance=0.001).caveat is None


@pytest.mark.parametrize(
    ("values", "why"), [([], "fewer than 3"), ([1, 2], "fewer than 3"), ([5] * 9, "one value")]
)
def test_where_there_is_no_p_value_it_says_why(values, why):
    for check in (
        check_drift(values),
        check_drift_from_breaks(values, range(len(values)), len(values)),
    ):
        assert (check.p_value, check.caveat) == (None, None)
        assert why in check.reason


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": [0, 1, 1]}, "positions must be distinct"),
        ({"positions": [0, 1, 9]}, "below specimens"),
        ({"steps": [3, 1]}, "steps must ascend"),
        ({"targets": [8]}, "targets has 1"),
        ({"targets": [8, "high"]}, "targets must hold numbers"),
        ({"targets": [8, None]}, "survived with no target"),
        ({"significance": 5}, "significance"),
    ],
)
def test_a_state_that_cannot_be_is_refused(change, message):
    state = {"positions": [0, 1, 2], "specimens": 9, "steps": [1, 3], "targets": [8, 7]}
    with pytest.raises(InputError, match=message):
        check_drift_from_breaks([6, 7, 5], **state | change)
