import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from scipy import optimize, stats

from deltarec.common.errors import InputError
from deltarec.estimators.strength import FitError, apply_rule, compare_families, fit_strength

FAMILIES = ["weibull", "lognormal", "normal", "sev"]
METHODS = ["wald", "likelihood", "calibrated"]
FEW = {"values": [1, 2, 3, 4, 5, 6], "broke": [1, 1, 1, 1, 1, 0], "counts": [1] * 5 + [100]}


def lowers(fit):
    return [bound.lower for bound in fit.quantiles]


def campaign(rng, specimens=200):
    return apply_rule(700 * rng.weibull(10, specimens), 100)


def scipy_law(family, mu, sigma):
    return {
        "weibull": lambda: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
        "lognormal": lambda: stats.lognorm(sigma, scale=np.exp(mu)),
        "normal": lambda: stats.norm(mu, sigma),
        "sev": lambda: stats.gumbel_l(mu, sigma),
    }[family]()


def mu_and_sigma(fit):
    first, second = fit.parameters.values()
    return (np.log(second), 1 / first) if fit.family == "weibull" else (first, second)


def scipy_log_likelihood(law, values, broke):
    return law.logpdf(values[broke]).sum() + law.logsf(values[~broke]).sum()


@pytest.mark.parametrize(
    ("method", "bounds"), [("likelihood", [441.0, 505.9, 535.6]), ("wald", [444.2, 507.4, 536.0])]
)
def test_ceramic_under_the_rule_gives_the_reference_figures(real_strengths, method, bounds):
    values, broke = apply_rule(real_strengths("ceramic.csv"), 50)
    fit = fit_strength(values, broke, delta=50, method=method)
    assert broke.sum() == 22
    assert fit.parameters == pytest.approx({"shape": 14.719, "scale": 640.405}, abs=5e-4)
    assert [bound.estimate for bound in fit.quantiles] == pytest.approx(
        [468.5, 523.4, 549.6], abs=0.05
    )
    assert lowers(fit) == pytest.approx(bounds, abs=0.05)
    b1, _, b10 = (bound.distribution_free for bound in fit.quantiles)
    assert (b1.lower, b1.stand_in, b10.lower, b10.stand_in) == (382.133, False, 395.294, True)
    assert [caveat.code for caveat in fit.caveats] == ["tail-misfit"]


