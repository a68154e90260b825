"""What keeps `met` back, and what is said beside it, one case at a time."""

import json
from decimal import Decimal

import pytest
from msgspec.structs import replace
from sqlalchemy import text

from deltarec.analysis import InputError, analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.daemon.broker.replies import verdict_message
from deltarec.storage import rejects
from support.daemon import deltarec, enter, sql
from support.lab import Lab, settings

NINE_IN_TEN = Requirement(Decimal(350), Decimal("0.9"))
ASK = {"delta": 50, "require": 350, "survive": 0.9}
WHY = ("--reason", "checked", "--by", "AB")


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path / "lab.db", settings(unit="MPa", require=NINE_IN_TEN)) as lab:
        yield lab


def passes(lab, count):
    first = lab.state.sequence
    rows = ({"specimen": f"P{first + n}", "value": 600, "broke": False} for n in range(count))
    return lab.send(*rows)[-1]


def found(source, **options):
    analysis = analyze(source, **options).analysis
    return analysis.decision, {warning.code: warning.message for warning in analysis.warnings}


def test_a_reject_with_a_digit_keeps_met_back_until_it_is_dismissed(database):
    with Lab(database, settings(require=replace(NINE_IN_TEN, close=True))) as lab:
        lab.send(b"312,5", b"hello", b"312,5")
        assert passes(lab, 40).owned.state.decision.state == "open"
    decision, warnings = found(database)
    assert (decision.state, decision.rejected, decision.more) == ("open", 2, 0)
    assert "2 rejected messages may hide a failure" in decision.sentence
    assert "dismiss DATABASE --rejects" in warnings["rejected"]
    assert "2 rejected" in deltarec("campaigns", database).out
    assert "closed" in deltarec("dismiss", database, "--rejects", *WHY).out
    decision, warnings = found(database)
    assert (decision.state, decision.decided_at, "rejected" in warnings) == ("met", 36, False)
    assert "2 rejected messages dismissed, by AB" in deltarec("history", database).out
    assert found(database, as_of=40)[0].state == "open"
    assert deltarec("dismiss", database, "--rejects", *WHY).refused("nothing to dismiss")
    assert deltarec("dismiss", database, *WHY).refused("either", "--rejects")


@pytest.mark.parametrize(
    ("payload", "state"),
    [
        (b"NaN", "open"),
        (b"-Inf", "open"),
        (b"FAIL", "open"),
        (b'{"specimen": "A", "broke": true}', "open"),
        (b"info", "met"),
    ],
)
def test_only_a_word_that_stands_for_a_result_keeps_met_back(lab, payload, state):
    lab.send(payload)
    assert passes(lab, 40).owned.state.decision.state == state


def test_a_reject_after_the_deciding_result_only_warns(lab):
    passes(lab, 36)
    lab.send(b"312,5")
    decision, warnings = found(lab.source)
    assert (decision.state, decision.rejected, "rejected" in warnings) == ("met", 0, True)


@pytest.mark.parametrize(("value", "state", "more"), [(600, "met", 0), (300, "open", 15)])
def test_a_result_that_settles_a_reject_counts_before_the_decision(lab, value, state, more):
    lab.send({"specimen": "A ", "value": "1,5", "broke": True})
    passes(lab, 40)
    lab.report("A", value)
    assert (lab.state.decision.state, lab.state.decision.more) == (state, more)
    assert found(lab.source)[0].state == state


def test_a_held_result_under_a_rejects_name_keeps_met_back_in_its_stead(lab):
    lab.sync(settings(unit="MPa", require=NINE_IN_TEN, plausible=(Decimal(100), Decimal(900))))
    lab.send({"specimen": "A", "value": "1,5", "broke": True})
    passes(lab, 40)
    assert lab.report("A", 5) == "held"
    assert found(lab.source)[0].state == lab.state.decision.state == "open"


