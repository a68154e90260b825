import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltarec.estimators import (
    InputError,
    delta_records,
    load_example,
    log_likelihood,
    monotone_hazards,
)

QUAKES = delta_records(load_example("earthquakes").values, 5, direction="upper")


@pytest.mark.parametrize(
    ("k", "expected"),
    [
        (1, [0, 0, 0, 0.500, 0.500, 0.500, 0.500, 1]),
        (2, [0, 0, 0, 0.526, 0.526, 0.667, 0.667, 1]),
        (3, [0, 0.200, 0.381, 0.522, 0.522, 0.667, 0.667, 1]),
        (4, [0.286, 0.300, 0.381, 0.531, 0.531, 0.667, 0.667, 1]),
    ],
)
def test_earthquakes(k, expected):
    found = monotone_hazards(QUAKES.subsample(k).counts(), "increasing")
    assert found.tolist() == pytest.approx([0, 0, 0, *expected], abs=5e-4)


def test_the_papers_row_is_not_the_constrained_maximum():
    counts = QUAKES.subsample(1).counts()
    rows = [0] * 6 + [0.5, 0.5, 0.6, 0.6, 1], monotone_hazards(counts, "increasing")
    assert [log_likelihood(counts, row) for row in rows] == pytest.approx(
        [-9.786, -9.704], abs=5e-4
    )


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.integers(0, 7), min_size=1, max_size=20),
    st.sampled_from(["upper", "lower"]),
    st.sampled_from(["open", "closed"]),
)
def test_both_trends_equal_the_papers_max_min_formulas(values, direction, last_record):
    counts = delta_records(values, 3, direction=direction).counts()
    v, n = counts.events, counts.at_risk(last_record)
    for trend, outer, inner in (("increasing", max, min), ("decreasing", min, max)):
        expected = [
            outer(
                inner(v[low:stop].sum() / n[low:stop].sum() for stop in range(j + 1, v.size + 1))
                for low in range(j + 1)
            )
            for j in range(v.size)
        ]
        assert np.allclose(monotone_hazards(counts, trend, last_record), expected)


def test_an_unknown_trend_is_named():
    with pytest.raises(InputError, match="trend must be"):
        monotone_hazards(QUAKES.counts(), "up")