def test_ceramic_fully_broken_gives_a_lower_bound_than_its_tail_did(real_strengths):
    fit = fit_strength(real_strengths("ceramic.csv"), method="wald")
    assert lowers(fit)[0] == pytest.approx(420, abs=0.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_fits_agree_with_lifelines(seed):
    lifelines = pytest.importorskip("lifelines")
    rng = np.random.default_rng(seed)
    strengths, limits = 5 * rng.weibull(rng.uniform(1, 6), 80), rng.uniform(2, 7, 80)
    values, broke = np.minimum(strengths, limits), strengths <= limits
    weibull = lifelines.WeibullFitter().fit(values, broke)
    lognormal = lifelines.LogNormalFitter().fit(values, broke)
    for family, theirs, parameters in [
        ("weibull", weibull, {"shape": weibull.rho_, "scale": weibull.lambda_}),
        ("lognormal", lognormal, {"mu": lognormal.mu_, "sigma": lognormal.sigma_}),
    ]:
        fit = fit_strength(values, broke, family=family, method="wald")
        assert fit.parameters == pytest.approx(parameters, rel=1e-4)
        assert fit.aic == pytest.approx(theirs.AIC_, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_the_maximum_of_scipys_likelihood(rng, family):
    values, broke = campaign(rng)
    fit = fit_strength(values, broke, family=family, method="wald")
    mu, sigma = mu_and_sigma(fit)
    law = scipy_law(family, mu, sigma)
    assert fit.log_likelihood == pytest.approx(scipy_log_likelihood(law, values, broke), abs=1e-8)
    for shift, stretch in [(1e-5, 1), (-1e-5, 1), (0, 1 + 1e-5), (0, 1 - 1e-5)]:
        nearby = scipy_law(family, mu + shift * sigma, sigma * stretch)
        assert scipy_log_likelihood(nearby, values, broke) < fit.log_likelihood
    assert fit.cdf([-1, 400, 600, 5000]) == pytest.approx(law.cdf([-1, 400, 600, 5000]))
    assert fit.quantile(0.03) == pytest.approx(law.ppf(0.03))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_likelihood_bound_is_where_the_profile_has_fallen_enough(rng, family):
    values, broke = campaign(rng)
    fit = fit_strength(values, broke, family=family, p=0.01, confidence=0.9, method="likelihood")
    axis = np.log if family in ("weibull", "lognormal") else float
    bound, z = axis(lowers(fit)[0]), axis(scipy_law(family, 0, 1).ppf(0.01))
    sigma = mu_and_sigma(fit)[1]
    profile = optimize.minimize_scalar(
        lambda s: -scipy_log_likelihood(scipy_law(family, bound - z * s, s), values, broke),
        bounds=(sigma / 2, sigma * 3),
    )
    assert 2 * (fit.log_likelihood + profile.fun) == pytest.approx(
        stats.norm.ppf(0.9) ** 2, abs=1e-5
    )


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_unit_of_stress_changes_nothing(rng, family, factor):
    values, broke = campaign(rng)
    fit = fit_strength(values, broke, family=family, delta=100, replicates=200)
    scaled = fit_strength(values * factor, broke, family=family, delta=100 * factor, replicates=200)
    assert np.divide(lowers(scaled), factor) == pytest.approx(lowers(fit), rel=1e-7)
    assert len(scaled.caveats) == len(fit.caveats)


@pytest.mark.parametrize("factor", [1, 1e-6, 1e9])
def test_five_breaks_among_many_survivors_put_the_scale_far_beyond_the_data(factor):
    fit = fit_strength(np.multiply(FEW["values"], factor), FEW["broke"], FEW["counts"])
    assert fit.parameters == pytest.approx({"shape": 1.21554, "scale": 71.832 * factor}, rel=1e-5)
    assert "scale-beyond-data" in [caveat.code for caveat in fit.caveats]


def test_order_grouping_and_empty_rows_change_nothing():
    values, broke = [3, 1, 6, 2, 6, 6, 2, 6], [1, 1, 0, 1, 0, 1, 1, 0]
    grouped = fit_strength([1, 2, 3, 6, 6, 9], [1, 1, 1, 1, 0, 1], [1, 2, 1, 1, 3, 0])
    assert fit_strength(values, broke) == grouped


def test_a_survivor_of_no_stress_does_not_stop_a_weibull_fit():
    fit = fit_strength([0, 4, 5, 7], [0, 1, 1, 1], method="wald")
    assert fit.parameters == fit_strength([4, 5, 7], method="wald").parameters


def test_decimals_are_read():
    fit = fit_strength([Decimal(n) for n in "457"], delta=Decimal(-5), max_stress=Decimal(9))
    assert fit == fit_strength([4, 5, 7], delta=5, max_stress=9)


@pytest.mark.parametrize(
    ("values", "broke", "why"),
    [
        ([], [], "0 of 0 specimens broke"),
        ([5], [1], "1 of 1 specimen broke"),
        ([5, 6, 7], [0, 0, 0], "0 of 3 specimens broke"),
        ([13467, 13760, 12011, 7798, 7928], [0, 1, 0, 0, 0], "1 of 5 .* at least 3 breaks"),
        ([5, 5, 5, 5], [1, 1, 1, 1], "every break was at 5"),
        ([5, 5, 5, 6], [1, 1, 1, 0], "every break was at 5"),
        ([0, 5, 6], [1, 1, 1], "break lies at 0.* normal or sev"),
    ],
)
def test_data_that_cannot_carry_a_fit_are_told_why(values, broke, why):
    with pytest.raises(FitError, match=why):
        fit_strength(values, broke)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("values", [1, 2, 3, 4, 5, np.nan]),
        ("broke", [1, 0]),
        ("broke", ["yes"] * 6),
        ("broke", [2] * 6),
        ("counts", [1.5] * 6),
        ("counts", [-1] * 6),
        ("counts", [1e300] * 6),
        ("family", "gamma"),
        ("method", "exact"),
        ("p", 1),
        ("p", []),
        ("confidence", 95),
        ("confidence", 0.05),
        ("delta", 0),
        ("delta", "wide"),
        ("max_stress", np.nan),
        ("direction", "down"),
        ("replicates", 20),
        ("replicates", 10**9),
        ("seed", -1),
    ],
)
def test_a_bad_argument_is_named_and_is_not_blamed_on_the_data(name, value):
    with pytest.raises(InputError, match=f"^{name} ") as raised:
        fit_strength(**FEW | {"delta": 1, name: value})
    assert not isinstance(raised.value, FitError)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("values", "counts"),
    [
        ([1, 1.000001, 1.000002, 1e6], [1, 1, 1, 1]),
        ([1, 1.000001, 1.000002, 1e-6], [1, 1, 1, 10**9]),
        ([1e9, 1e9 + 1, 1e9 + 3, 1e9 + 4], [1, 1, 1, 10**6]),
        ([1e-5, 1, 1e5, 1e5], [1, 1, 1, 5]),
    ],
)
def test_awkward_samples_get_finite_bounds_below_their_estimates(values, counts, family, method):
    fit = fit_strength(
        values, [1, 1, 1, 0], counts, family=family, method=method, p=[1e-6, 0.5], replicates=400
    )
    assert all(-np.inf < bound.lower < bound.estimate < np.inf for bound in fit.quantiles)


@pytest.mark.parametrize(
    ("family", "mu", "sigma"),
    [("weibull", 2, 0.5), ("lognormal", 2, 0.5), ("normal", 9, 2), ("sev", 20, 2)],
)
def test_the_true_family_has_the_lowest_aic(rng, family, mu, sigma):
    values = scipy_law(family, mu, sigma).rvs(3000, random_state=rng)
    scores = compare_families(values)
    assert scores[0].family == family
    assert [score.aic for score in scores] == sorted(score.aic for score in scores)
    assert fit_strength(values, family="best").aic == scores[0].aic


def test_a_comparison_leaves_out_families_that_cannot_be_fitted():
    assert {score.family for score in compare_families([-1, 2, 3])} == {"normal", "sev"}
    with pytest.raises(FitError, match="at least 3 breaks"):
        compare_families([1, 2])


@pytest.mark.parametrize("method", METHODS)
def test_the_lower_curve_passes_through_the_reported_bounds(rng, method):
    fit = fit_strength(*campaign(rng), delta=100, method=method, replicates=400)
    p = np.r_[0.01, 0.05, 0.10, np.geomspace(0.001, 0.6, 40)]
    curve = fit.lower_curve(p)
    assert curve[:3] == pytest.approx(lowers(fit))
    assert (np.diff(curve[3:]) > 0).all()
    assert (curve < fit.quantile(p)).all()


def test_importing_leaves_scipys_slow_modules_alone():
    code = (
        "import sys, deltarec.estimators.strength;"
        "print({'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
