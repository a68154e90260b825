"""A reader that follows a log as it grows gives what a fresh one gives."""

from decimal import Decimal

import numpy as np
import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.estimators.strength import apply_rule, check_drift
from deltarec.studies.sources.log_reader import LogReader
from deltarec.studies.study import study
from support.lab import Lab, settings

SIZE = 1500


@pytest.fixture
def specimens():
    """Values, outcomes and rigs. Survivors' readings scatter, and the last rig starts late."""
    rng = np.random.default_rng(1)
    values, broke = apply_rule((700 * rng.weibull(10, SIZE)).round(1), 100)
    readings = (values + ~broke * rng.integers(0, 5, SIZE) / 10).round(1)
    return readings, broke, rng.integers(0, 2 + (np.arange(SIZE) > 600))


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path / "lab.db", settings(100)) as lab:
        yield lab


def send(lab, specimens, start=0, stop=SIZE):
    rows = list(enumerate(zip(*(column.tolist() for column in specimens), strict=True)))
    lab.send(
        *(
            {"specimen": f"S{n}", "value": value, "broke": broke, "rig": f"R{rig}"}
            for n, (value, broke, rig) in rows[start:stop]
        )
    )


def read(lab, reader=None, **how):
    with lab.database.reading() as connection:
        return study((reader or LogReader(lab.name)).advance(connection, **how))


def test_specimens_keep_their_order_and_their_rigs(lab, specimens):
    send(lab, specimens)
    found, (values, broke, rigs) = read(lab), specimens
    assert found.arrays.values.tolist() == values.tolist()
    expected = check_drift(values, broke, rigs=rigs).p_value
    assert found.analysis.checks["drift"].p_value == pytest.approx(expected, rel=1e-9)


def test_an_amendment_reaches_a_reader_that_follows_the_log(lab, specimens):
    reader = LogReader(lab.name)
    for start in range(0, SIZE, 500):
        send(lab, specimens, start, start + 500)
        before = read(lab, reader)
    lab.amend("void", f"S{specimens[0].argmin()}")
    after = read(lab, reader).analysis
    assert after.record > before.analysis.record
    assert after.counts.inconclusive > 0
    assert after == read(lab).analysis


def test_a_reader_begins_again_when_a_shorter_log_is_restored(lab, specimens, tmp_path):
    reader = LogReader(lab.name)
    send(lab, specimens)
    read(lab, reader)
    with Lab(tmp_path / "restored.db", settings(100)) as restored:
        send(restored, specimens, 700)
        assert read(restored, reader).analysis == read(restored).analysis


def test_a_retest_takes_its_first_test_out_of_the_counts(lab, specimens):
    reader = LogReader(lab.name)
    send(lab, specimens, 0, 700)
    lab.amend("void", "S5")
    for name in ("first", "second"):
        assert lab.report(name, 100, False, rig="R0") == "inconclusive"
    send(lab, specimens, 700)
    read(lab, reader)
    for name in ("first", "second"):
        lab.report(name, str(lab.state.target + Decimal("0.3")), False, rig="R0")
    live, fresh = read(lab, reader), read(lab)
    assert live.analysis == fresh.analysis
    assert live.arrays.extreme_breaks.keys() == fresh.arrays.extreme_breaks.keys()
    assert live.arrays.target_from.tolist() == fresh.arrays.target_from.tolist()


def survive(lab, name, value, times=1):
    lab.send(*({"specimen": f"{name}{n}", "value": value, "broke": False} for n in range(times)))


def test_readings_that_no_float_tells_apart_are_judged_exactly(lab):
    lab.sync(settings(100, tolerance=Decimal(0), require=Requirement(Decimal(500))))
    lab.report("record", 400)
    survive(lab, "just", "500.0")
    survive(lab, "nearly", "499.99999999999999999999", 2)
    survive(lab, "usual", 500, 600)
    lab.restart()
    found = read(lab)
    assert found.analysis.counts.inconclusive == found.analysis.decision.short == 2
    assert lab.state == found.observations.state


def test_a_late_requirement_finds_the_survivors_of_lower_targets(lab):
    lab.report("record", 400)
    survive(lab, "before", 500, 600)
    lab.sync(settings(100, require=Requirement(Decimal(550))))
    survive(lab, "stopped", 520, 3)
    survive(lab, "after", 551, 20)
    lab.restart()
    assert (lab.state.decision.short, lab.state.decision.passed) == (603, 20)
    assert lab.state == read(lab).observations.state
