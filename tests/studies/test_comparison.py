import re
import shlex
from base64 import b64decode
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from deltarec.analysis import analyze, compare
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.estimators.strength.ratios import Ratio
from deltarec.report.comparison import comparison_page, render_comparison
from deltarec.report.comparison_text import findings
from deltarec.report.plots.comparison import short_names
from deltarec.studies.comparison import compare_sides
from deltarec.studies.options import Options, Overrides
from deltarec.studies.sides import Choice, alike_campaigns, read_sides
from deltarec.studies.sources.source import DatabaseSource, Request
from support.daemon import deltarec
from support.lab import Lab, settings

QUICK = ("--bound", "likelihood")


def strengths(scale, count=60, seed=0):
    return np.round(scale * np.random.default_rng(seed).weibull(10, count), 1)


@pytest.fixture
def halves(campaigns, ceramic):
    weak = [round(x * Decimal("0.8"), 3) for x in ceramic[240:]]
    return campaigns(a=ceramic[:240], b=ceramic[240:], weak=weak)


def test_the_ceramics_halves_cannot_be_told_apart(halves):
    flags = ("compare", halves, "--campaign", "a", "--campaign", "b", *QUICK)
    found = deltarec(*flags, "--json").json()
    a, b = found["campaigns"]
    assert (a["counts"]["broken"], b["counts"]["broken"]) == (21, 6)
    assert (a["campaign"], a["ratio"], a["decision"], found["warnings"]) == ("a", None, None, [])
    ratio = {"estimate": 1.0589, "lower": 0.9825, "upper": 1.1404}
    assert b["ratio"] == pytest.approx(ratio, abs=1e-4)
    test = {"statistic": 2.7128, "df": 1, "p_value": 0.0995}
    assert found["log_rank"] == pytest.approx(test, abs=1e-4)
    assert found["common_shape"]["shape"] == pytest.approx(13.563, abs=1e-3)
    alone = deltarec("analyze", halves, "--campaign", "b", *QUICK, "--json").json()
    assert (b["basis"], b["counts"]) == (alone["basis"], alone["counts"])
    assert deltarec(*flags).out.startswith(
        "The data cannot tell which is weaker: b may be anything from 2% weaker to 14% stronger"
    )


def test_a_weaker_campaign_is_named_with_how_much_and_how_sure(halves):
    def first_line(*names):
        flags = (word for name in names for word in ("--campaign", name))
        return deltarec("compare", halves, *flags, *QUICK).out.splitlines()[0]

    assert first_line("a", "weak") == "weak is 14% weaker than a (95% interval 8% to 21%)."
    assert first_line("weak", "a") == "a is 17% stronger than weak (95% interval 9% to 26%)."


def test_intervals_are_calibrated_by_default_and_wider_for_more_comparisons(halves):
    two, three = compare(halves, ["a", "b"], replicates=400), compare(halves, replicates=400)
    assert (two.method, [each.campaign for each in three.campaigns]) == (
        "calibrated",
        ["a", "b", "weak"],
    )
    widths = [x.campaigns[1].ratio.upper / x.campaigns[1].ratio.lower for x in (two, three)]
    assert 1.1404 / 0.9825 < widths[0] < widths[1]


def test_campaigns_with_no_break_or_no_specimen_stop_none_of_the_rest(campaigns, tmp_path):
    campaigns(settings(require=Requirement(Decimal(300))), first=strengths(700), empty=[])
    campaigns(settings(max_stress=Decimal(650)), whole=[900] * 60)
    source = campaigns(weak=strengths(500, seed=1))
    done = deltarec("compare", source, *QUICK, "--reference", "first", "-o", tmp_path / "all.html")
    for words in (
        "whole is at least",
        "weak is 2",
        "empty cannot be compared with first: empty has no specimen.",
        "In whole: No specimen has broken",
    ):
        assert words in done.out
        assert words in (tmp_path / "all.html").read_text(encoding="utf-8")
    assert "same" not in done.out
    assert compare(source, bound="wald").campaigns[0].decision.state == "open"
    assert (
        "cannot say by how much"
        in deltarec("compare", source, "--campaign", "whole", "--campaign", "empty").out
    )


