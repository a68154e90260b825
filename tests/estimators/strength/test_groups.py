import numpy as np
import pytest
from scipy import stats

from deltarec.common.errors import InputError
from deltarec.estimators.strength import apply_rule, check_groups

ORDER = np.arange(480)


@pytest.mark.parametrize("groups", [ORDER // 240, ORDER // 48, ORDER >= 470, ORDER % 2, ORDER % 7])
def test_like_groups_seldom_differ_under_the_rule(rng, groups):
    campaigns = (apply_rule(700 * rng.weibull(10, 480), 70) for _ in range(600))
    assert np.mean([bool(check_groups(*data, groups=groups).caveat) for data in campaigns]) < 0.07


def test_a_weak_rig_is_found_and_named(rng):
    strengths = 700 * rng.weibull(10, 480) * np.where(ORDER % 3 == 1, 0.75, 1)
    check = check_groups(*apply_rule(strengths, 100), groups=ORDER % 3, names="ABC", kind="rig")
    assert check.caveat.code == "rig-difference"
    assert 'rig "B" is weaker' in check.caveat.message


def test_a_strong_lot_is_found_and_named(rng):
    values = rng.normal(size=480) + 2 * (ORDER < 60)
    check = check_groups(values, groups=[f"L{lot}" for lot in ORDER // 60])
    assert 'lot "L0" is stronger' in check.caveat.message


def test_five_breaks_in_one_of_two_large_lots_are_five_heads():
    check = check_groups([1, 2, 2], [1, 0, 0], [5, 995, 1000], groups=[0, 0, 1])
    assert check.p_value == pytest.approx(2 * 0.5**5 / 2)


def test_with_many_breaks_it_approaches_scipys_log_rank(rng):
    first, second = rng.weibull(5, 2000), 1.012 * rng.weibull(5, 3000)
    check = check_groups(np.r_[first, second], groups=[0] * 2000 + [1] * 3000)
    assert check.p_value == pytest.approx(stats.logrank(first, second).pvalue, rel=0.05)


def test_counts_stand_for_repeated_rows(rng):
    values, broke = rng.integers(1, 9, 40), rng.random(40) < 0.5
    counts, groups = rng.integers(0, 4, 40), rng.integers(0, 3, 40)
    spread = check_groups(values.repeat(counts), broke.repeat(counts), groups=groups.repeat(counts))
    assert check_groups(values, broke, counts, groups=groups).p_value == pytest.approx(
        spread.p_value
    )


def test_identical_values_show_no_difference():
    assert check_groups([5] * 7, groups=[0, 0, 1, 1, 1, 2, 2]).p_value > 0.9


@pytest.mark.parametrize(
    ("values", "broke", "groups", "why"),
    [
        ([], [], [], "no second lot"),
        ([1, 2, 3], [1, 1, 1], [4, 4, 4], "no second lot"),
        ([1, 2, 3], [1, 1, 0], [0, 1, 1], "fewer than 3"),
        ([1, 2, 3, 4], [0, 1, 1, 1], [0, 1, 1, 1], "that two lots reached"),
    ],
)
def test_where_there_is_no_p_value_it_says_why(values, broke, groups, why):
    check = check_groups(values, broke, groups=groups)
    assert check.p_value is None
    assert why in check.reason


@pytest.mark.parametrize("groups", [[0, 1], [0, 1, 2], [0, 1, -1], ["A", "B", "A"]])
def test_groups_must_match_the_rows_and_the_names(groups):
    with pytest.raises(InputError, match=r"^groups"):
        check_groups([1, 2, 3], groups=groups, names=["A", "B"])


def test_the_weakest_is_named_even_where_a_strong_lot_raised_the_warning(rng):
    values = rng.normal(size=480) + 3 * (ORDER < 60) - 0.3 * (ORDER >= 420)
    check = check_groups(values, groups=[f"L{lot}" for lot in ORDER // 60])
    assert check.weaker == "L7"
    assert 'lot "L0" is stronger' in check.caveat.message
    assert 'The weakest is lot "L7".' in check.caveat.message
