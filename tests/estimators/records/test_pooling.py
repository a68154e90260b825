import doctest

import numpy as np
import pytest
from scipy import stats

import deltarec.estimators as est
from deltarec.estimators import InputError, pool_counts
from deltarec.estimators.records import pooling

QUAKES = est.load_example("earthquakes").values


def upper(values, delta=3, **options):
    return est.delta_records(values, delta, direction="upper", **options).counts()


HALVES = upper(QUAKES[:37]), upper(QUAKES[37:], delta=4)


@pytest.mark.parametrize("last_record", ["open", "closed"])
def test_counts_and_log_likelihoods_add_up(last_record):
    pool, poisson = pool_counts(HALVES), stats.poisson(4.1)

    def total(column):
        return sum(
            np.pad(column(c), (0, len(pool.levels) - len(c.levels))) for c in HALVES
        ).tolist()

    assert pool.events.tolist() == total(lambda counts: counts.events)
    assert pool.at_risk(last_record).tolist() == total(lambda counts: counts.at_risk(last_record))
    assert (pool.k, pool.specimens) == (2, 74)
    both = sum(est.log_likelihood(half, poisson, last_record) for half in HALVES)
    hazards = poisson.pmf(pool.levels) / poisson.sf(np.array(pool.levels) - 1)
    assert est.log_likelihood(pool, poisson, last_record) == pytest.approx(both)
    assert est.log_likelihood(pool, hazards, last_record) == pytest.approx(both)


def test_a_family_is_fitted_to_all_the_sequences():
    pool = pool_counts(HALVES)
    p = est.fit_family(pool, "geometric").parameters["p"]
    assert p == pytest.approx(pool.events.sum() / pool.at_risk().sum(), rel=1e-5)


def test_many_lower_sequences_find_the_reversed_hazard_up_to_the_top_of_the_table():
    law = stats.weibull_min(10, scale=700)
    runs = est.simulate_counts(law, 50, direction="lower", specimens=30, size=400, seed=1)
    pool = pool_counts(runs)
    edges, intervals = np.array(pool.edges, dtype=float), est.anytime_intervals(pool)
    truth = 1 - law.cdf(edges) / law.cdf(edges + 10)
    assert ((intervals.lower <= truth) & (truth <= intervals.upper)).all()
    assert pool.at_risk()[-1] >= 400
    assert np.median((intervals.upper - intervals.lower).compressed()) < 0.15


def test_pools_of_pools_and_of_one_are_the_same_sequences():
    assert pool_counts(HALVES[:1]) is HALVES[0]
    twice = pool_counts([pool_counts(HALVES), *HALVES])
    assert twice.events.tolist() == (2 * pool_counts(HALVES).events).tolist()
    assert len(twice.parts) == 4


@pytest.mark.parametrize(
    "method",
    [est.exact_intervals, est.chance_of_next_break, lambda c: est.goodness_of_fit(c, "poisson")],
)
def test_what_holds_for_one_sequence_refuses_a_pool(method):
    with pytest.raises(InputError, match="one sequence, and these counts pool 2"):
        method(pool_counts(HALVES))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (upper([1, 2], resolution=0.5), "differ in resolution, 1 and 0.5"),
        (upper([1, 2], origin=1), "differ in origin"),
        (est.delta_records([1, 2], 3, direction="lower").counts(), "differ in direction"),
        ([1, 2], "must be a Counts"),
    ],
)
def test_sequences_that_cannot_be_added_are_refused(other, message):
    with pytest.raises(InputError, match=message):
        pool_counts([HALVES[0], other])


@pytest.mark.parametrize("sequences", [[], HALVES[0]])
def test_there_must_be_a_list_of_sequences(sequences):
    with pytest.raises(InputError, match="at least one Counts"):
        pool_counts(sequences)


def test_the_docstring_example():
    assert doctest.testmod(pooling) == (0, 4)