def test_a_typed_result_is_not_given_the_number_that_a_reject_names(lab):
    lab.send({"specimen": 1, "value": "312,5", "broke": True})
    enter(lab.source, ["600"])
    assert sql(lab.source, "SELECT specimen FROM specimens") == [("2",)]
    assert found(lab.source)[0].rejected == 1


def test_a_copy_that_lacks_a_reject_is_not_said_to_be_there(lab, tmp_path):
    passes(lab, 1)
    assert deltarec("copy", lab.source, tmp_path / "copy.db").status == 0
    lab.send(b"312,5")
    assert deltarec("copy", lab.source, tmp_path / "copy.db").refused("nothing was copied")


def test_a_failure_in_an_unnamed_other_unit_is_no_pass(lab, tmp_path):
    lab.sync(settings(unit="MPa", require=NINE_IN_TEN, max_stress=Decimal(600)))
    assert lab.report("A", 45_300) == "held"
    (file := tmp_path / "psi.csv").write_text("specimen,value\nB,45100\n")
    deltarec("import", file, lab.source)
    assert sql(lab.source, "SELECT reason_codes FROM log") == [("above-limit",)] * 2


@pytest.mark.parametrize(
    ("last", "states"), [(600, {"open", "met"}), (300, {"open"}), ("312,5", {"open"})]
)
def test_no_verdict_on_a_list_says_met_unless_its_end_does(tmp_path, last, states):
    with Lab(tmp_path / "lab.db", settings(require=replace(NINE_IN_TEN, close=True))) as lab:
        rows = [{"specimen": n, "value": 600, "broke": False} for n in range(36)]
        rows += [{"specimen": name, "value": last, "broke": True} for name in "AB"]
        verdicts = [verdict_message(each, "test") for each in lab.send(json.dumps(rows).encode())]
        assert [each.specimen for each in verdicts] == [str(row["specimen"]) for row in rows]
        assert {each.decision for each in verdicts} == states
        assert (verdicts[-1].state == "closed") == lab.state.closed == ("met" in states)
        assert found(lab.source)[0].state == verdicts[-1].decision


def test_a_pruned_reject_is_not_settled(lab, monkeypatch):
    monkeypatch.setattr(rejects, "KEPT_FIRST", 2)
    monkeypatch.setattr(rejects, "KEPT_LATEST", 2)
    lab.send(*[b"junk"] * 5, b"312,5", *[b"junk"] * 5)
    passes(lab, 40)
    assert sql(lab.source, "SELECT DISTINCT payload FROM rejects") == [(b"junk",)]
    assert found(lab.source)[0].rejected == 1


def test_a_flood_of_names_takes_bounded_space(lab):
    lab.send(*({"specimen": f"N{n}"} for n in range(1100)))
    assert sql(lab.source, "SELECT count(*), sum(count) FROM reject_counts") == [(1001, 1100)]


def test_a_daemon_notices_a_reject_that_another_program_stored(lab):
    enter(lab.source, ["<300"])
    assert passes(lab, 40).owned.state.decision.held_back


def test_an_import_whose_totals_fail_stays_open_and_goes_on_from_them(lab, tmp_path):
    file = tmp_path / "newest_first.csv"
    file.write_text("value,broke\n" + "600,no\n" * 36 + "300,yes\n310,yes\n")
    assert "Open: 37 more" in deltarec("import", file, lab.source).out
    assert "totals-not-met" in found(lab.source)[1]
    decision, warnings = found(file, **ASK)
    assert (decision.state, "totals-not-met" in warnings) == ("not-met", True)
    passes(lab, 36)
    deltarec("export", lab.source, "-o", file)
    for command in (("analyze", file), ("import", file, tmp_path / "copy.db")):
        assert deltarec(*command).refused("not met when it was exported")
    assert passes(lab, 1).owned.state.decision.state == "met"
    assert "totals-not-met" not in found(lab.source)[1]


