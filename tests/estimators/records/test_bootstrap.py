from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from deltarec.estimators import (
    Family,
    InputError,
    delta_records,
    goodness_of_fit,
    load_example,
    log_likelihood,
    simulate_counts,
)


def example(name, k, origin=0):
    values = load_example(name).values
    return delta_records(values, k + 1, direction="upper", origin=origin).counts()


@pytest.mark.parametrize(
    ("k", "rate", "statistic", "p_value"),
    [
        (1, 4.9580, 5.2661, 0.906),
        (2, 4.5276, 9.9905, 0.361),
        (3, 4.2272, 5.7044, 0.812),
        (4, 4.0806, 5.1940, 0.888),
    ],
)
def test_earthquakes(k, rate, statistic, p_value):
    test = goodness_of_fit(example("earthquakes", k), "poisson", replicates=1_999)
    assert (test.parameters["rate"], test.statistic) == pytest.approx((rate, statistic), abs=5e-5)
    assert test.p_value == pytest.approx(p_value, abs=0.04)


@pytest.mark.parametrize(
    ("k", "p", "statistic", "p_values"),
    [
        (1, 0.3333, 6.9586, (0.961, 0.97)),
        (2, 0.4483, 6.6206, (0.615, 0.79)),
        (3, 0.3864, 4.8759, (0.918, 0.97)),
    ],
)
def test_defects_have_the_papers_p_values_only_from_origin_zero(k, p, statistic, p_values):
    tests = [
        goodness_of_fit(example("defects", k, o), "geometric", replicates=1_999) for o in (0, 1)
    ]
    assert (tests[1].parameters["p"], tests[1].statistic) == pytest.approx((p, statistic), abs=5e-5)
    assert [test.p_value for test in tests] == pytest.approx(p_values, abs=0.035)


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_the_p_value_is_that_of_all_sequences_with_ties_counted(direction):
    law = stats.binom(3, 0.4)

    def counts_of(sequence):
        return delta_records(sequence, 2, direction=direction).counts()

    def statistic(counts):
        return 2 * (counts.max_log_likelihood() - log_likelihood(counts, law))

    sequences = np.array(list(product(range(4), repeat=3)))
    chances = law.pmf(sequences).prod(axis=1)
    statistics = np.array([statistic(counts_of(sequence)) for sequence in sequences])
    test = goodness_of_fit(counts_of([1, 1, 1]), law)
    assert test.statistic == pytest.approx(statistic(counts_of([1, 1, 1])))
    assert chances[np.isclose(statistics, test.statistic)].sum() > 0.08
    exact = chances[statistics > test.statistic - 1e-9].sum()
    assert test.p_value == pytest.approx(exact, abs=3.5 * test.monte_carlo_error)
    assert test.monte_carlo_error == pytest.approx((exact * (1 - exact) / 9_999) ** 0.5, rel=0.05)


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_closed_p_values_are_uniform_under_the_null(direction):
    samples = simulate_counts("poisson:20", 4, direction=direction, records=3, size=60, seed=1)
    p_values = [
        goodness_of_fit(c, "poisson:20", last_record="closed", replicates=99, seed=i + 2).p_value
        for i, c in enumerate(samples)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_millions_of_specimens_whose_record_is_at_the_origin():
    [counts] = simulate_counts("poisson:6", 3, direction="lower", specimens=5_000_000, seed=0)
    right = goodness_of_fit(counts, "poisson", replicates=199)
    assert right.parameters["rate"] == pytest.approx(6, rel=0.02)
    assert right.p_value > 0.05
    assert goodness_of_fit(counts, "geometric", replicates=199).p_value == 1 / 200
    with pytest.raises(InputError, match="no lower one can follow"):
        goodness_of_fit(counts, "poisson", last_record="closed")


def test_two_records_on_one_level_are_replicated_as_one():
    fine, coarse = ([25.9, 25.1, second, 12] for second in (18, 18.5))
    samples = [delta_records(v, 3, direction="lower").counts() for v in (fine, np.floor(coarse))]
    assert [counts.records for counts in samples] == [4, 3]
    first, second = (
        goodness_of_fit(counts, "poisson", last_record="closed", replicates=99)
        for counts in samples
    )
    assert first == second


def test_every_spelling_of_a_hypothesis_gives_the_same_test():
    counts = example("earthquakes", 2)
    own = Family("mine", stats.poisson, {"mu": (0, 50)})
    for name, other in (("poisson", own), ("poisson:4.1", stats.poisson(4.1))):
        first, second = (goodness_of_fit(counts, f, replicates=199) for f in (name, other))
        assert (first.statistic, first.p_value) == pytest.approx((second.statistic, second.p_value))
    assert first.parameters == {"rate": 4.1}


def test_a_seed_repeats_and_progress_reaches_the_total():
    counts, calls = example("defects", 2, origin=1), []
    options = {"family": "geometric:0.4", "replicates": 2_500}
    test = goodness_of_fit(counts, seed=7, progress=lambda *step: calls.append(step), **options)
    assert test == goodness_of_fit(counts, seed=7, **options)
    assert test.p_value != goodness_of_fit(counts, seed=8, **options).p_value
    assert len(calls) > 1
    assert calls[-1] == (2_500, 2_500)


@pytest.mark.parametrize("change", [{"replicates": 0}, {"seed": 1.5}, {"last_record": "shut"}])
def test_bad_input_names_the_argument(change):
    with pytest.raises(InputError, match=f"^{next(iter(change))}"):
        goodness_of_fit(example("defects", 1), "geometric", **change)


def test_samples_that_cannot_be_replicated_are_refused():
    counts = delta_records([9, 7, 8], 3, direction="lower").counts()
    with pytest.raises(InputError, match="how many specimens"):
        goodness_of_fit(replace(counts, specimens=0), "poisson")
    limited = replace(counts, windows={(9, 9): 1, (7, 9): 1, (8, 9): 1})
    with pytest.raises(InputError, match="rig's limit"):
        goodness_of_fit(limited, "poisson", last_record="closed")
