import numpy as np
import pytest
from scipy import stats

from deltarec.estimators import InputError, delta_records, simulate_counts, smooth_hazard

WEIBULL = stats.weibull_min(10, scale=700)


@pytest.mark.parametrize(("direction", "value"), [("lower", 455), ("upper", 785)])
@pytest.mark.parametrize("resolution", [2, 10])
def test_the_rate_follows_a_known_weibull(direction, value, resolution):
    true = WEIBULL.pdf(value) / (WEIBULL.cdf if direction == "lower" else WEIBULL.sf)(value)
    samples = simulate_counts(
        WEIBULL, 150, direction=direction, specimens=5_000, resolution=resolution, size=60, seed=0
    )
    found = []
    for smooth in map(smooth_hazard, samples):
        row = smooth.values == value
        found += zip(smooth.rate[row], smooth.lower[row], smooth.upper[row], strict=True)
    rate, lower, upper = np.array([f for f in found if f[0] is not np.ma.masked]).T
    assert rate.size > 50
    assert np.median(rate) == pytest.approx(true, rel=0.1)
    assert np.mean((lower < true) & (true < upper)) > 0.8


def test_the_bandwidth_follows_the_stated_rule():
    sample = delta_records([505, 475, 485, 455, 465], 50, direction="lower")
    smooth = smooth_hazard(sample.counts())
    assert smooth.bandwidth == pytest.approx(2.34 * sample.values.std(ddof=1) * 5**-0.2)
    assert smooth.kind == "reversed"


def test_a_rate_is_shown_only_where_events_carry_it():
    counts = delta_records([1, 1, 1, 1, 5, 9, 9, 9], 2, direction="upper").counts()
    rate = smooth_hazard(counts, bandwidth=1).rate
    assert rate.tolist() == [None, pytest.approx(-np.log(1 - 4 / 5)), *[None] * 8]
    everything = counts.events.sum() / counts.at_risk().sum()
    assert np.allclose(smooth_hazard(counts, bandwidth=1e9).rate, -np.log1p(-everything))


def test_bad_input_names_the_argument():
    with pytest.raises(InputError, match="too few to smooth"):
        smooth_hazard(delta_records([1, 2], 1, direction="upper").counts())
    with pytest.raises(InputError, match="bandwidth"):
        smooth_hazard(delta_records([1, 2, 3], 1, direction="upper").counts(), bandwidth=0)
