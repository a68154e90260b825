import numpy as np
import pytest

from deltarec.analysis import analyze
from deltarec.estimators.strength import apply_rule
from deltarec.report.summary import details

QUICK = {"bound": "likelihood", "delta": 50}


def weibull(shape, size=480, scale=700):
    return (scale * np.random.default_rng(4).weibull(shape, size)).round(1)


def analysis_of(strengths, delta=50, **options):
    values, broke = apply_rule(strengths, delta)
    return analyze({"value": values, "broke": broke}, **QUICK | options).analysis


def test_the_suggestion_is_the_lower_end_of_the_interval_rounded_down_and_capped():
    found = analysis_of(weibull(6))
    lower, _ = found.fit.intervals["shape"]
    assert lower - 0.1 < found.suggested_min_shape <= lower < 6
    assert analysis_of(weibull(20)).suggested_min_shape == 8


def test_there_is_none_from_a_short_campaign_or_another_model():
    assert analysis_of(weibull(6, 298)).suggested_min_shape is None
    assert analysis_of(weibull(6, 299)).suggested_min_shape
    assert analysis_of(weibull(6), fit="lognormal").suggested_min_shape is None


def test_its_confidence_is_95_percent_whatever_was_asked():
    usual, lax = (analysis_of(weibull(6), confidence=c).suggested_min_shape for c in (0.95, 0.6))
    assert lax == pytest.approx(usual, abs=0.5)


def test_a_fully_broken_sample_gives_the_shape_of_its_weak_tail():
    two_flaws = np.minimum(weibull(20), 1800 * np.random.default_rng(5).weibull(3.5, 480)).round(1)
    found, in_order = (
        analyze({"value": x}, **QUICK).analysis for x in (two_flaws, np.sort(two_flaws))
    )
    assert found.fit.intervals["shape"][0] > 14
    assert found.suggested_min_shape == in_order.suggested_min_shape < 6


def test_a_weak_batch_that_contradicts_the_fit_lowers_the_suggestion():
    strengths = weibull(20)
    strengths[30::50] = weibull(25, 9, scale=350)
    found = analysis_of(strengths, 120)
    assert "tail-misfit" in [warning.code for warning in found.warnings]
    assert found.counts.broken < 48
    assert found.suggested_min_shape < min(found.fit.intervals["shape"][0], 8) - 1


def test_people_are_told_of_the_lower_cap_for_long_tests():
    assert "is 8, or 6 for lots of over 60 specimens." in " ".join(
        details(analysis_of(weibull(20)))
    )


@pytest.mark.parametrize("fit", ["weibull", "normal"])
def test_a_shape_that_the_results_contradict_is_warned_of(fit):
    def codes(min_shape):
        found = analysis_of(weibull(4), require=100, min_shape=min_shape, fit=fit)
        return [warning.code for warning in found.warnings]

    assert "shape-contradicted" in codes(8)
    assert "shape-contradicted" not in codes(4)
