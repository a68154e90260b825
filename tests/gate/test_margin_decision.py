"""A margin test from its settings to every output: the assumption stands beside each "met"."""

import csv
from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from deltarec.analysis import analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.payloads.messages import encode
from deltarec.config.file import read_settings
from deltarec.daemon.broker.replies import target_message, verdict_message
from support import ways_in
from support.daemon import deltarec, enter
from support.lab import Lab, settings

MARGIN = Requirement(Decimal(350), min_shape=Decimal(8))
ASK = {"delta": 50, "require": 350, "min_shape": 8}
FLAGS = ("--delta", 50, "--require", 350, "--min-shape", 8)
IF = "if the Weibull shape is at least 8"
VALUES = [640, 690, 655, 598.5, 648.5, 648.5, 648.5, 610, 648.5, 648.5]
TEN = [(value, flag == "1") for value, flag in zip(VALUES, "1011000100", strict=True)]


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path / "lab.db", settings(unit="MPa", require=MARGIN)) as lab:
        yield lab


def send(lab, results, **more):
    first = lab.state.sequence + 1
    rows = (
        {"specimen": f"S{n}", "value": value, "broke": broke, **more}
        for n, (value, broke) in enumerate(results, first)
    )
    return lab.send(*rows)[-1]


def verdict(outcome):
    return msgspec.json.decode(encode(verdict_message(outcome, "test")))


