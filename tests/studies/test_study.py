from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from deltarec.analysis import analyze
from deltarec.campaign.result import Result
from deltarec.common.errors import InputError
from deltarec.report.number_format import interval, lower_figure
from deltarec.report.sections import sections
from deltarec.report.summary import summary
from deltarec.studies.options import Options, Overrides
from deltarec.studies.sources.from_table import table_observations
from deltarec.studies.sources.log_reader import LogReader
from deltarec.studies.study import study
from deltarec.tables import Table
from support.lab import settings


def of_rows(rows, **overrides):
    results = [Result(str(n), Decimal(value), broke) for n, (value, broke) in enumerate(rows)]
    table = Table(results, range(len(rows)), False, None, {}, ())
    return table_observations("t", table, Overrides(**overrides), None)


def levels(analysis):
    return [(level.value, level.events, level.at_risk) for level in analysis.hazard.levels]


def codes(analysis):
    return [warning.code for warning in analysis.warnings]


def papers_counts(xs, k):
    """V and closed N by the paper's a, v and n, for upper records on 0, 1, 2, …"""
    records, near = [], []
    for x in xs:
        if not records or x > records[-1]:
            records.append(x)
        elif x >= records[-1] - k:
            near.append((records[-1], x))

    def a(m, ell):
        return (ell == 0) * records.count(m) + near.count((m + ell, m))

    def v(m, ell):
        return sum(a(m, j) for j in range(ell + 1))

    def n(m, ell):
        return 1 + sum(v(m + j, ell - j) for j in range(ell + 1))

    return [(v(j, k), n(j, k)) for j in range(records[-1] + 1)]


@given(st.lists(st.integers(0, 12), min_size=1, max_size=40), st.integers(0, 4), st.booleans())
def test_the_running_counts_are_the_papers(xs, k, lower):
    rows = [(20 - x if lower else x, True) for x in xs]
    observations = of_rows(rows, delta=Decimal(k + 1), direction="lower" if lower else "upper")
    expected = papers_counts(xs, k)
    for last in ("closed", "open"):
        table = levels(study(observations, Options(last_record=last)).analysis)
        assert len(table) == (max(xs) - xs[0] + k + 1 if lower else max(xs) + 1)
        for value, events, at_risk in table:
            j = int(20 - value if lower else value)
            if j >= 0:
                still_open = last == "open" and j >= max(xs) - k
                assert (events, at_risk + still_open) == expected[j]


@given(st.lists(st.tuples(st.integers(1, 15), st.booleans()), min_size=1, max_size=40))
def test_the_curve_is_scipys(rows):
    curve = study(of_rows(rows, delta=Decimal(3))).analysis.failure_probability
    breaks = [value for value, broke in rows if broke]
    data = stats.CensoredData(breaks, right=[value for value, broke in rows if not broke])
    assert [step.value for step in curve] == sorted(set(breaks))
    for step in curve:
        assert step.estimate == pytest.approx(stats.ecdf(data).cdf.evaluate(step.value))
        assert 0 <= step.lower <= step.estimate <= step.upper <= 1


def test_a_voided_record_leaves_narrow_windows_and_inconclusive_survivors(lab):
    for row in [("A", 600), ("glitch", 560), ("B", 610, False), ("C", 590), ("D", 640, False)]:
        lab.report(*row)
    lab.amend("void", "glitch")
    now, before = analyze(lab.source).analysis, analyze(lab.source, as_of=5).analysis
    assert (before.record, before.counts.inconclusive, before.counts.voided) == (560, 0, 0)
    assert (now.record, now.counts.inconclusive, now.counts.voided) == (590, 1, 1)
    # C was tested only to 610, so it was never at risk from 610 to 640.
    assert levels(now) == [(590, 1, 1), (600, 1, 2), *((v, 0, 1) for v in (610, 620, 630, 640))]


def test_the_target_that_a_rig_reports_narrows_the_window(lab):
    lab.report("A", 600, target=0)  # how a PLC says "to failure"
    lab.report("B", 605, target=620)
    assert [at_risk for *_, at_risk in levels(analyze(lab.source).analysis)] == [2, 2, 1, 1, 1]


