import numpy as np
import pytest
from scipy import stats

from deltarec.estimators.strength import FitError, apply_rule, fit_strength
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.fitting.bootstrap import Bootstrap
from deltarec.estimators.strength.fitting.families import Model
from deltarec.estimators.strength.sample import GroupedValues


def test_a_fully_broken_normal_sample_gets_the_exact_tolerance_bound(rng):
    values = rng.normal(100, 5, 6)
    k = stats.nct.ppf(0.95, 5, stats.norm.ppf(0.99) * np.sqrt(6)) / np.sqrt(6)

    def factor(method):
        fit = fit_strength(values, family="normal", p=0.01, method=method, replicates=40_000)
        return (values.mean() - fit.quantiles[0].lower) / values.std(ddof=1)

    assert factor("calibrated") == pytest.approx(k, rel=0.015)
    assert factor("likelihood") < 0.9 * k


def test_calibration_lowers_b1_where_the_likelihood_bound_errs_on_the_unsafe_side(rng):
    data = apply_rule(700 * rng.weibull(10, 100), 50)
    calibrated, likelihood, wald = (
        fit_strength(*data, delta=50, method=method).quantiles[0]
        for method in ("calibrated", "likelihood", "wald")
    )
    assert calibrated.lower < likelihood.lower < wald.lower
    assert (calibrated.method, calibrated.confidence) == ("calibrated", 0.95)


def test_the_bootstrap_mirrors_the_censoring_that_the_data_have(rng):
    strengths = 700 * rng.weibull(10, 300)
    ruled, proofed = apply_rule(strengths, 50), (np.minimum(strengths, 700), strengths < 700)

    def censoring(*data, **rule):
        return fit_strength(*data, replicates=200, **rule).censoring

    assert censoring(*ruled, delta=50) == "rule"
    assert censoring(*ruled) == "fixed"
    assert censoring(*ruled, delta=50, direction="upper") == "fixed"
    assert censoring(*proofed, delta=50) == "fixed"
    assert censoring(strengths, delta=50) == "none"
    assert censoring(*ruled, delta=50, method="wald") is None


@pytest.mark.parametrize("limits", [[600], [550, 800], np.linspace(500, 750, 3000)])
def test_replicates_at_fixed_limits_break_as_many_as_the_real_campaign(rng, limits):
    strengths, limits = 700 * rng.weibull(10, 3000), np.resize(limits, 3000)
    sample = GroupedValues.of(np.minimum(strengths, limits), strengths <= limits, None)
    model = Model.weibull(10, 700)
    campaigns = Bootstrap.of(model, [ObservedCampaign(sample)], 300, seed=0).campaigns
    assert campaigns.breaks.mean() == pytest.approx(model.cdf(limits).sum(), rel=0.04)
    assert ((campaigns.broken + campaigns.survived).sum(axis=1) == 3000).all()


def test_a_billion_survivors_are_never_drawn_one_by_one():
    fit = fit_strength([90, 95, 99, 100], [1, 1, 1, 0], [1, 1, 1, 10**9], delta=10, replicates=200)
    assert fit.quantiles[0].method == "calibrated"


def test_with_very_many_breaks_the_bound_says_that_it_is_the_likelihood_bound(rng):
    values = rng.weibull(10, 1001)
    assert fit_strength(values) == fit_strength(values, method="likelihood")


def test_the_seed_fixes_the_bound():
    first, again, other = (fit_strength([4, 5, 7, 8], seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_progress_rises_to_its_total_once(rng):
    calls = []
    fit_strength(rng.weibull(10, 50), replicates=1000, progress=lambda *call: calls.append(call))
    assert len(calls) > 2
    assert calls == sorted(set(calls))
    assert calls[-1] == (1000, 1000)


def test_too_few_usable_replicates_give_no_bound():
    bootstrap = Bootstrap.of(Model.weibull(10, 700), [ObservedCampaign.of([1, 400], [1, 0])], 99, 0)
    with pytest.raises(FitError, match="raise replicates"):
        bootstrap.critical(np.zeros(1), 0.95)