def table(folder, results):
    with (folder / "lot.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("value", "broke"), *results])
    return folder / "lot.csv"


def found(source, **options):
    analysis = analyze(source, **options).analysis
    return analysis.decision, {warning.code: warning.message for warning in analysis.warnings}


def test_the_assumption_goes_wherever_met_does(lab, tmp_path):
    outcome = send(lab, TEN)
    target = target_message("c", outcome.owned, "test", "now")
    assert (verdict(outcome)["decision"], target.decision) == ("met", "met")
    assert verdict(outcome)["assumes"] == target.assumes == {"min_shape": 8}
    report, export = tmp_path / "report.html", tmp_path / "export.csv"
    deltarec("report", lab.source, "-o", report, "--bound", "wald")
    deltarec("export", lab.source, "-o", export)
    assert IF in report.read_text(encoding="utf-8")
    assert "a fixed plan" not in report.read_text(encoding="utf-8")
    for said in (
        deltarec("analyze", lab.source, "--bound", "wald"),
        deltarec("campaigns", lab.source),
        deltarec("compare", lab.source, table(tmp_path, TEN), "--bound", "wald"),
        deltarec("import", export, tmp_path / "copy.db"),
        enter(lab.source, ["s 648.5"]),
    ):
        assert IF in said.out
        assert "no model assumed)" not in said.out
    assert "does not use the assumed shape" in deltarec("analyze", lab.source).out
    assert deltarec("campaigns", lab.source, "--json").json()[0]["assumes"] == {"min_shape": 8}


def test_a_log_its_export_and_a_table_give_one_decision_whose_evidence_stays(lab, tmp_path):
    results = [*TEN, (500, True), (540, True), (550, False)]
    send(lab, results)
    deltarec("export", lab.source, "-o", tmp_path / "export.csv")
    for source in ([lab.source], [tmp_path / "export.csv"], [table(tmp_path, results), *FLAGS]):
        decision = deltarec("analyze", *source, "--json").json()["decision"]
        assert (decision["state"], decision["decided_at"]) == ("met", 10)
        assert decision["evidence"] == pytest.approx(30.5312, abs=1e-4)
        assert decision["assumes"] == {"min_shape": 8}
        assert decision["without_model"] == {"state": "open", "more": 360}
    earlier, _ = found(lab.source, as_of=7)
    assert (earlier.state, earlier.more, round(earlier.evidence, 4)) == ("open", 3, 11.5059)
    assert earlier.sentence.startswith("Open: 3 more must survive the present target")


def test_what_is_still_needed_is_said_alike_in_the_list_and_the_sentence(lab):
    send(lab, TEN[:7])
    assert (
        "open at 350 MPa, 3 more must survive the target" in deltarec("campaigns", lab.source).out
    )
    deltarec("set", lab.source, "require.specimens=10", "--reason", "all that were delivered")
    assert "too few" not in deltarec("campaigns", lab.source).out
    send(lab, [(500, True)])
    for command in ("campaigns", "analyze"):
        assert "too few specimens" in deltarec(command, lab.source).out


def test_a_closed_lot_is_listed_as_undecided_but_a_pool_of_such_may_grow(lab):
    with Lab(lab.source, lab.settings, "lot-8") as other:
        for each, results in ((lab, TEN[:7]), (other, [(700, True)])):
            send(each, results)
            each.amend("close")
    listed = deltarec("campaigns", lab.source).out
    assert (listed.count("undecided at 350 MPa"), "more" in listed) == (2, False)
    pool = deltarec("analyze", lab.source, "--campaign", "lot-7", "--campaign", "lot-8")
    assert "Open: 291 more must survive" in pool.out


def test_met_under_an_eased_requirement_says_so_wherever_it_is_short(lab):
    send(lab, [(500, True), *[(550, False)] * 9])
    eased = deltarec(
        "set", lab.source, "require.stress=200", "--reason", "agreed with the customer"
    )
    for said in (
        eased,
        deltarec("campaigns", lab.source),
        deltarec("close", lab.source),
        deltarec("sign", lab.source),
    ):
        assert IF in said.out
        assert "requirement or δ set after results" in said.out


def test_met_says_when_later_results_contradict_it(lab):
    send(lab, [*TEN, *((300 + n, True) for n in range(5))])
    assert (
        f"met at 350 MPa, {IF}, later results contradict it"
        in deltarec("campaigns", lab.source).out
    )


@pytest.mark.parametrize(("value", "failed"), [(340, 1), (450, 0)])
def test_a_retest_that_breaks_counts_and_is_not_set_aside(lab, value, failed):
    send(lab, TEN[:2])
    lab.report("again", 300, broke=False)
    lab.report("again", value)
    decision = lab.state.decision
    assert (decision.specimens, decision.failed, bool(decision.set_aside)) == (3, failed, False)


def test_a_verdict_says_whether_the_specimen_passed(lab):
    results = [(640, True), (690, False), (349, False), (350, True), (355, True)]
    passed = [verdict(send(lab, [result]))["passed"] for result in results]
    assert passed == [True, True, None, False, True]
    assert verdict(lab.send(b"junk")[0])["passed"] is None
    assert "ordinary, and failed the requirement" in enter(lab.source, ["280", "345"]).out
    assert deltarec("history", lab.source).out.count("failed the requirement") == 3
    lab.sync(settings(unit="MPa"))
    assert not {"passed", "assumes"} & verdict(send(lab, [(300, True)])).keys()


def test_a_break_that_is_set_aside_is_said_beside_the_decision(lab, tmp_path):
    send(lab, [*TEN[:9], (620, True), TEN[9]])
    assert lab.state.decision.state == "open"
    lab.amend("correct", "S8", value=Decimal(611))
    assert "failures-set-aside" not in found(lab.source)[1]
    lab.amend("void", "S10")
    deltarec("export", lab.source, "-o", tmp_path / "export.csv")
    for source in (lab.source, tmp_path / "export.csv"):
        decision, warnings = found(source)
        assert (decision.state, "1 break set aside" in decision.sentence) == ("met", True)
        assert "1 break below the target" in warnings["failures-set-aside"]


def test_breaks_that_are_sent_again_late_pay_for_the_bets_that_they_missed(lab, tmp_path):
    """The first of them lowers the target, so that the others would count for the lot."""
    late = [
        {"specimen": f"B{n}", "value": value, "broke": True}
        for n, value in enumerate([480, *range(580, 620, 3)])
    ]
    send(lab, [(640, True)])
    lab.send(*({**row, "broke": "?"} for row in late))
    send(lab, [(690, False)] * 9)
    assert lab.state.decision.held_back
    lab.send(*late)
    deltarec("export", lab.source, "-o", tmp_path / "export.csv")
    assert lab.state.decision.evidence == found(lab.source)[0].evidence < 20
    assert found(lab.source)[0].state == found(tmp_path / "export.csv")[0].state == "open"


def test_a_break_that_is_sent_again_at_once_costs_nothing(lab):
    send(lab, TEN[:7])
    lab.send({"specimen": "S8", "value": "610?", "broke": True})
    send(lab, TEN[7:])
    assert (lab.state.decision.state, round(lab.state.decision.evidence, 4)) == ("met", 30.5312)


def test_a_followed_file_whose_values_happen_to_fall_has_an_order(tmp_path):
    rows = [ways_in.Row(f"S{n}", str(360 - n), True) for n in range(6)]
    source = ways_in.followed_file(tmp_path, rows, {"require": 350, "min_shape": 8})
    assert found(source.source)[0].assumes == {"min_shape": 8}


def test_a_change_of_delta_holds_from_its_place_and_keeps_the_guarantee(lab):
    send(lab, TEN[:7])
    lab.sync(settings(100, unit="MPa", require=MARGIN))
    assert round(lab.state.decision.evidence, 4) == 11.5059
    send(lab, [(698.5, False)] * 3)
    decision, warnings = found(lab.source)
    assert (decision.state, decision.evidence) == ("met", lab.state.decision.evidence)
    assert "requirement-after-results" not in warnings


def test_a_shape_or_a_delta_that_is_chosen_after_the_results_warns(lab, tmp_path):
    send(lab, TEN)
    deltarec("export", lab.source, "-o", tmp_path / "export.csv")
    for source in (lab.source, tmp_path / "export.csv"):
        assert "requirement-after-results" not in found(source, delta=50)[1]
        assert "δ" in found(source, delta=40)[1]["requirement-after-results"]
    lab.sync(settings(unit="MPa", require=replace(MARGIN, min_shape=Decimal(5))))
    decision, warnings = found(lab.source)
    assert (decision.state, decision.assumes) == ("open", {"min_shape": 5})
    assert {"requirement-after-results", "decision-reversed"} <= warnings.keys()


def test_survivors_that_stop_below_the_target_are_explained(lab):
    send(lab, [(640, True), *[(500, False)] * 20])
    decision, warnings = found(lab.source)
    assert (decision.state, round(decision.evidence, 4)) == ("open", 1.0081)
    assert "max_stress" in warnings["short-of-target"]
    send(lab, [(300, False)])
    assert "21 passed, 0 failed, 1 stopped short" in found(lab.source)[0].sentence


def test_a_table_that_holds_a_failure_must_pass_as_a_fixed_plan(tmp_path):
    decision, warnings = found(table(tmp_path, [*TEN, (300, True)]), **ASK)
    assert (decision.state, "totals-not-met" in warnings) == ("not-met", True)


def test_results_with_no_one_order_are_judged_without_the_shape(tmp_path):
    file, database = tmp_path / "counts.csv", tmp_path / "lab.db"
    file.write_text("value,broke,count\n640,yes,1\n690,no,15\n600,yes,15\n")
    deltarec("import", file, database, "--campaign", "counted", "--delta", 50)
    deltarec("export", database, "-o", tmp_path / "export.csv")
    for name in "ab":
        deltarec("import", table(tmp_path, TEN), database, "--campaign", name, *FLAGS)
    for decision, warnings in (
        found(file, **ASK),
        found(tmp_path / "export.csv", **ASK),
        found(database, campaign="counted", **ASK),
        found(database, campaign=["a", "b"]),
    ):
        assert (decision.state, decision.assumes, decision.evidence) == ("open", None, None)
        assert "judged without min_shape" in decision.sentence
        assert "min-shape-unused" in warnings


def test_a_budget_that_is_used_up_closes_the_campaign(tmp_path):
    asked = replace(MARGIN, specimens=12, close=True)
    with Lab(tmp_path / "lab.db", settings(require=asked)) as lab:
        send(lab, [(400, True), *[(450, False)] * 10])
        assert "1 of 12 specimens left" in found(lab.source)[0].sentence
        assert verdict(send(lab, [(450, False)]))["state"] == "closed"
        assert "Not met: 12 specimens were not enough" in found(lab.source)[0].sentence


def test_delta_may_be_left_out(tmp_path):
    (tmp_path / "lab.toml").write_text(
        "[campaigns.a]\nrequire = { stress = 337, min_shape = 7.5 }\n"
        "[stations.s]\nfirst_campaign = 'b'\n"
        "defaults = { require = { stress = 350 }, resolution = 25 }\n"
    )
    read = read_settings(tmp_path / "lab.toml")
    assert (read.campaigns["a"].rule.delta, read.stations["s"].defaults.rule.delta) == (67, 75)
    file, database = table(tmp_path, TEN), tmp_path / "lab.db"
    for said, words in (
        (deltarec("analyze", file, "--bound", "wald"), "65: about a tenth of the median"),
        (deltarec("import", file, database, "--campaign", "a"), "65: about a tenth"),
        (deltarec("analyze", file, "--bound", "wald", "--require", 350), "70: about a fifth"),
        (enter(database, [], "--campaign", "b", "--require", 350), "70: about a fifth"),
    ):
        assert words in said.out
    assert "default-delta" not in found(file, delta=50)[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--min-shape", 8), ["--require"]),
        (("--require", 350, "--min-shape", 0), ["positive"]),
        (("--require", 350, "--min-shape", "steep"), ["--min-shape", "number"]),
        (("--require", 0, "--min-shape", 8, "--origin", -5), ["above 0"]),
    ],
)
def test_a_shape_that_cannot_be_used_is_refused(tmp_path, flags, words):
    assert deltarec("analyze", table(tmp_path, TEN), *flags).refused(*words)
    if "--origin" not in flags:
        assert deltarec("run", "--campaign", "c", "--delta", 50, *flags).refused(*words)
