from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

from deltarec.estimators import InputError, sampling_distribution
from deltarec.estimators.records.law import tail_chance

EXTREMES = [[1e-6] * 3, [1e-6, 0.9999], [0.9999, 1e-6], [0.9] * 4, [0.2, 0.375], [0.2, 0.376]]


def test_three_equal_hazards():
    law = sampling_distribution([0.3] * 3)
    found = law.mean(), law.var(), law.mse(), law.pmf(0), law.pmf(Fraction(1, 3)), law.cdf(0.5)
    expected = 0.2015398, 0.0566331, 0.0663275, 0.5334370, 0.0914073, 0.9195471
    assert found == pytest.approx(expected, abs=5e-8)


def test_the_mse_that_the_paper_misprints():
    h, rho, d, c = 0.1, 0.7, 0.8, 0.3
    first_terms = rho * (h + d - 1) * h * float(mpmath.polylog(2, c)) / c**3 + (h * rho / c) ** 2
    last_term = rho * (2 * h * rho - (1 - d)) * h * np.log(rho)
    mse = sampling_distribution([h, 1 - rho / (1 - h)]).mse()
    assert first_terms + last_term / c**2 == pytest.approx(-0.0135, abs=5e-5)
    assert first_terms + last_term / c**3 == pytest.approx(mse)
    assert mse == pytest.approx(0.025375, abs=5e-7)


@pytest.mark.parametrize("hazards", [*EXTREMES, [1e-12] * 2, [0.5] * 100, [0.4]])
def test_moments_equal_the_papers_formulas_in_high_precision(hazards):
    with mpmath.workdps(120):
        h, rho = mpmath.mpf(hazards[0]), mpmath.fprod(1 - mpmath.mpf(x) for x in hazards)
        d, c, log = h + rho, 1 - rho, mpmath.log(rho)
        mean = rho * h * log / c**2 + h / c
        variance = (
            rho * (h + d - 1) * h * mpmath.polylog(2, c) / c**3
            - (rho * h * log) ** 2 / c**4
            - rho * (1 - d) * h * log / c**3
        )
        expected = [float(x) for x in (mean, mean - h, variance, variance + (mean - h) ** 2)]
    law = sampling_distribution(hazards)
    found = law.mean(), law.bias(), law.var(), law.mse()
    assert found == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("hazards", EXTREMES)
def test_the_mass_at_zero_and_at_a_half_have_closed_forms(hazards):
    """The paper's series at 1/2 is the generating function of the central binomials."""
    with mpmath.workdps(50):
        h, rho = mpmath.mpf(hazards[0]), mpmath.fprod(1 - mpmath.mpf(x) for x in hazards)
        other = 1 - h - rho
        zero, half = rho / (rho + h), rho * ((1 - 4 * h * other) ** -0.5 - 1) / (2 * other)
    law = sampling_distribution(hazards)
    found = law.cdf(0), law.pmf(0), law.pmf(Fraction(1, 2))
    assert found == pytest.approx([float(zero), float(zero), float(half)], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("hazards", "x"),
    [([0.5, 0.9998], Fraction(1, 2)), ([1e-6] * 3, Fraction(1, 3)), ([0.9, 0.9], Fraction(5, 7))],
)
def test_the_cdf_equals_the_papers_double_series(hazards, x):
    h, rho = hazards[0], np.prod(1 - np.array(hazards))
    m = np.arange(int(25 / (rho / (1 - h))) + 5)
    most = (1 + m) * x.numerator // (x.denominator - x.numerator)
    # The inner sum is a negative binomial CDF over (1 − h)^(m + 1).
    series = (1 - rho / (1 - h)) ** m @ stats.nbinom.cdf(most, m + 1, 1 - h) * rho / (1 - h)
    assert sampling_distribution(hazards).cdf(x) == pytest.approx(series, rel=1e-9)


