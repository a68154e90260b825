"""Two-sided intervals for a fit's parameters."""

import numpy as np
import pytest
from scipy import optimize, stats

from deltarec.estimators.strength import apply_rule, fit_strength


def test_ceramic_by_likelihood_ratio(real_strengths):
    fit = fit_strength(*apply_rule(real_strengths("ceramic.csv"), 50), method="likelihood")
    assert fit.intervals["shape"] == pytest.approx((10.769, 19.545), abs=1e-3)
    assert fit.intervals["scale"] == pytest.approx((617.12, 680.01), abs=1e-2)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale)),
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("sev", stats.gumbel_l),
    ],
)
def test_at_each_end_the_profile_has_fallen_by_half_a_chi_square(rng, family, law):
    values, broke = apply_rule(700 * rng.weibull(10, 200), 150)
    fit = fit_strength(values, broke, family=family, method="likelihood", confidence=0.9)
    best = list(fit.parameters.values())

    def fall(other, fixed, index):
        model = law(*((fixed, other) if index == 0 else (other, fixed)))
        height = model.logpdf(values[broke]).sum() + model.logsf(values[~broke]).sum()
        return fit.log_likelihood - height

    for index, ends in enumerate(fit.intervals.values()):
        assert ends[0] < best[index] < ends[1]
        for end in ends:
            bounds = best[1 - index] * np.array([0.5, 2])
            least = optimize.minimize_scalar(fall, bounds=bounds, args=(end, index)).fun
            assert least == pytest.approx(stats.chi2.ppf(0.9, 1) / 2, abs=1e-3)


def test_a_fully_broken_normal_sample_gets_walds_and_students_intervals(rng):
    values = rng.normal(100, 5, 6)
    wald = fit_strength(values, family="normal", method="wald").intervals
    z = stats.norm.ppf([0.025, 0.975])
    assert wald["location"] == pytest.approx(values.mean() + z * values.std() / 6**0.5)
    assert wald["scale"] == pytest.approx(values.std() * np.exp(z / 12**0.5))

    calibrated = fit_strength(values, family="normal", p=0.5, replicates=20_000).intervals
    errors = (np.array(calibrated["location"]) - values.mean()) / stats.sem(values)
    assert errors == pytest.approx(stats.t.ppf([0.025, 0.975], 5), rel=0.04)
    squares = 6 * values.var() / np.array(calibrated["scale"]) ** 2
    assert squares == pytest.approx(stats.chi2.ppf([0.975, 0.025], 5), rel=0.04)


def test_an_end_beyond_the_range_of_floats_is_none():
    data = [1e-15, 1e-5, 1, 10], [1, 1, 1, 0], [1, 1, 1, 10**6]
    lower, upper = fit_strength(*data, method="likelihood").intervals["scale"]
    assert lower > 10
    assert upper is None