def test_tables_are_named_by_their_files_and_plotted_by_date(table, tmp_path):
    files = [
        table([f"{x},{day}" for x in strengths(scale)], f"{name}.csv", "value,at")
        for name, scale, day in (("$x$ <i>", 700, "2026-03-01"), ("_b", 600, "2026-01-05"))
    ]
    done = deltarec("compare", *files, "--delta", 50, *QUICK, "-o", tmp_path / "two.html")
    assert done.out.startswith("_b is 14% weaker than $x$ <i>")
    page = (tmp_path / "two.html").read_text(encoding="utf-8")
    assert (page.count("data:image/svg"), "<i>" in page) == (3, False)
    assert page.index("Name: _b&#10;Basis") < page.index("Name: $x$ &lt;i&gt;&#10;Basis")


def test_a_basis_that_is_only_a_target_has_its_own_mark():
    lots = {"a": {"value": [400] * 299, "broke": [False] * 299}, "b": strengths(700, 300)}
    sides = read_sides(
        [Request(x, overrides=Overrides(delta=Decimal(50))) for x in lots.values()], Choice()
    )
    page = comparison_page(compare_sides(sides, Options(bound="wald")), sides)
    plots = "".join(b64decode(x).decode() for x in re.findall('base64,([^"]+)', page))
    assert "A-basis, where tests stopped" in plots


@pytest.fixture
def eight(campaigns):
    lots = {f"lot-{n}": strengths(450 if n == 0 else 700, 30, seed=n) for n in range(8)}
    return campaigns(**lots)


def test_the_weak_lot_is_named_first_even_if_it_came_first(eight):
    text = deltarec("compare", eight, *QUICK).out
    assert re.match(r"lot-0 is weaker than the rest, by \d\d% \(95% interval", text)
    found = deltarec("compare", eight, *QUICK, "--json").json()
    weak, other, *_ = found["campaigns"]
    assert (found["weakest"], weak["ratio"]) == ("lot-0", None)
    assert weak["to_rest"]["upper"] < 1 < other["ratio"]["lower"]


def test_the_latest_alone_are_read_and_equal_lots_name_none(eight, monkeypatch):
    opened, begin = [], DatabaseSource.__init__
    monkeypatch.setattr(DatabaseSource, "__init__", lambda *x: opened.append(x[2]) or begin(*x))
    found = compare(eight, last=3, bound="wald")
    assert [each.campaign for each in found.campaigns] == opened == ["lot-5", "lot-6", "lot-7"]
    assert found.weakest is None
    assert "None of the 3 campaigns can be shown to be weaker than the rest." in repr(found)


def test_a_reference_comes_first_whether_or_not_it_is_among_the_latest(eight):
    found = compare(eight, reference="lot-0", last=2, bound="wald")
    assert [each.campaign for each in found.campaigns] == ["lot-0", "lot-6", "lot-7"]
    assert "% stronger than lot-0" in findings(found)[0]
    text = deltarec("compare", eight, "--reference", "lot-3", *QUICK).out
    assert text.startswith("Of 7 campaigns compared with lot-3, 1 can be shown to be weaker and 0")
    assert deltarec("compare", eight, "--reference", "lot3").refused(
        "--reference with one of lot-3"
    )
    assert deltarec("compare", eight, "--last", 1).refused("--last")


@pytest.mark.parametrize(
    ("weakest", "ratio", "words"),
    [
        ("a", Ratio(0.9, 0.8, 1.02), "a is weaker than the rest, but these data cannot say by how"),
        ("a", None, "a is weaker than the rest, but these data cannot say by how much."),
        ("a", Ratio(None, None, 0.9), "a is weaker than the rest, by at least 10%"),
        (None, Ratio(0.9, 0.8, 0.95), "a looks weaker, but the test with no model does not"),
    ],
)
def test_where_the_test_and_the_ratio_disagree_it_says_what_can_be_said(weakest, ratio, words):
    found = compare(dict.fromkeys("abc", strengths(700, 4)), delta=50, bound="wald")
    first, *rest = found.campaigns
    found = replace(found, weakest=weakest, campaigns=[replace(first, to_rest=ratio), *rest])
    assert words in " ".join(findings(found))


