import numpy as np
from scipy import stats

from deltarec.estimators.strength import apply_rule, fit_strength

IDEAL = stats.weibull_min(10, scale=700).ppf((np.arange(300) + 0.5) / 300)


def caveats(*data, **options):
    fit = fit_strength(*data, method="wald", **options)
    return {caveat.code: caveat.message for caveat in fit.caveats}


def test_a_sample_that_follows_its_model_gets_none():
    assert not caveats(IDEAL)


def test_a_few_flawed_specimens_contradict_the_fit():
    assert "may be too high" in caveats(np.r_[IDEAL, 250, 260])["tail-misfit"]


def test_a_tail_that_was_screened_out_contradicts_it_the_other_way():
    assert "needlessly low" in caveats(IDEAL[IDEAL > 560])["tail-misfit"]


def test_the_right_model_is_seldom_contradicted(rng):
    campaigns = (apply_rule(700 * rng.weibull(10, 480), 100) for _ in range(300))
    assert np.mean(["tail-misfit" in caveats(*data) for data in campaigns]) < 0.07


def test_quantiles_outside_the_breaks_are_named():
    message = caveats(IDEAL[5::10], p=[0.001, 0.5, 0.999])["extrapolated-quantile"]
    assert message.startswith("B0.1 and B99.9 lie outside")


def test_few_breaks_are_pointed_out():
    assert "only 9 breaks" in caveats(IDEAL[20::32])["few-breaks"]
    assert "few-breaks" not in caveats(IDEAL[15::30])


def test_a_negative_bound_on_positive_strengths_is_pointed_out():
    assert "negative-bound" in caveats([1, 2, 9], family="normal")
    assert "negative-bound" not in caveats([-1, 2, 9], family="normal")
