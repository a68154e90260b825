"""Steady campaigns must not be warned of drift because of how their rigs work or report."""

import numpy as np
import pytest

from deltarec.analysis import analyze

RIGS = 20


def drift(tmp_path, values, broke, rigs):
    rows = (
        f"S{n},{v:.1f},{b},R{r}\n"
        for n, (v, b, r) in enumerate(zip(values, broke, rigs, strict=True))
    )
    path = tmp_path / "lot.csv"
    path.write_text("specimen,value,broke,rig\n" + "".join(rows))
    return analyze(path, delta=50).analysis.checks["drift"].p_value


@pytest.fixture
def strengths():
    """Rounds of twenty, the same in each but for which rig has which, so that nothing drifts."""
    rng = np.random.default_rng(1)
    return rng.permuted(np.tile(np.round(700 * rng.weibull(40, RIGS), 1), (4, 1)), axis=1)


def in_rounds(strengths):
    """Rigs begin together, under the record of earlier rounds, and the weakest reports first."""
    targets = np.minimum.accumulate(np.r_[np.inf, strengths.min(axis=1)[:-1]])[:, None] + 50
    rigs = strengths.argsort(axis=1)
    ordered = np.sort(strengths, axis=1)
    return np.minimum(ordered, targets).ravel(), (ordered <= targets).ravel(), rigs.ravel()


def test_rigs_at_once_report_weak_specimens_first_which_is_not_drift(tmp_path, strengths):
    assert drift(tmp_path, *in_rounds(strengths[:2])) > 0.9


def test_real_drift_is_still_found_with_rigs_at_once(tmp_path, strengths):
    assert drift(tmp_path, *in_rounds(strengths * [[1], [0.9], [0.8], [0.7]])) < 0.001


def test_a_break_is_not_judged_by_where_another_rig_stopped(tmp_path):
    """Two steady rigs, of which the second is limited to 500 late in the campaign."""
    values = np.tile([520.0, 900, 900], 160) + np.arange(480) % 7
    rigs = np.arange(480) % 2
    limits = np.where((rigs == 1) & (np.arange(480) >= 240), 500, 600)
    assert drift(tmp_path, np.minimum(values, limits), values <= limits, rigs) > 0.05


def test_breaks_in_an_unreported_overshoot_count_as_survivors(tmp_path):
    values = np.r_[600, 590, 580, 570, np.full(40, 620.0)]
    overshot = np.r_[values[:-10], 620.5 + np.arange(10) / 10]
    as_reported = drift(tmp_path, overshot, overshot != 620, [1] * 44)
    assert as_reported == drift(tmp_path, values, values != 620, [1] * 44)