def test_a_cut_through_an_import_or_a_table_is_met_only_if_the_whole_is(lab, tmp_path):
    good, bad = tmp_path / "good.csv", tmp_path / "bad.csv"
    good.write_text("value,broke\n" + "600,no\n" * 38)
    bad.write_text("value,broke\n" + "600,no\n" * 36 + "300,yes\n310,yes\n")
    deltarec("import", bad, lab.source)
    for source in (bad, lab.source):
        with pytest.raises(InputError, match="give --as-of 38"):
            found(source, as_of=36, **ASK)
        assert found(source, as_of=35, **ASK)[0].state == "open"
    assert found(good, as_of=36, **ASK)[0].state == "met"


@pytest.mark.parametrize("voided", [None, "1", "37"])
def test_an_export_gives_an_imported_order_no_more_trust_than_it_had(tmp_path, voided):
    file, export, copy = (tmp_path / name for name in ("lot.csv", "export.csv", "copy.db"))
    file.write_text("value,broke\n" + "600,no\n" * 38 + "300,yes\n310,yes\n")
    with Lab(tmp_path / "lab.db") as lab:
        deltarec("import", file, lab.source)
        if voided:
            lab.amend("void", voided)
        passes(lab, 2)
    deltarec("export", lab.source, "-o", export)
    assert deltarec("import", export, copy, "--require", 350, "--survive", 0.9).status == 0
    states = [found(source, **ASK)[0].state for source in (lab.source, export, copy)]
    assert states == ["open", "not-met", "open"]


def test_rows_that_are_added_to_an_export_are_not_trusted_as_its_own(lab, tmp_path):
    passes(lab, 1)
    head, first = deltarec("export", lab.source).out.splitlines()
    added = [
        f",N{n},{'600,false' if n < 36 else '300,true'}" + "," * (head.count(",") - 3)
        for n in range(38)
    ]
    (file := tmp_path / "export.csv").write_text("\n".join([head, first, *added, ""]))
    assert found(file)[0].state == "not-met"


@pytest.mark.parametrize(
    ("min_shape", "value", "code"),
    [(None, 300, "short-of-requirement"), (Decimal(8), 400, "short-of-target")],
)
def test_breaks_that_a_machine_did_not_notice_are_named_beside_met(lab, min_shape, value, code):
    require = replace(NINE_IN_TEN, min_shape=min_shape)
    lab.sync(settings(unit="MPa", require=require, max_stress=Decimal(600)))
    for name in "ABC":
        lab.report(name, value, False)
    passes(lab, 40)
    decision, warnings = found(lab.source)
    assert (decision.state, "misses a break" in warnings[code]) == ("met", True)


def test_an_earlier_releases_import_keeps_its_decision_and_warns(lab, tmp_path):
    file = tmp_path / "newest_first.csv"
    file.write_text("value,broke\n" + "600,no\n" * 36 + "300,yes\n310,yes\n")
    deltarec("import", file, lab.source)
    with lab.database.writing() as connection:
        connection.execute(text("DROP TRIGGER log_no_update"))
        connection.execute(text("UPDATE log SET batch = NULL"))
    decision, warnings = found(lab.source)
    assert (decision.state, "totals-not-met" in warnings) == ("met", True)


def test_an_export_in_its_own_order_keeps_its_decision_and_a_sorted_one_does_not(lab, tmp_path):
    passes(lab, 36)
    for name in "ABC":
        lab.report(name, 300)
    file, copy = tmp_path / "export.csv", tmp_path / "copy.db"
    deltarec("export", lab.source, "-o", file)
    deltarec("import", file, copy)
    for source in (lab.source, file, copy):
        decision, _ = found(source)
        assert (decision.state, "36 passed, 3 failed" in decision.sentence) == ("met", True)
    head, first, *rest = file.read_text().splitlines()
    file.write_text("\n".join([head, first, *rest[1:35], rest[0], *rest[35:]]))
    assert found(file)[0].state == "not-met"


