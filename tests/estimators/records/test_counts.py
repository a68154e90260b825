from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltarec.estimators import InputError, TooManyLevelsError, delta_records, load_example
from deltarec.estimators.records.counts import count_windows, window_edge

RIG = {
    "direction": "lower",
    "k": 4,
    "resolution": Decimal(10),
    "origin": Decimal(0),
    "first_level": 51,
    "record_level": 49,
    "last_edge": 53,
    "specimens": 8,
    "records": 2,
}
RIG_WINDOWS = {(51, None): 1, (53, 55): 1, (49, 55): 1, (49, 53): 1}


def papers_counts(sequence, k, levels):
    """v and closed n, from the paper's definitions of a, v and n for upper records."""
    runs = []
    for x in sequence:
        if not runs or x > runs[-1][0]:
            runs.append((x, []))
        elif x >= runs[-1][0] - k:
            runs[-1][1].append(x)

    def a(m, ell):
        return sum((ell == 0) + near.count(m) for r, near in runs if r == m + ell)

    def v(m, ell):
        return sum(a(m, j) for j in range(ell + 1))

    def n(m):
        return 1 + sum(v(m + j, k - j) for j in range(k + 1))

    return [v(m, k) for m in levels], [n(m) for m in levels]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.integers(0, 15), min_size=1, max_size=30),
    st.integers(0, 5),
    st.sampled_from(["upper", "lower"]),
)
def test_counts_equal_the_papers_definitions(sequence, k, direction):
    counts = delta_records(sequence, k + 1, direction=direction).counts()
    if direction == "upper":
        sign, levels = 1, range(max(sequence) + 1)
    else:
        sign, levels = -1, range(min(sequence), sequence[0] + k + 1)
    mirrored, positions = [sign * x for x in sequence], [sign * j for j in levels]
    v, n = papers_counts(mirrored, k, positions)
    in_last_window = [m >= max(mirrored) - k for m in positions]
    assert counts.levels == levels
    assert counts.events.tolist() == v
    assert counts.at_risk_closed.tolist() == n
    assert counts.at_risk_open.tolist() == np.subtract(n, in_last_window).tolist()


@pytest.mark.parametrize(
    ("k", "events", "at_risk", "log_likelihoods"),
    [
        (1, [1, 0, 0, 1, 1, 1, 0, 0, 1, 1], [2, 1, 1, 3, 3, 2, 1, 2, 2, 1], (-7.9780, -9.8875)),
        (2, [1, 0, 5, 2, 1, 1, 0, 1, 1, 1], [2, 1, 8, 5, 3, 2, 2, 3, 2, 1], (-16.6355, -18.8849)),
        (3, [1, 2, 5, 2, 1, 2, 1, 1, 1, 1], [2, 10, 10, 5, 3, 4, 4, 3, 2, 1], (-26.9142, -29.4162)),
    ],
)
def test_defects(k, events, at_risk, log_likelihoods):
    values = load_example("defects").values
    counts = delta_records(values, k + 1, direction="upper", origin=1).counts()
    assert (counts.kind, counts.levels) == ("forward", range(1, 11))
    assert (counts.events.tolist(), counts.at_risk().tolist()) == (events, at_risk)
    found = counts.max_log_likelihood("open"), counts.max_log_likelihood("closed")
    assert found == pytest.approx(log_likelihoods, abs=5e-5)
    assert counts.hazards()[8 - k + 1] == 1 / (k + 1)  # misprinted in the paper


def test_a_rigs_campaign_from_its_values_and_from_its_tally():
    values = [512.3, 600, 530.0, 498.7, 600, 541.2, 498.7, 600]
    sample = delta_records(values, 50, direction="lower")
    for counts in (sample.counts(), count_windows(RIG_WINDOWS, **RIG)):
        assert counts.kind == "reversed"
        assert counts.edges == [490, 500, 510, 520, 530, 540, 550]
        assert counts.events.tolist() == [2, 0, 1, 0, 1, 0, 0]
        assert counts.at_risk().tolist() == [2, 2, 3, 3, 4, 3, 3]
        assert counts.max_log_likelihood() == pytest.approx(-4.1589, abs=5e-5)
        assert counts.max_log_likelihood("closed") == pytest.approx(-6.6609, abs=5e-5)


def test_a_window_holds_only_whole_levels():
    tenth = Decimal("0.1")
    assert [window_edge(Decimal(t), tenth, "lower") for t in ("0.3", "0.39")] == [2, 2]
    assert [window_edge(Decimal(t), tenth, "upper") for t in ("0.3", "-0.01")] == [4, 0]
    assert window_edge(None, tenth, "lower") is None


def test_levels_beyond_the_rigs_limit_have_no_estimate():
    counts = count_windows({(51, 52): 1, (49, 52): 1}, **RIG | {"last_edge": 52})
    assert counts.hazards().tolist() == [1, 0, 0.5, 0, None, None, None]
    assert counts.at_risk_closed.tolist() == [2, 2, 3, 3, 0, 0, 0]


@pytest.mark.parametrize("sparse", [False, True])
def test_a_break_on_the_level_that_the_limit_cuts_counts_nowhere(sparse):
    counts = count_windows({}, **RIG | {"record_level": 51, "last_edge": 50}, sparse=sparse)
    assert counts.hazards("closed").count() == 0
    assert counts.max_log_likelihood("closed") == 0


def test_no_break_gives_an_empty_table():
    nothing = {"first_level": None, "record_level": None, "last_edge": None}
    assert count_windows({}, **RIG | nothing).hazards().tolist() == []


def test_sparse_counts_keep_the_likelihood_at_any_span():
    def stretch(level):
        return None if level is None else level * 10**24

    windows = {(stretch(level), stretch(edge)): n for (level, edge), n in RIG_WINDOWS.items()}
    huge = RIG | {name: stretch(RIG[name]) for name in ("first_level", "record_level", "last_edge")}
    with pytest.raises(TooManyLevelsError, match="coarser resolution"):
        count_windows(windows, **huge)
    sparse, whole = count_windows(windows, **huge, sparse=True), count_windows(RIG_WINDOWS, **RIG)
    assert sparse.edges == [490 * 10**24, 510 * 10**24, 530 * 10**24]
    for last_record in ("open", "closed"):
        assert sparse.max_log_likelihood(last_record) == whole.max_log_likelihood(last_record)


def test_the_limit_is_a_hundred_thousand_levels():
    assert len(delta_records([99_999], 1, direction="upper").counts().levels) == 100_000
    with pytest.raises(TooManyLevelsError, match="100,001 levels"):
        delta_records([100_000], 1, direction="upper").counts()


@pytest.mark.parametrize("key", [(54, 53), (48, 53), (56, None)])
def test_a_break_outside_its_window_or_the_table_is_refused(key):
    with pytest.raises(InputError, match="windows"):
        count_windows({key: 1}, **RIG)


def test_counts_do_not_follow_the_tally_they_came_from():
    windows = dict(RIG_WINDOWS)
    counts = count_windows(windows, **RIG)
    windows.clear()
    assert counts.windows == RIG_WINDOWS
    with pytest.raises(ValueError, match="read-only"):
        counts.events[0] = 7
