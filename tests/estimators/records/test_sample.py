import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltarec.estimators import InputError, delta_records, load_example


def test_the_papers_tables_of_delta_records():
    defects, quakes = load_example("defects"), load_example("earthquakes")
    sample = delta_records(defects.values, -3, direction="upper", origin=defects.origin)
    assert sample.values.tolist() == [1, 5, 3, 4, 3, 3, 3, 3, 6, 4, 9, 10, 8]
    assert sample.records.tolist() == [1, 5, 6, 9, 10]
    assert sample.near_record_counts.tolist() == [0, 6, 1, 0, 1]
    assert [near.tolist() for near in sample.near_records][2:] == [[4], [], [8]]
    assert (sample.k, sample.specimens) == (2, 87)
    for example, sizes in ((defects, [6, 13, 17]), (quakes, [8, 15, 26, 41])):
        widest = delta_records(example.values, 5, direction="upper")
        assert [widest.subsample(k + 1).values.size for k in range(len(sizes))] == sizes


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.integers(0, 40), min_size=1, max_size=25),
    st.integers(0, 4),
    st.sampled_from(["upper", "lower"]),
)
def test_every_way_to_the_same_sample_agrees(tenths, k, direction):
    options = {"direction": direction, "resolution": 0.2}
    floats, texts = np.divide(tenths, 10), [f"{t}e-1" for t in tenths]
    delta = f"{2 * (k + 1)}e-1"
    exact = delta_records(texts, delta, **options)
    assert delta_records(floats, delta, **options) == exact
    assert delta_records(floats.astype(np.float32), delta, **options) == exact
    assert delta_records(iter(floats.tolist()), 1, **options).subsample(k) == exact


def test_a_value_at_the_target_is_no_delta_record():
    assert delta_records([0.1, 0.3, 0.29], 0.2, direction="lower").values.tolist() == [0.1, 0.29]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": []}, "values is empty"),
        ({"values": 5}, "values must be a list"),
        ({"values": "123"}, "values must be a list"),
        ({"values": [[1, 2], [3, 4]]}, "values must be a flat list"),
        ({"values": [[1, 2], [3]]}, "values must be a flat list"),
        ({"values": [1, np.nan]}, "values holds NaN"),
        ({"values": [1, None]}, "values must be a finite number"),
        ({"values": [True, False]}, "values must be a finite number"),
        ({"values": np.ma.masked_equal([1, 2], 2)}, "values has masked"),
        ({"values": [50, -1]}, "values holds -1, below the origin 0"),
        ({"values": [1, 1e16], "direction": "lower"}, "values is .* beyond the limit"),
        ({"delta": 0}, "delta must not be 0"),
        ({"resolution": 3}, "resolution 3 must be positive and divide delta 2"),
        ({"direction": "up"}, "direction must be"),
    ],
)
def test_bad_input_names_the_argument(change, message):
    with pytest.raises(InputError, match=message):
        delta_records(**{"values": [1, 2], "delta": 2, "direction": "upper"} | change)


@pytest.mark.parametrize("k", [-1, 2, 0.5])
def test_a_subsample_cannot_be_wider_than_its_sample(k):
    with pytest.raises(InputError, match="k must be"):
        delta_records([1, 2], 2, direction="upper").subsample(k)


def test_the_live_estimate_needs_no_slow_import():
    program = (
        "import sys, deltarec.estimators as e\n"
        "e.anytime_intervals(e.delta_records([3, 1], 2, direction='lower').counts())\n"
        "e.product_limit([1, 2], [True, False])\n"
        "sys.exit(bool({'scipy.stats', 'scipy.optimize', 'sqlalchemy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
