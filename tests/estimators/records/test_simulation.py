from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from deltarec.estimators import InputError, delta_records, sampling_distribution, simulate_counts
from deltarec.estimators.records.batch import SampleBatch
from deltarec.estimators.records.masses import Axis
from deltarec.estimators.records.sampler import Sampler


def assert_same_means(ours, theirs):
    assert np.all(stats.ttest_ind(ours, theirs, equal_var=False).pvalue > 1e-3)


def summary(counts):
    events, at_risk = counts.events, counts.at_risk_open
    return counts.records, counts.record_level, events.sum(), at_risk.sum(), events @ counts.levels


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_open_samples_are_like_those_of_whole_sequences(direction):
    law, options = stats.poisson(4), {"direction": direction, "origin": 1}
    drawn = simulate_counts(law, 3, specimens=20, size=1_500, seed=0, **options)
    values = law.rvs(40_000, random_state=0)
    sequences = values[values >= 1][:30_000].reshape(-1, 20)
    played = [delta_records(sequence, 3, **options).counts() for sequence in sequences]
    assert_same_means([summary(c) for c in drawn], [summary(c) for c in played])


@pytest.mark.parametrize(("direction", "levels"), [("upper", [1, 2, 3]), ("lower", [5, 4, 3])])
def test_closed_samples_follow_the_exact_law(direction, levels):
    # Lower: so much mass lies far below that needing a further record rules out next to nothing.
    mass = np.full(2_000, 0.4 / 1_997)
    levels = np.array(levels) + (0 if direction == "upper" else 1_993)
    mass[levels] = 0.2
    law = stats.rv_discrete(values=(np.arange(2_000), mass))
    tail = law.sf(levels - 1) if direction == "upper" else law.cdf(levels)
    exact = sampling_distribution(0.2 / tail)
    estimates = [
        counts.hazards("closed")[counts.levels.index(levels[0])]
        if levels[0] in counts.levels
        else 0
        for counts in simulate_counts(law, 3, direction=direction, records=4, size=600, seed=0)
    ]
    assert np.mean(estimates) == pytest.approx(exact.mean(), abs=3.5 * (exact.var() / 600) ** 0.5)


def test_a_rigs_limit_is_replayed():
    law, limit, k = stats.poisson(6), 4, 2
    axis, rng = Axis("lower", Decimal(1), Decimal(0)), np.random.default_rng(0)
    [batch] = list(Sampler(law, axis, k, False, 30, rng, first_edge=-limit).batches(1_900))[:1]
    values = law.rvs((4_000, 30), random_state=rng)
    record = np.minimum.accumulate(np.pad(values, ((0, 0), (1, 0)), constant_values=99), axis=1)
    broken = (values <= np.minimum(record[:, :-1] + k, limit)).sum(axis=1)
    assert batch.position.min() == -limit
    assert_same_means(np.bincount(batch.sample, batch.times), broken[broken > 0])


@pytest.mark.parametrize("direction", ["upper", "lower"])
def test_a_batch_finds_the_same_maximum_as_the_table(direction):
    for counts in simulate_counts("poisson:9", 3, direction=direction, records=3, size=20, seed=0):
        found = [SampleBatch.of(counts).max_log_likelihoods(closed)[0] for closed in (False, True)]
        assert found == pytest.approx(
            [counts.max_log_likelihood(end) for end in ("open", "closed")]
        )


def test_waits_of_any_length_cost_nothing():
    [counts] = simulate_counts("poisson:6", 4, direction="upper", records=60, seed=0)
    assert counts.records == 60
    assert stats.poisson(6).sf(counts.record_level) < 1e-40
    [counts] = simulate_counts("poisson:6", 2, direction="lower", specimens=10**14, seed=0)
    assert counts.at_origin
    assert counts.events[0] == pytest.approx(1e14 * np.exp(-6), rel=1e-4)


def test_closed_lower_samples_stop_short_of_the_origin():
    samples = simulate_counts("poisson:3", 2, direction="lower", records=3, size=200, seed=0)
    assert len(samples) == 200
    assert {counts.records for counts in samples} == {3}
    assert min(counts.record_level for counts in samples) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distribution": "poisson"}, "parameters fixed"),
        ({"specimens": 5}, "either records or specimens"),
        ({"records": 0}, "records must be a whole number"),
        ({"records": 10**6}, "records must be at most"),
        ({"seed": -1}, "seed must be"),
        ({"distribution": stats.binom(2, 0.5)}, "almost never gives"),
        ({"distribution": stats.binom(2, 0.5), "origin": 5}, "no values from the origin"),
        ({"distribution": stats.pareto(0.001)}, "beyond 1e15 levels"),
        ({"distribution": "geometric:0.999", "delta": 9, "records": 12}, "1e15 near-records"),
    ],
)
def test_what_cannot_be_drawn_is_refused(change, message):
    arguments = {"distribution": "poisson:3", "delta": 2, "records": 3, "seed": 0} | change
    with pytest.raises(InputError, match=message):
        simulate_counts(direction="upper", **arguments)
