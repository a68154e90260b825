"""A requirement's decision and the figures to quote, from databases, tables and exports."""

from decimal import Decimal

import pytest

from deltarec.analysis import analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.common.errors import InputError
from deltarec.studies.sources.log_reader import LogReader
from support.daemon import deltarec
from support.lab import settings

NINETY = Requirement(Decimal(400), survive=Decimal("0.9"))
"""Met at 36 passes, or 56 with a failure; not met if the second failure comes by specimen 4."""


def codes(analysis):
    return [warning.code for warning in analysis.warnings]


def decided(source, **flags):
    decision = analyze(source, **flags).analysis.decision
    return decision.state, decision.decided_at, decision.more


@pytest.mark.parametrize(
    ("stress", "survive", "expected"),
    [
        (340, None, ("met", 373, 0)),
        (350, None, ("open", None, 94)),
        (440, None, ("not-met", 214, None)),
        (500, 0.9, ("met", 36, 0)),
        (550, 0.9, ("not-met", 42, None)),
    ],
)
def test_the_ceramics_decisions(real_data, stress, survive, expected):
    assert decided(real_data("ceramic.csv"), delta=50, require=stress, survive=survive) == expected


def test_the_ceramics_figures_under_the_rule(lab, ceramic):
    lab.test(ceramic)
    flags = ("--require", 350, "--fit", "weibull", "--bound", "likelihood", "--json")
    found = deltarec("analyze", lab.source, *flags).json()
    assert {
        "state": "open",
        "stress": 350,
        "survive": 0.99,
        "confidence": 0.95,
        "passed": 479,
        "failed": 1,
        "short": 0,
        "more": 94,
        "decided_at": None,
    }.items() <= found["decision"].items()
    a, b = found["basis"]["A"], found["basis"]["B"]
    assert {"p": 0.01, "confidence": 0.95, "lower": 382.133, "assumes": None}.items() <= a.items()
    assert (b["p"], b["lower"], b["assumes"]) == (0.1, pytest.approx(535.6, abs=0.06), "weibull")
    assert found["fit"]["intervals"] == {
        "shape": pytest.approx([10.769, 19.545], abs=1e-3),
        "scale": pytest.approx([617.12, 680.01], abs=1e-2),
    }
    forward = {level["value"]: level for level in found["forward_hazard"]["levels"]}
    assert {level["value"] for level in found["hazard"]["levels"]} <= forward.keys()
    counted = [(forward[x]["events"], forward[x]["at_risk"]) for x in (340, 390, 430)]
    assert counted == [(1, 480), (0, 268), (1, 150)]
    assert (forward[340]["lower"], forward[340]["upper"]) == pytest.approx((0, 0.0198), abs=5e-5)

    plain = deltarec("analyze", lab.source, "--json").json()
    assert (plain["basis"]["A"], plain["basis"]["B"]) == (a, None)
    assert (plain["decision"], "fit" in plain) == (None, False)


def test_a_level_with_nothing_at_risk_has_no_hazard():
    first, second, *_ = analyze([500.0], delta=50).analysis.forward_hazard.levels
    assert (first.at_risk, first.estimate, first.upper) == (1, 1, 1)
    assert (second.at_risk, second.estimate, second.lower, second.upper) == (0, None, None, None)


def test_the_worked_examples_forward_hazard(lab):
    lab.example()
    levels = analyze(lab.source).analysis.forward_hazard.levels
    assert [(level.value, level.events, level.at_risk) for level in levels] == [
        *((490, 2, 8), (500, 0, 6), (510, 1, 6), (520, 0, 5)),
        *((530, 1, 5), (540, 0, 1), (550, 0, 1)),
    ]


def test_an_upper_campaign_has_no_basis_and_no_second_hazard(table):
    analysis = analyze(table([3, 1, 4]), delta=2, direction="upper").analysis
    assert (analysis.basis, analysis.forward_hazard) == (None, None)


