from decimal import Decimal

import pytest

from deltarec.analysis import analyze
from deltarec.common.errors import InputError
from support.daemon import deltarec
from support.lab import settings


def levels(analysis):
    return {level.value: (level.events, level.at_risk) for level in analysis.hazard.levels}


@pytest.fixture
def widened(lab):
    lab.sync(settings(20, resolution=10))
    lab.test([500, 510, 530])
    lab.sync(settings(40, resolution=10))
    lab.test([530, 515, 600])
    return lab


def test_each_specimen_has_the_window_of_its_own_delta(widened):
    analysis = analyze(widened.source).analysis
    assert levels(analysis) == {500: (1, 1), 510: (2, 3), 520: (0, 2), 530: (1, 3)}
    assert (analysis.delta, analysis.k, analysis.counts.inconclusive) == (40, 3, 0)
    assert analyze(widened.source, as_of=3).analysis.delta == 20


def test_the_table_keeps_the_levels_of_an_earlier_wider_delta(widened):
    widened.sync(settings(10, resolution=10))
    assert levels(analyze(widened.source).analysis)[530] == (1, 3)


def test_methods_with_one_k_use_the_smallest_delta_and_say_so(widened):
    flags = {"interval": "exact", "test": "geometric", "replicates": 99}
    changed = analyze(widened.source, **flags).analysis
    narrow = analyze(widened.source, delta=20, **flags).analysis
    assert (changed.hazard, changed.test) == (narrow.hazard, narrow.test)
    [warning] = changed.warnings
    assert (warning.code, "smallest δ, 20 " in warning.message) == ("smallest-delta", True)
    with pytest.raises(InputError, match="finer --resolution"):
        analyze(widened.source, resolution=40, **flags)


def test_the_next_break_counts_only_specimens_that_were_taken_far_enough(widened):
    """500, 530 and 515 broke below 540, and one survived it: Beta(3.5, 1.5)."""
    assert analyze(widened.source).analysis.next_break.estimate == pytest.approx(3.5 / 5)


def test_the_ceramic_with_delta_doubled_halfway_reads_back(lab, ceramic, tmp_path):
    lab.test(ceramic[:240])
    lab.sync(settings(100, unit="MPa"))
    lab.test(ceramic[240:])
    flags = {"fit": "weibull", "replicates": 200}
    analysis = analyze(lab.source, **flags).analysis
    assert (analysis.counts.broken, analysis.target) == (23, Decimal("445.294"))
    assert (analysis.resolution, analysis.counts.inconclusive) == (10, 0)
    deltarec("export", lab.source, "-o", tmp_path / "out.csv")
    assert analyze(tmp_path / "out.csv", **flags).analysis == analysis


def test_the_text_and_the_report_say_where_delta_changed(widened, tmp_path):
    words = "δ changed from 20 to 40 after specimen 3."
    assert words in deltarec("analyze", widened.source, "--bound", "wald").out
    deltarec("report", widened.source, "--bound", "wald", "-o", tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_imported_export_changes_delta_in_the_same_place(widened, tmp_path):
    deltarec("export", widened.source, "-o", tmp_path / "out.csv")
    for _ in range(2):
        assert deltarec("import", tmp_path / "out.csv", tmp_path / "new.db").status == 0
        assert analyze(tmp_path / "new.db").analysis == analyze(widened.source).analysis


def test_naming_the_last_delta_of_an_export_does_not_widen_the_first(widened, tmp_path):
    out, own = tmp_path / "out.csv", analyze(widened.source, delta=40).analysis
    deltarec("export", widened.source, "-o", out)
    deltarec("import", out, tmp_path / "new.db", "--delta", 40)
    assert analyze(out, delta=40).analysis == analyze(tmp_path / "new.db").analysis == own