@pytest.mark.parametrize(
    ("lots", "asked", "state"),
    [
        ([[600] * 380, [300, 310, 320, 330, 600, 600, 600]], {"require": 350}, "not-met"),
        ([[600] * 43] * 8 + [[300] * 5 + [600] * 38] * 2, {"require": 350, "survive": 0.9}, "met"),
    ],
)
def test_a_pool_is_one_fixed_plan(campaigns, lots, asked, state):
    named = {f"lot{n}": strengths for n, strengths in enumerate(lots)}
    decision, warnings = found(campaigns(**named), campaign=list(named), **asked)
    assert (decision.state, decision.decided_at) == (state, None)
    assert decision.specimens == sum(map(len, lots))
    assert "decision-contradicted" not in warnings


def test_failures_that_are_set_aside_are_counted_by_kind(lab, tmp_path):
    for name in "ABC":
        lab.report(name, 300, mode="grip" if name == "C" else None)
    assert lab.report("A", 310) == "held"
    passes(lab, 40)
    lab.amend("void", "A")
    lab.amend("correct", "B", value=Decimal(600))
    lab.amend("dismiss", 4)
    lab.sync(settings(unit="MPa", require=NINE_IN_TEN, exclude_modes=("grip",)))
    deltarec("export", lab.source, "-o", tmp_path / "export.csv")
    for source in (tmp_path / "export.csv", lab.source):
        decision, warnings = found(source)
        assert (decision.state, "4 failures set aside" in decision.sentence) == ("met", True)
        kinds = "1 voided, 1 corrected, 1 held and dismissed, 1 excluded by mode"
        assert kinds in warnings["failures-set-aside"]
    assert "exclude_modes was set after" in warnings["failures-set-aside"]
    assert 'once said "not met"' in warnings["decision-reversed"]
    assert 'Entry 46 changed that: a correction of "B" by "AB"' in warnings["decision-reversed"]
    verdict = verdict_message(passes(lab, 1), "test")
    assert [warning.code for warning in verdict.warnings] == ["failures-set-aside"]


def test_amendments_that_touch_no_failure_and_no_decision_raise_no_warning(lab):
    lab.report("A", 300)
    passes(lab, 60)
    lab.amend("void", "P5")
    lab.amend("correct", "A", value=Decimal(301))
    assert not found(lab.source)[1].keys() & {"failures-set-aside", "decision-reversed"}


def test_a_lowered_requirement_reverses_the_decision(lab):
    for name in "AB":
        lab.report(name, 340)
    passes(lab, 40)
    lab.sync(settings(unit="MPa", require=replace(NINE_IN_TEN, stress=Decimal(300))))
    decision, warnings = found(lab.source)
    assert decision.state == "met"
    assert "survive 350" in warnings["decision-reversed"]
    assert "a change of settings" in warnings["decision-reversed"]


def test_a_changed_nominal_size_warns_until_its_results_are_corrected(tmp_path):
    def bars(thickness):
        sizes = Sizes(width=Decimal(4), thickness=Decimal(thickness))
        return settings(unit="MPa", geometry=Geometry("rectangle", sizes))

    with Lab(tmp_path / "lab.db", bars(2)) as lab:
        lab.send({"specimen": "A", "force": 4000, "broke": True})
        lab.send({"specimen": "B", "force": 4000, "broke": True, "thickness": 2.9})
        lab.sync(bars(3))
        assert "1 result rests on a nominal thickness of 2" in found(lab.source)[1]["size-changed"]
        lab.amend("correct", "A", sizes=Sizes(thickness=Decimal(3)))
        assert "size-changed" not in found(lab.source)[1]


def test_a_changed_shape_warns_too(tmp_path):
    sizes = Sizes(span=Decimal(40), width=Decimal(4), thickness=Decimal(3))
    with Lab(tmp_path / "lab.db", settings(geometry=Geometry("three-point", sizes))) as lab:
        lab.send({"specimen": "A", "force": 300, "broke": True})
        lab.sync(settings(geometry=Geometry("four-point", replace(sizes, inner_span=Decimal(20)))))
        assert "another shape than four-point" in found(lab.source)[1]["size-changed"]
        lab.amend("void", "A")
        lab.send({"specimen": "B", "force": 300, "broke": True})
        assert "size-changed" not in found(lab.source)[1]