@pytest.mark.parametrize(
    ("floor", "broken", "target"),
    [({"min_stress": Decimal(450)}, 25, "450"), ({"see_weakest": 5}, 33, "444.963")],
)
def test_a_floor_moves_the_target_and_not_the_windows(
    lab, ceramic, real_data, floor, broken, target
):
    lab.sync(settings(**floor))
    lab.test(ceramic)
    floored, plain = analyze(lab.source).analysis, analyze(real_data("ceramic.csv"), delta=50)
    assert (floored.counts.broken, floored.target) == (broken, Decimal(target))
    assert floored.hazard == plain.analysis.hazard
    assert floored.next_break == plain.analysis.next_break
    assert analyze(real_data("ceramic.csv"), delta=50, **floor).analysis.target == Decimal(target)


def test_a_stored_requirement_as_of_any_entry(lab):
    lab.sync(settings(require=NINETY))
    lab.test([500] * 40)
    assert decided(lab.source) == ("met", 36, 0)
    assert decided(lab.source, as_of=30) == ("open", None, 6)
    assert codes(analyze(lab.source).analysis) == []
    assert codes(analyze(lab.source, require=400, survive=0.9).analysis) == []
    [listed] = deltarec("campaigns", lab.source, "--json").json()
    assert (listed["decision"], listed["more"]) == ("met", 0)
    assert "met at 400" in deltarec("campaigns", lab.source).out
    assert "open at 450, 333 more" in deltarec("campaigns", lab.source, "--require", 450).out


def test_a_requirement_given_afterwards_raises_no_target(lab):
    lab.test([300, 500, 500])
    analysis = analyze(lab.source, require=400).analysis
    decision = analysis.decision
    assert (decision.passed, decision.failed, decision.short, analysis.target) == (0, 1, 2, 350)
    assert codes(analysis) == ["requirement-after-results", "short-of-requirement"]


def test_later_failures_contradict_a_decision_that_stands(lab):
    lab.test([500, 510] * 18 + [300, 310] * 3)
    analysis = analyze(lab.source, require=400, survive=0.9).analysis
    assert (analysis.decision.state, analysis.decision.failed) == ("met", 6)
    assert "decision-contradicted" in codes(analysis)


def test_the_confidence_and_a_fixed_plan_are_flags(table):
    source = table([500, 510] * 20)
    flags = {"delta": 50, "require": 400, "survive": 0.9}
    assert decided(source, **flags, specimens=29) == ("met", 29, 0)
    assert decided(source, **flags, confidence=0.99) == ("open", None, 15)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_sorted_table_is_one_fixed_plan(table, tmp_path, reverse):
    """46 specimens allow one failure. In sequence, sorting would decide either way."""

    def state(failures):
        source = table(sorted([*failures, *range(500, 546 - len(failures))], reverse=reverse))
        deltarec("export", source, "--delta", 50, "-o", tmp_path / "out.csv")
        flags = {"delta": 50, "require": 400, "survive": 0.9}
        assert decided(tmp_path / "out.csv", **flags) == decided(source, **flags)
        return analyze(source, **flags).analysis.decision

    assert (state([300]).state, state([300]).specimens) == ("met", 46)
    assert state([300, 310]).state == "not-met"


def test_a_table_with_counts_is_one_fixed_plan_and_shows_no_drift(table):
    source = table(["300,true,1", "450,false,472"], header="value,broke,count")
    assert decided(source, delta=50, require=400) == ("met", None, 0)
    assert "no order" in analyze(source, delta=50).analysis.checks["drift"].reason


def test_the_strongest_rows_of_a_sorted_table_decide_nothing(table):
    source = table(range(700, 300, -1))
    with pytest.raises(InputError, match="leave out --as-of"):
        analyze(source, delta=50, require=400, as_of=299)
    assert analyze(source, delta=50, as_of=299).analysis.counts.specimens == 299


