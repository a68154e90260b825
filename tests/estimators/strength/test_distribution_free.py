import numpy as np
import pytest
from scipy import stats

from deltarec.estimators.strength import apply_rule, distribution_free_bound, fit_strength


@pytest.mark.parametrize(("p", "needed"), [(0.01, 299), (0.05, 59), (0.10, 29)])
def test_too_few_specimens_are_told_how_many_it_takes(p, needed):
    for specimens in (0, needed - 1):
        bound = distribution_free_bound(range(specimens), p=p)
        assert (bound.lower, bound.rank, bound.specimens_needed) == (None, None, needed)
    assert distribution_free_bound(range(7, 7 + needed), p=p).lower == 7


@pytest.mark.parametrize("n", [300, 481, 5000])
@pytest.mark.parametrize("p", [0.01, 0.1, 0.9])
@pytest.mark.parametrize("confidence", [0.6, 0.95])
def test_it_is_scipys_bound_on_a_fully_broken_sample(rng, n, p, confidence):
    values = rng.random(n)
    theirs = stats.quantile_test(values, p=p, alternative="greater").confidence_interval(confidence)
    bound = distribution_free_bound(values, p=p, confidence=confidence, target=0)
    assert (bound.lower, bound.stand_in) == (theirs.low, False)


def test_under_the_rule_it_is_the_full_samples_bound_or_else_the_last_target(rng):
    kinds = set()
    for _ in range(100):
        strengths = 700 * rng.weibull(10, 100)
        target, full = strengths.min() + 80, distribution_free_bound(strengths, p=0.1).lower
        bound = distribution_free_bound(*apply_rule(strengths, 80), p=0.1, target=target)
        assert bound.lower == (target if bound.stand_in else full) <= full
        kinds.add(bound.stand_in)
    assert kinds == {True, False}


def test_a_survivor_stopped_short_counts_as_a_break_at_its_value():
    bound = distribution_free_bound([400, 500, 550], [0, 1, 0], [1, 1, 27], p=0.1, target=550)
    assert (bound.lower, bound.stand_in) == (400, True)


def test_with_no_break_the_proof_stress_is_the_bound():
    bound = distribution_free_bound([900], [False], [299], target=900)
    assert (bound.lower, bound.stand_in) == (900, True)


def test_the_stand_in_beside_a_fit_is_the_exact_decimal_target():
    values, broke = np.array([0.5, 0.2, 0.1, 0.7]), [1, 1, 1, 0]
    fit = fit_strength(values, broke, [1, 1, 1, 200], p=0.1, delta=0.2, method="wald")
    assert fit.quantiles[0].distribution_free.lower == 0.3
