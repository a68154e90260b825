from decimal import Decimal

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from deltarec.estimators import (
    Family,
    InputError,
    TooManyLevelsError,
    delta_records,
    fit_family,
    load_example,
    log_likelihood,
)
from deltarec.estimators.records.counts import count_windows
from deltarec.estimators.records.families import read_family

QUAKES = load_example("earthquakes").values
BOTH_ENDINGS = pytest.mark.parametrize("last_record", ["open", "closed"])


@BOTH_ENDINGS
def test_an_upper_likelihood_is_the_papers_product_over_records(last_record):
    sample, law = delta_records(QUAKES, 3, direction="upper"), stats.nbinom(5, 0.5)
    end = sample.records[-1] - (3 if last_record == "open" else 0)
    expected = law.logsf(end) + law.logpmf(sample.values).sum()
    expected -= (sample.near_record_counts + 1) @ law.logsf(sample.records - 3)
    counts = sample.counts()
    hazards = law.pmf(counts.levels) / law.sf(np.array(counts.levels) - 1)
    assert log_likelihood(counts, law, last_record) == pytest.approx(expected)
    assert log_likelihood(counts, hazards, last_record) == pytest.approx(expected)


@BOTH_ENDINGS
def test_a_lower_likelihood_adds_the_mass_up_to_the_top_of_the_table(last_record):
    counts = delta_records([512.3, 530.0, 498.7, 498.7], 50, direction="lower").counts()
    law, edges = stats.weibull_min(10, scale=700), np.array(counts.edges, dtype=float)
    hazards = 1 - law.cdf(edges) / law.cdf(edges + 10)
    expected = log_likelihood(counts, hazards, last_record) + law.logcdf(560)
    assert log_likelihood(counts, law, last_record) == pytest.approx(expected)


@pytest.mark.parametrize("direction", ["upper", "lower"])
@pytest.mark.parametrize(("resolution", "first", "last"), [(1, 5, 5), (2.5, 5, 7), (4, 4, 7)])
def test_a_level_holds_the_whole_numbers_in_it_given_the_origin(direction, resolution, first, last):
    law = stats.poisson(3)
    sample = delta_records([5], 20, direction=direction, resolution=resolution, origin=2)
    expected = (law.cdf(last) - law.cdf(first - 1)) / law.sf(1)
    assert log_likelihood(sample.counts(), law) == pytest.approx(np.log(expected))


def test_an_impossible_sample_has_minus_infinity_and_no_fit():
    counts = delta_records(QUAKES, 2, direction="upper").counts()
    assert log_likelihood(counts, stats.binom(4, 0.5)) == -np.inf
    assert log_likelihood(counts, [0] * 11) == -np.inf
    halves = delta_records([1.5, 2.5], 1, direction="upper", resolution=0.5).counts()
    with pytest.raises(InputError, match="no probability"):
        fit_family(halves, "poisson")


@pytest.mark.parametrize(("rate", "x"), [(2, 400), (1e4, 14_500), (900, 3), (1e4, 6_000)])
def test_poisson_tails_do_not_underflow(rate, x):
    law = read_family(f"poisson:{rate}", Decimal(0))[0].distribution()
    with np.errstate(divide="ignore"):
        found = (law.logsf if x > rate else law.logcdf)(np.array([float(x)]))[0]
    limits = (0, rate) if x > rate else (rate, mpmath.inf)
    expected = float(mpmath.log(mpmath.gammainc(x + 1, *limits, regularized=True)))
    assert expected < -700
    assert found == pytest.approx(expected, abs=1e-5)


@BOTH_ENDINGS
@pytest.mark.parametrize("origin", [-3, 0, 1_000_000])
def test_the_geometric_estimate_is_all_events_over_all_at_risk(origin, last_record):
    counts = delta_records(np.add(QUAKES, origin), 3, direction="upper", origin=origin).counts()
    p = counts.events.sum() / counts.at_risk(last_record).sum()
    fit = fit_family(counts, "geometric", last_record)
    assert fit.parameters == {"p": pytest.approx(p, rel=1e-6)}
    assert fit.log_likelihood == pytest.approx(log_likelihood(counts, [p] * 11, last_record))


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_a_family_of_two_parameters_reaches_the_maximum_that_scipy_finds(direction):
    values = stats.weibull_min(10, scale=700).rvs(500, random_state=1)
    counts = delta_records(values, 100, direction=direction).counts()
    weibull = Family("weibull", stats.weibull_min, {"c": (0, np.inf), "scale": (0, np.inf)})
    best = optimize.minimize(
        lambda x: -log_likelihood(counts, stats.weibull_min(x[0], scale=x[1])),
        [10, 700],
        method="Nelder-Mead",
    )
    fit = fit_family(counts, weibull)
    assert list(fit.parameters.values()) == pytest.approx(best.x, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun)


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_a_poisson_rate_is_found_far_from_one(direction):
    values = np.random.default_rng(0).poisson(1e6, 2_000)
    counts = delta_records(values, 2_000, direction=direction).counts()
    assert fit_family(counts, "poisson").parameters["rate"] == pytest.approx(1e6, abs=500)


@pytest.mark.parametrize("family", ["geometric", "poisson"])
def test_values_that_are_all_at_the_origin_carry_no_fit(family):
    with pytest.raises(InputError, match="cannot carry"):
        fit_family(delta_records([0, 0, 0], 2, direction="upper").counts(), family)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ([0.5, 0.5], "model has 2 hazards"),
        ([1.5] * 11, r"hazards .* \[0, 1\]"),
        (stats.poisson, "model must be one frozen"),
        (stats.poisson(-1), "model must be one frozen"),
        (stats.poisson([1, 2]), "model must be one frozen"),
    ],
)
def test_a_bad_model_is_named(model, message):
    with pytest.raises(InputError, match=message):
        log_likelihood(delta_records(QUAKES, 2, direction="upper").counts(), model)


@pytest.mark.parametrize("family", ["weibull", "poisson:", "poisson:-1", "geometric:1", None])
def test_a_bad_family_is_named(family):
    with pytest.raises(InputError, match="family"):
        fit_family(delta_records(QUAKES, 2, direction="upper").counts(), family)


def test_levels_too_far_out_for_floats_are_refused():
    with pytest.raises(TooManyLevelsError, match="too fine"):
        fit_family(delta_records([1e15], 2, direction="lower").counts(), "poisson")


def test_a_family_must_fit_its_bounds():
    counts = delta_records(QUAKES, 2, direction="upper").counts()
    with pytest.raises(InputError, match="bounds of mu"):
        Family("poisson", stats.poisson, {"mu": (3, 1)})
    with pytest.raises(InputError, match="bounds"):
        fit_family(counts, Family("poisson", stats.poisson, {"rate": (0, 9)}))


def test_a_method_that_needs_every_level_refuses_sparse_counts():
    whole = delta_records(QUAKES, 2, direction="upper").counts()
    names = [
        "direction",
        "k",
        "resolution",
        "origin",
        "record_level",
        "last_edge",
        "specimens",
        "records",
    ]
    settings = {name: getattr(whole, name) for name in names}
    with pytest.raises(TooManyLevelsError):
        fit_family(count_windows(whole.windows, first_level=7, sparse=True, **settings), "poisson")
    with pytest.raises(InputError, match="counts must be a Counts"):
        fit_family(QUAKES, "poisson")