def test_a_retest_takes_back_a_short_specimen_as_the_log_is_followed(lab):
    lab.sync(settings(require=NINETY))
    reader = LogReader("lot-7")

    def follow():
        with lab.database.reading() as connection:
            decision = reader.advance(connection).state.decision
        return decision.passed, decision.short

    lab.report("A", 500)
    lab.report("B", 390, False)
    assert follow() == (1, 1)
    lab.report("B", 550, False)
    assert follow() == (2, 0)


@pytest.mark.parametrize(("held_after", "expected"), [(3, "open"), (38, "met")])
def test_an_export_reads_back_to_the_same_decision(lab, tmp_path, held_after, expected):
    lab.report("glitch", 480)
    lab.amend("void", "glitch")
    lab.sync(settings(unit="MPa", require=NINETY, see_weakest=2))
    lab.test([500] * held_after)
    assert lab.report("4", 300) == "held"
    lab.test([520] * (40 - held_after))
    lab.send({"specimen": "lost", "value": "?", "broke": True})
    out = tmp_path / "out.csv"
    deltarec("export", lab.source, "-o", out)
    assert decided(out)[0] == expected
    imported = deltarec("import", out, tmp_path / "new.db")
    assert imported.refused("held or rejected") if expected == "open" else "Met" in imported.out
    for flags in ({}, {"require": 510, "survive": 0.8}):
        assert analyze(out, **flags).analysis == analyze(lab.source, **flags).analysis


def test_a_rejected_result_is_warned_of_until_its_specimen_has_one(lab):
    lab.report("A", 500)
    lab.send(b"junk", {"specimen": "B", "value": "4,5", "broke": True})
    [warning] = analyze(lab.source).analysis.warnings
    assert (warning.code, '"B"' in warning.message) == ("rejected", True)
    lab.report("B", 490)
    assert codes(analyze(lab.source).analysis) == []
    assert codes(analyze(lab.source, as_of=1).analysis) == ["rejected"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--require", 400, "--survive", 99), "0.99 for 99%"),
        (("--require", 400, "--max-stress", 300), "above max_stress"),
        (("--require", 400, "--direction", "upper"), "upper campaign"),
        (("--require", 400, "--specimens", 100), "the least is 299"),
        (("--require", 400), "at least 299 specimens, and it has 6"),
        (("--require", "400 MPa"), "--require must be a finite number"),
        (("--require", 0), "above the origin"),
        (("--survive", 0.9), "give --require"),
        (("--see-weakest", 0), "see_weakest"),
        (("--min-stress", 400, "--max-stress", 300), "above max_stress"),
    ],
)
def test_a_bad_requirement_or_floor_is_refused(table, flags, words):
    assert deltarec("analyze", table(range(500, 506)), "--delta", 50, *flags).refused(words)


def test_a_database_refuses_floors_and_a_stress_that_its_rig_cannot_reach(lab):
    lab.sync(settings(max_stress=Decimal(500)))
    assert deltarec("analyze", lab.source, "--require", 600).refused("above max_stress")
    assert deltarec("analyze", lab.source, "--min-stress", 400).refused("for tables")


def test_a_requirement_that_comes_with_imported_results_came_after_them(tmp_path):
    table, database = tmp_path / "past.csv", tmp_path / "new.db"
    table.write_text("value\n" + "".join(f"{400 + n * 37 % 301}\n" for n in range(380)))
    flags = ("--campaign", "past", "--delta", 5, "--require", 399)
    for _ in range(2):
        assert "Met" in deltarec("import", table, database, *flags).out
    assert deltarec("export", database, "-o", tmp_path / "out.csv").status == 0
    assert deltarec("import", tmp_path / "out.csv", tmp_path / "again.db").status == 0
    expected = deltarec("analyze", table, *flags, "--json").json()
    for source in (database, tmp_path / "again.db"):
        found = deltarec("analyze", source, "--json").json()
        assert "requirement-after-results" in [warning["code"] for warning in found["warnings"]]
        assert all(found[key] == expected[key] for key in ("decision", "forward_hazard", "target"))