def test_the_page_links_to_each_lot_and_back_and_reports_its_progress(campaigns):
    campaigns(settings(unit="ksi"), other=strengths(100, 4))
    campaigns(settings(unit="N/mm2"), a=strengths(700, 4), b=strengths(700, 4, 1))
    source, done = campaigns(settings(unit="MPa"), c=strengths(700, 4, 2), empty=[]), []
    assert alike_campaigns(source, "c") == ["a", "b", "c"]
    assert alike_campaigns(source, "a", last=1) == ["a", "c"]
    page = render_comparison(
        source,
        ["a", "b", "c"],
        link="../{}".format,
        links=[("Back", "..")],
        progress=lambda *call: done.append(call),
    )
    assert re.findall('href="([.][^"]*)"', page) == ["..", "../a", "../b", "../c"]
    assert (done == sorted(done), done[-1]) == (True, (100, 100))


def test_long_names_are_told_apart_on_a_plot():
    names = [f"Northern-Ceramics-{n}-bending-four-point" for n in ("lot-17", "lot-18")]
    assert short_names(names, 18) == ["…17-…", "…18-…"]
    assert len(set(short_names([f"{'x' * 20}{n}{'x' * 20}" for n in range(3)], 18))) == 3


def test_the_warning_of_a_weak_lot_gives_the_command_that_shows_it(tmp_path):
    with Lab(tmp_path / "my lab.db", settings(200)) as lab:
        for n in range(6):
            lab.test(strengths(700, 10, seed=n), lot="North" if n % 2 else "north ", rig="1")
            lab.test(strengths(560, 10, seed=9 + n), lot="South", rig="1")
        lab.test([800])
    [warning] = analyze(lab.source).analysis.warnings
    assert (warning.code, '"South" is weaker' in warning.message) == ("lot-difference", True)
    line = next(x for x in deltarec("analyze", lab.source, *QUICK).out.splitlines() if "--by" in x)
    command = shlex.split(line[line.index(" compare ") :])
    assert deltarec(*command, *QUICK).out.startswith("lot South is 16% weaker than lot north (")
    found = deltarec(*command, *QUICK, "--json").json()
    assert [each["counts"]["specimens"] for each in found["campaigns"]] == [60, 60]
    assert [warning["code"] for warning in found["warnings"]] == ["unlabelled"]
    reported = deltarec("report", lab.source, *QUICK, "-o", tmp_path / "report.html")
    assert line[line.index(" compare ") :] in reported.err
    assert deltarec("compare", lab.source, "--by", "rig").refused("1 rig")


def test_upper_campaigns_are_compared_with_no_word_of_strength():
    rows = {"value": [n + n * 7 % 19 for n in range(1, 41)], "lot": ["early"] * 20 + ["late"] * 20}
    flags = {"delta": 3, "direction": "upper"}
    study, found = analyze(rows, **flags), compare([rows], by="lot", bound="wald", **flags)
    messages = {warning.code: warning.message for warning in study.analysis.warnings}
    assert "later ones are higher" in messages["drift"]
    assert '"early" is lower' in messages["lot-difference"]
    text = " ".join([*messages.values(), repr(study), found._repr_html_()]).lower()
    assert [x for x in ("stress", "strength", "stronger", "weak", "broke") if x in text] == []


def test_what_cannot_be_compared_is_refused(campaigns, table):
    campaigns(settings(unit="MPa"), a=[500])
    source, one = campaigns(settings(unit="ksi"), b=[70]), table([1, 2])
    for arguments, words in [
        ((source,), "differ in unit"),
        ((source, "--campaign", "a"), "at least two"),
        ((source, "--campaign", "a", "--campaign", "c"), 'no campaign "c"'),
        ((one, one, "--delta", 1), "given twice"),
        ((one, one, "--delta", 1, "--by", "lot"), "within one source"),
        ((source, "-o", source), "holds source data"),
        ((source, "-o", "x.pdf"), ".html"),
    ]:
        assert deltarec("compare", *arguments).refused(words)
