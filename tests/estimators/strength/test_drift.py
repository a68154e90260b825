from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from deltarec.common.errors import InputError
from deltarec.estimators.strength import apply_rule, check_drift


def merged(values, broke, rigs):
    """One row for each rig in a run of survivors at one stress."""
    run = np.cumsum(np.r_[True, broke[1:] | broke[:-1] | (values[1:] != values[:-1])])
    _, rows, counts = np.unique(
        run * (rigs.max() + 1) + rigs, return_index=True, return_counts=True
    )
    return check_drift(values[rows], broke[rows], counts, rigs=rigs[rows])


def from_breaks(strengths, delta):
    return merged(*apply_rule(strengths, delta), np.zeros(len(strengths), dtype=int))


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


def test_rigs_that_work_one_after_the_other_keep_their_places(rng):
    values = rng.random(60)
    whole = check_drift(values).p_value
    assert check_drift(
        values, rigs=np.repeat(["A", "B", "C"], [30, 12, 18])
    ).p_value == pytest.approx(whole)


def test_merging_the_survivors_of_rigs_in_turn_changes_little(rng):
    values, broke = apply_rule(700 * rng.weibull(10, 480) * np.linspace(1, 0.9, 480), 70)
    rigs = np.arange(480) % 20
    whole = check_drift(values, broke, rigs=rigs).p_value
    assert merged(values, broke, rigs).p_value == pytest.approx(whole, rel=0.2)


def test_the_warning_gives_the_direction_and_obeys_the_significance():
    assert "stronger" in check_drift(range(8)).caveat.message
    assert check_drift(range(8), significance=0.001).caveat is None


@pytest.mark.parametrize(
    ("values", "why"), [([], "fewer than 3"), ([1, 2], "fewer than 3"), ([5] * 9, "one value")]
)
def test_where_there_is_no_p_value_it_says_why(values, why):
    for check in (check_drift(values), check_drift(values, counts=[1] * len(values))):
        assert (check.p_value, check.caveat) == (None, None)
        assert why in check.reason


def test_one_specimen_from_each_rig_has_no_order():
    assert "at the same time" in check_drift([1, 2, 3, 4], rigs=list("ABCD")).reason


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"counts": [1, 2]}, "counts has 2"),
        ({"rigs": ["A"]}, "rigs has 1"),
        ({"significance": 5}, "significance"),
    ],
)
def test_a_state_that_cannot_be_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        check_drift([6, 7, 5], **change)
