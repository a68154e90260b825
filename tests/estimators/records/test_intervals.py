from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln

from deltarec.estimators import (
    InputError,
    anytime_intervals,
    delta_records,
    exact_intervals,
    load_example,
    sampling_distribution,
)
from deltarec.estimators.records.anytime import anytime_bounds
from deltarec.estimators.records.counts import count_windows
from deltarec.estimators.records.exact import exact_bounds

DEFECTS = load_example("defects").values


def test_anytime_values():
    lower, upper = anytime_bounds(np.array([5, 0, 1]), np.array([10, 1, 1]), 0.05)
    assert lower == pytest.approx([0.11756, 0, 0.025], abs=5e-6)
    assert upper == pytest.approx([0.88244, 0.975, 1], abs=5e-6)


@pytest.mark.parametrize("alpha", [1e-12, 0.05, 0.999])
def test_anytime_bounds_solve_their_equation(alpha):
    events = np.array([1, 1, 3, 500, 1, 999_000])
    at_risk = np.array([3, 50, 7, 1000, 10**9, 10**6])
    floor = np.log(alpha) + betaln(events + 0.5, at_risk - events + 0.5) - betaln(0.5, 0.5)
    lower, upper = anytime_bounds(events, at_risk, alpha)
    assert np.all((lower < events / at_risk) & (events / at_risk < upper))
    for h in (lower, upper):
        height = events * np.log(h) + (at_risk - events) * np.log1p(-h)
        assert height == pytest.approx(floor, abs=1e-3)


def test_anytime_intervals_survive_a_look_after_every_specimen():
    events = (np.random.default_rng(0).random((400, 300)) < 0.3).cumsum(axis=1)
    at_risk = np.tile(np.arange(1, 301), 400)
    lower, upper = anytime_bounds(events.ravel(), at_risk, 0.05)
    always = ((lower <= 0.3) & (upper >= 0.3)).reshape(events.shape).all(axis=1)
    assert 0.95 <= always.mean() < 1


@pytest.mark.parametrize("method", [anytime_intervals, exact_intervals])
def test_a_level_that_nothing_reached_has_no_interval(method):
    counts = count_windows(
        {(5, 6): 1, (2, 6): 1},
        direction="lower",
        k=2,
        resolution=Decimal(1),
        origin=Decimal(0),
        first_level=5,
        record_level=2,
        last_edge=4,
        specimens=9,
        records=2,
    )
    found = method(counts)
    assert found.lower.mask[1:].tolist() == found.upper.mask[1:].tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(("estimate", "k"), [(Fraction(1, 3), 2), (Fraction(5, 8), 1)])
def test_exact_bounds_invert_the_cdf(estimate, k):
    lower, upper = (sampling_distribution([h] * (k + 1)) for h in exact_bounds(estimate, k, 0.1))
    assert upper.cdf(estimate) == pytest.approx(0.05, abs=1e-4)
    assert 1 - lower.cdf(estimate) + lower.pmf(estimate) == pytest.approx(0.05, abs=1e-4)


def test_exact_bounds_at_k_zero_are_those_of_a_geometric_count():
    lower, upper = exact_bounds(Fraction(3, 4), 0, 0.05)
    assert stats.geom(1 - lower).sf(3) == pytest.approx(0.025)
    assert stats.geom(1 - upper).cdf(4) == pytest.approx(0.025)


@pytest.mark.parametrize("last_record", ["open", "closed"])
def test_near_the_record_exact_intervals_use_the_subsample_that_is_final(last_record):
    sample = delta_records(DEFECTS, 4, direction="upper", origin=1)
    found = exact_intervals(sample.counts(), last_record=last_record)
    top = 9 if last_record == "open" else 10
    for level in range(1, top + 1):
        k = min(3, top - level)
        estimate = sample.subsample(k).counts().hazards(last_record)[level - 1]
        expected = exact_bounds(Fraction(estimate).limit_denominator(100), k, 1 - 0.95)
        assert (found.lower[level - 1], found.upper[level - 1]) == expected
    assert found.lower.count() == top


def test_lower_exact_intervals_mirror_upper_ones():
    upper = exact_intervals(delta_records(DEFECTS, 3, direction="upper").counts())
    mirrored = delta_records([20 - x for x in DEFECTS], 3, direction="lower").counts()
    assert exact_intervals(mirrored).upper.tolist()[:11] == upper.upper.tolist()[::-1]


def test_a_record_at_the_origin_is_never_closed():
    counts = delta_records([3, 2, 0, 1, 0], 2, direction="lower").counts()
    closed = exact_intervals(counts, last_record="closed")
    assert closed.upper.tolist() == exact_intervals(counts).upper.tolist()


@pytest.mark.parametrize("method", [anytime_intervals, exact_intervals])
@pytest.mark.parametrize("confidence", [0, 1, 95, np.nan, "0.9"])
def test_confidence_must_be_a_probability(method, confidence):
    with pytest.raises(InputError, match="confidence"):
        method(delta_records([1], 1, direction="upper").counts(), confidence)
