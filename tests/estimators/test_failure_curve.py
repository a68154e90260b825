import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from deltarec.estimators import InputError, product_limit


def test_a_survivor_is_at_risk_at_its_own_value():
    curve = product_limit([5, 3, 3, 7, 5], [True, False, True, True, False])
    assert curve.values.tolist() == [3, 5, 7]
    assert curve.at_risk.tolist() == [5, 3, 1]
    assert curve.hazard == pytest.approx([1 / 5, 1 / 3, 1])
    assert curve.failure_probability == pytest.approx([1 / 5, 7 / 15, 1])


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    st.lists(st.tuples(st.integers(0, 12), st.booleans(), st.integers(0, 40)), max_size=20),
    st.sampled_from([0.01, 0.95, 1 - 1e-9]),
)
def test_the_curve_equals_scipys_and_its_bounds_hold_it(rows, confidence):
    values, broke, counts = np.array([*rows, (6, True, 1)]).T
    each, flags = values.repeat(counts), broke.repeat(counts).astype(bool)
    reference = stats.ecdf(stats.CensoredData.right_censored(each, ~flags)).cdf
    weighted = product_limit(values, broke, counts, confidence)
    for curve in (weighted, product_limit(each, flags, confidence=confidence)):
        assert curve.values.tolist() == sorted(set(each[flags]))
        assert curve.failure_probability == pytest.approx(reference.evaluate(curve.values))
        assert curve.upper == pytest.approx(weighted.upper)
        chain = [0 * curve.lower, curve.lower, curve.failure_probability, curve.upper]
        assert np.all(np.diff([*chain, 0 * curve.lower + 1], axis=0) >= 0)


@pytest.mark.parametrize(("n", "tolerance"), [(1, 1e-9), (15, 1e-9), (9_000, 3e-3)])
def test_without_survivors_the_bounds_are_clopper_and_pearsons(n, tolerance):
    curve, i = product_limit(np.arange(n), np.ones(n, bool)), np.arange(1, n + 1)
    assert curve.lower == pytest.approx(stats.beta.ppf(0.025, i, n + 1 - i), rel=tolerance)
    upper = np.append(stats.beta.ppf(0.975, i[:-1] + 1, n - i[:-1]), 1)
    assert curve.upper == pytest.approx(upper, rel=tolerance)


def test_with_survivors_the_bounds_follow_the_beta_product():
    curve = product_limit([1, 2, 3, 4, 5], [1, 0, 1, 0, 1], counts=[2, 18, 1, 9, 0])
    rng = np.random.default_rng(0)
    survival = rng.beta(29, 2, 200_000) * rng.beta(10, 1, 200_000)
    one_more = survival * rng.beta(9, 1, 200_000)
    assert curve.lower[1] == pytest.approx(np.quantile(1 - survival, 0.025), abs=0.005)
    assert curve.upper[1] == pytest.approx(np.quantile(1 - one_more, 0.975), abs=0.01)


@pytest.mark.parametrize("arguments", [([], []), ([], [], []), ([4, 5], [False, False])])
def test_no_break_gives_no_rows(arguments):
    assert product_limit(*arguments).upper.size == 0


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (([1, np.inf], [1, 1]), "values"),
        (([1, 2], [1]), "broke"),
        (([1, 2], [1, 2]), "broke"),
        (([1, 2], ["no", "yes"]), "broke"),
        (([1, 2], [1, 1], [1, -1]), "counts"),
        (([1, 2], [1, 1], [1, 0.5]), "counts"),
    ],
)
def test_bad_input_names_the_argument(arguments, name):
    with pytest.raises(InputError, match=f"^{name}"):
        product_limit(*arguments)
