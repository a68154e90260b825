import numpy as np
import pytest
from scipy import stats

from deltarec.estimators import (
    InputError,
    chance_of_next_break,
    delta_records,
    log_likelihood,
    posterior_hazards,
)

STRENGTHS = [512.3, 600, 530.0, 498.7, 600, 541.2, 498.7, 600]
COUNTS = delta_records(STRENGTHS, 50, direction="lower").counts()


@pytest.mark.parametrize("last_record", ["open", "closed"])
def test_the_posterior_is_the_prior_times_the_likelihood(last_record):
    row, grid = 4, (np.arange(400) + 0.5) / 400
    models = [np.where(np.arange(7) == row, h, 0.5) for h in grid]
    weights = np.exp([log_likelihood(COUNTS, model, last_record) for model in models])
    weights *= stats.beta.pdf(grid, 2, 5)
    weights /= weights.sum()
    prior = 2, np.arange(1, 8)
    posterior = posterior_hazards(COUNTS, prior, confidence=0.9, last_record=last_record)
    assert posterior.mean[row] == pytest.approx(weights @ grid, abs=1e-5)
    assert weights[grid < posterior.intervals.lower[row]].sum() == pytest.approx(0.05, abs=0.003)
    assert weights[grid > posterior.intervals.upper[row]].sum() == pytest.approx(0.05, abs=0.003)


def test_the_chance_of_a_break_counts_every_specimen():
    from_levels = chance_of_next_break(COUNTS)
    assert (from_levels.probability, from_levels.threshold) == (4.5 / 9, 540)
    exact = chance_of_next_break(COUNTS, (1, 1), inside_target=5)
    assert (exact.probability, exact.threshold) == (6 / 10, None)
    assert (exact.lower, exact.upper) == pytest.approx(stats.beta(6, 4).interval(0.95))


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_the_chance_of_a_break_nears_the_truth(direction):
    law = stats.poisson(30)
    values = law.rvs(20_000, random_state=0)
    counts = delta_records(values, 12, direction=direction, resolution=1).counts()
    chance = chance_of_next_break(counts)
    below = law.cdf(int(chance.threshold) - 1)
    assert chance.threshold == counts.record_level + (12 if direction == "lower" else -11)
    assert chance.lower < (below if direction == "lower" else 1 - below) < chance.upper
    assert chance.upper < 1.5 * chance.lower


@pytest.mark.parametrize("method", [posterior_hazards, chance_of_next_break])
@pytest.mark.parametrize("prior", [(0, 1), (1, np.nan), (1,), 1, ([1, 2], [1, 2])])
def test_a_bad_prior_is_named(method, prior):
    with pytest.raises(InputError, match=r"^prior"):
        method(COUNTS, prior)


def test_more_breaks_than_specimens_are_refused():
    with pytest.raises(InputError, match="inside_target"):
        chance_of_next_break(COUNTS, inside_target=9)


def test_after_the_target_rose_only_specimens_tested_that_far_count():
    counts = delta_records([5, 9, 9, 9, 6], 2, direction="lower").counts()
    assert chance_of_next_break(counts, inside_target=2, among=2).probability == 2.5 / 3