def test_levels_beyond_the_rigs_limit_have_no_estimate(lab):
    lab.sync(settings(max_stress=Decimal(620)))
    lab.report("A", 600)
    table = analyze(lab.source, last_record="closed").analysis.hazard.levels
    assert [level.estimate for level in table] == [0.5, 0, None, None, None]


def test_excluding_a_mode_reaches_back(lab):
    lab.report("A", 600)
    lab.report("B", 300, mode="grip")
    lab.sync(settings(unit="MPa", exclude_modes=("grip",)))
    analysis = analyze(lab.source).analysis
    assert lab.state.target == analysis.target == 650
    assert (analysis.counts.broken, analysis.counts.excluded, analysis.counts.inconclusive) == (
        1,
        1,
        1,
    )
    assert analyze(lab.source, as_of=2).analysis.target == 350


def test_a_smaller_delta_is_the_campaign_that_would_have_run(lab):
    lab.example()
    analysis = analyze(lab.source, delta=20, resolution=5).analysis
    assert (analysis.k, analysis.target) == (3, Decimal("518.7"))
    assert analysis.delta_records == [512.3, 530.0, 498.7, 498.7]
    with pytest.raises(InputError, match="at most 50"):
        analyze(lab.source, delta=60)
    with pytest.raises(InputError, match="no option detla"):
        analyze(lab.source, detla=20)


def test_a_short_survivor_and_a_held_result_are_warned_of(lab):
    assert [lab.report("A", 450), lab.report("B", 400, False), lab.report("A", 1)][1:] == [
        "inconclusive",
        "held",
    ]
    assert codes(analyze(lab.source).analysis) == ["held", "inconclusive"]
    lab.amend("dismiss", 3)
    assert codes(analyze(lab.source).analysis) == ["inconclusive"]


def test_a_weak_lot_is_warned_of(lab):
    for n in range(40):
        lab.report(f"A{n}", 540 + n % 7 - 30 * (n % 2), lot="odd" if n % 2 else "even", rig="one")
    analysis = analyze(lab.source).analysis
    assert "lot-difference" in codes(analysis)
    assert analysis.checks["rig"].p_value is None


def test_one_wild_value_does_not_swell_the_live_estimate(lab):
    lab.report("wild", 1e15)
    lab.example()
    with lab.database.reading() as connection:
        live = study(LogReader("lot-7").advance(connection), live=True).analysis
    assert "too-many-levels" in codes(live)
    assert [value for value, *_ in levels(live)] == [490, 510, 530, 10**15]
    with pytest.raises(InputError, match="coarser resolution"):
        analyze(lab.source)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [(5, True)],
        [(5, False)] * 3,
        [(5, True)] * 9,
        [(13467, False), (13760, True), (7798, False)],
    ],
    ids=["none", "one", "no breaks", "all equal", "one break"],
)
@pytest.mark.parametrize("direction", ["lower", "upper"])
def test_an_awkward_sample_says_what_cannot_be_estimated(rows, direction):
    options = Options(
        fit="weibull", monotone="increasing", prior=(1, 1), smooth=True, interval="exact"
    )
    analysis = study(of_rows(rows, delta=Decimal(50), direction=direction), options).analysis
    assert analysis.fit is None
    assert "no-fit" in codes(analysis)
    assert "nan" not in f"{analysis}{sections(analysis)}{summary(analysis)}"


def test_a_quoted_bound_is_rounded_down():
    assert [lower_figure(x) for x in (395.294, 0.3, -1.23456, 1.5e-9)] == [
        "395.2",
        "0.3",
        "-1.235",
        "1.5e-9",
    ]
    assert interval(0.11756, 0.88244) == "0.117 to 0.883"


@pytest.mark.parametrize(
    ("values", "limit", "why"),
    [([5, 540, 450], None, "one level"), ([450, 440, 400, 480], 490, "below the rig's limit")],
)
def test_counts_that_carry_no_test_of_fit_still_get_their_analysis(values, limit, why):
    found = analyze(values, delta=50, max_stress=limit, test="geometric", replicates=19).analysis
    [message] = [warning.message for warning in found.warnings if warning.code == "no-test"]
    assert (found.test, why in message) == (None, True)
