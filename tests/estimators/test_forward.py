from decimal import Decimal

import numpy as np
import pytest

from deltarec.estimators.forward import forward_counts
from deltarec.estimators.strength import apply_rule

TEN = Decimal(10)


def table(hazard):
    return {
        float(edge): (events, at_risk)
        for edge, events, at_risk in zip(
            hazard.edges, hazard.events.tolist(), hazard.at_risk.tolist(), strict=True
        )
    }


def under_the_rule(strengths, delta, resolution=TEN):
    targets = np.round(np.minimum.accumulate(np.r_[np.inf, strengths[:-1]]) + delta, 9)
    values, broke = apply_rule(strengths, delta)
    return forward_counts(np.round(values, 9), broke, None, targets, resolution=resolution)


def test_a_specimen_counts_on_the_levels_wholly_below_its_target():
    hazard = under_the_rule([512.3, 600, 530.0, 498.7, 600, 541.2, 498.7, 600], 50)
    expected = [(2, 8), (0, 6), (1, 6), (0, 5), (1, 5), (0, 1), (0, 1)]
    assert table(hazard) == dict(zip(range(490, 560, 10), expected, strict=True))


def test_ceramic(real_data):
    strengths = np.loadtxt(real_data("ceramic.csv"), delimiter=",", skiprows=1, usecols=1)
    hazard = under_the_rule(strengths, 50)
    assert [table(hazard)[edge] for edge in (340, 390, 430)] == [(1, 480), (0, 268), (1, 150)]


def test_it_equals_a_count_of_every_specimen_in_exact_decimals():
    rng, step = np.random.default_rng(1), Decimal("0.1")
    targets, strengths, stops = rng.integers(10, 60, (3, 300)) * Decimal("0.05")
    values, counts = np.minimum(strengths, stops), rng.integers(0, 4, 300)
    broke = strengths <= stops
    hazard = forward_counts(values, broke, counts, targets, resolution=step)
    for edge, events, at_risk in zip(hazard.edges, hazard.events, hazard.at_risk, strict=True):
        seen = (edge + step <= np.where(broke, targets, np.minimum(targets, values))) & (
            values >= edge
        )
        assert at_risk == counts[seen].sum()
        assert events == counts[seen & broke & (values < edge + step)].sum()
    assert hazard.events.sum() > 50


def test_where_no_specimen_survived_every_level_counts():
    hazard = forward_counts([5, 25, 27], [1, 1, 1], None, [np.inf, 15, 15], resolution=TEN)
    assert table(hazard) == {0: (1, 3), 10: (0, 2), 20: (2, 2)}


def test_the_levels_asked_for_are_there_even_with_nothing_at_risk():
    hazard = forward_counts([15, 31], [1, 0], [1, 10**9], [31, 31], resolution=TEN, levels=range(5))
    assert hazard.at_risk.tolist() == [10**9 + 1, 10**9 + 1, 10**9, 0, 0]


def test_a_table_that_would_be_too_long_keeps_the_levels_with_events():
    hazard = forward_counts([15, 1e15, 65], [1, 1, 0], None, [np.inf] * 3, resolution=TEN)
    assert table(hazard) == {10: (1, 3), 1e15: (1, 1)}


@pytest.mark.parametrize("values", [[], [500]])
def test_with_no_break_there_is_no_level(values):
    assert forward_counts(values, [False] * len(values), None, values, resolution=TEN).edges == []