def test_the_cdf_jumps_by_the_mass_at_a_fraction():
    law, third = sampling_distribution([0.3] * 3), Fraction(1, 3)
    assert law.cdf(1 / 3) == law.cdf(third)
    assert law.cdf(third) - law.cdf(third - Fraction(1, 10**30)) == pytest.approx(law.pmf(third))
    assert (law.cdf(-0.1), law.cdf(1), law.cdf(np.inf)) == (0, 1, 1)
    assert [law.pmf(q) for q in (1, Fraction(-1, 2), Fraction(1, 10**400))] == [0, 0, 0]


@pytest.mark.parametrize("x", [Fraction(4, 5), Fraction(797, 1000)])
def test_summing_in_blocks_stays_close(x):
    law = sampling_distribution([0.8] * 5)
    assert tail_chance(0.8, 4, x, strict=False) == pytest.approx(law.cdf(x), abs=1e-4)
    assert tail_chance(0.8, 4, x, strict=True) == pytest.approx(law.cdf(x) - law.pmf(x), abs=1e-4)


def test_blocks_follow_the_steps_of_a_rare_event():
    law = sampling_distribution([1e-6, 1 - 1e-6])
    # With N near a million, V given N is Poisson to six digits, so the CDF is an integral over N.
    millions = (np.arange(30_000) + 0.5) / 1_000
    expected = np.exp(-millions) @ stats.poisson.cdf(np.floor(millions), millions) / 1_000
    assert law.cdf(Fraction(1, 10**6)) == pytest.approx(expected, abs=1e-5)


def test_the_law_agrees_with_whole_sequences():
    level, k, truth = 2, 2, stats.poisson(3)
    values = np.random.default_rng(0).poisson(3, (40_000, 100))
    record = np.maximum.accumulate(np.pad(values, ((0, 0), (1, 0))), axis=1)
    assert record[:, -1].min() > level + k
    counted = record[:, :-1] - k <= level
    estimates = (counted & (values == level)).sum(axis=1) / (counted & (values >= level)).sum(
        axis=1
    )
    levels = np.arange(level, level + k + 1)
    law = sampling_distribution(truth.pmf(levels) / truth.sf(levels - 1))
    for x in (Fraction(0), Fraction(1, 4), Fraction(1, 3), Fraction(1, 2), Fraction(2, 3)):
        assert law.cdf(x) == pytest.approx(np.mean(estimates <= float(x)), abs=0.008)
        assert law.pmf(x) == pytest.approx(np.mean(estimates == float(x)), abs=0.008)
    assert (law.mean(), law.var()) == pytest.approx((estimates.mean(), estimates.var()), rel=0.02)


def test_the_mse_falls_to_zero_as_k_grows():
    errors = [sampling_distribution([0.3] * (k + 1)).mse() for k in (1, 2, 4, 8, 16, 64, 5_000)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-2] < 1e-8


def test_the_ends_of_the_range():
    never, endless = sampling_distribution([0, 0.5]), sampling_distribution([0.3, 1])
    assert (never.mean(), never.var(), never.pmf(0), never.cdf(0)) == (0, 0, 1, 1)
    assert (endless.mean(), endless.mse(), endless.cdf(0.29), endless.cdf(0.3)) == (0.3, 0, 0, 1)
    assert sampling_distribution([0.6]).pmf(Fraction(3, 4)) == pytest.approx(0.6**3 * 0.4)
    with pytest.raises(InputError, match="too small to sum"):
        sampling_distribution([0.5] * 40).pmf(Fraction(1, 2))


@pytest.mark.parametrize("hazards", [[], [1.1], [0.2, -0.1], [np.nan], 0.3, ["a"]])
def test_bad_hazards_are_named(hazards):
    with pytest.raises(InputError, match=r"^hazards"):
        sampling_distribution(hazards)


def test_bad_points_are_named():
    law = sampling_distribution([0.3, 0.3])
    with pytest.raises(InputError, match="q must be a Fraction"):
        law.pmf(0.5)
    with pytest.raises(InputError, match="x must be a number"):
        law.cdf(np.nan)
