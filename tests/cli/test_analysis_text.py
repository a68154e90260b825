from decimal import Decimal

import numpy as np
import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.cli import terminal
from support.daemon import deltarec
from support.lab import Lab, settings


def strengths(count):
    return [Decimal(str(x)) for x in 700 * np.random.default_rng(1).weibull(10, count)]


def test_it_leads_with_the_decision_and_then_the_basis_values(lab):
    lab.sync(settings(unit="MPa", require=Requirement(Decimal(300))))
    lab.test(strengths(400))
    lines = [line for line in deltarec("analyze", lab.source).out.splitlines() if line]
    assert lines[0].startswith("Met: with 95% confidence, at least 99% survive 300 MPa (decided at")
    weakest = int(min(strengths(400)) * 10) / 10
    assert lines[1].startswith(f"A-basis: {weakest} MPa. With 95% confidence, at least 99% survive")
    assert lines[2].startswith("B-basis: ")
    assert ["no model assumed" in line for line in lines[1:3]] == [True, True]
    assert "the lots tested, as one population; no design allowable" in lines[3]
    assert "fixed beforehand" in lines[3]
    assert lines[4].startswith("A fit gives A = ")
    assert "see_weakest = 30 for B" in lines[5]
    assert str(min(strengths(400)))[:9] not in "".join(lines)


@pytest.mark.parametrize(
    ("count", "a", "b"),
    [
        (4, "none yet. With no model, it needs 295 more", "A fit needs 5 in all"),
        (28, "if strengths are Weibull", "if strengths are Weibull"),
        (29, "none yet. With no model, it needs 270 more", "no model assumed"),
    ],
)
def test_the_number_of_specimens_chooses_one_method_for_the_pair(table, count, a, b):
    text = deltarec("analyze", table(strengths(count)), "--delta", 50, "--bound", "wald").out
    first, second = (line for line in text.splitlines() if "-basis: " in line)
    assert (a in first, b in second) == (True, True)


def test_forty_survivors_give_a_b_basis(table):
    source = table(["500,no"] * 40, header="value,broke")
    assert "B-basis: 500. With 95%" in deltarec("analyze", source, "--delta", 50).out
    basis = deltarec("analyze", source, "--delta", 50, "--json").json()["basis"]
    assert (basis["B"], basis["no_model"]["A"], basis["no_model"]["B"]["lower"]) == (
        None,
        None,
        500,
    )


def test_where_lots_differ_and_all_broke_the_figures_across_lots_lead(real_data):
    flags = ("analyze", real_data("three_batches.csv"), "--delta", 10, "--column", "strength")
    text = deltarec(*flags, "--replicates", 200).out
    for words in ("A-basis: 34.57.", "B-basis: 63.2.", "across 3 lots that differ; provisional"):
        assert words in text
    assert "Lower bound" not in text


def test_where_lots_differ_and_some_survived_the_weakest_lots_figures_lead(lab):
    lab.test(strengths(40), lot="North")
    lab.test(weak := [round(x * Decimal("0.6"), 1) for x in strengths(30)], lot="South")
    text = deltarec("analyze", lab.source, "--bound", "wald").out
    assert f"B-basis: {min(weak).normalize()} MPa" in text
    assert 'These describe the weakest lot, "South"' in text
    basis = deltarec("analyze", lab.source, "--json").json()["basis"]
    assert (basis["across_lots"], basis["weakest_lot"]["specimens"]) == (None, 30)


def test_a_pools_campaigns_count_as_its_lots(campaigns):
    lots = {f"lot-{n}": [start - x for x in range(8)] for n, start in enumerate((700, 690, 650))}
    flags = [word for name in lots for word in ("--campaign", name)]
    text = deltarec("analyze", campaigns(**lots), *flags, "--bound", "wald").out
    assert "These describe the material, across 3 lots" in text


@pytest.mark.parametrize("width", [None, 60])
def test_it_fits_one_screen_and_full_adds_the_rest(lab, monkeypatch, width):
    lab.test(strengths(100))
    lab.report("1", 5)
    lab.report("short", 100, False)
    lab.report("glitch", 20)
    lab.send({"specimen": "lost", "value": "?", "broke": True})
    if width:
        monkeypatch.setattr(terminal, "_width", lambda: width)
    flags = ("analyze", lab.source, "--require", 400, "--bound", "wald")
    brief, full = deltarec(*flags).out, deltarec(*flags, "--full").out
    assert len(brief.splitlines()) <= 40 < len(full.splitlines())
    assert ("more warnings" in brief) == bool(width)
    for warning in deltarec(*flags, "--json").json()["warnings"]:
        assert warning["code"] in brief
    for title in ("Forward hazard by level", "Reversed hazard from δ-records"):
        assert (title in brief, title in full) == (False, True)


@pytest.mark.parametrize("step", [None, Decimal(10)])
@pytest.mark.parametrize("width", [60, 80])
def test_it_fits_one_screen_with_the_margin_test_and_all_that_keeps_met_back(
    tmp_path, monkeypatch, width, step
):
    require = Requirement(Decimal(300), min_shape=Decimal(8))
    with Lab(tmp_path / "lab.db", settings(100, unit="MPa", require=require, step=step)) as lab:
        lab.send({"specimen": "lost", "value": "31?", "broke": True})
        lab.report("slip", 290)
        lab.amend("void", "slip")
        lab.report("short", 100, False)
        lab.report("short", 50)
        for lot in ("North", "South"):
            lab.test([round(x, -1) for x in strengths(160)], lot=lot)
        monkeypatch.setattr(terminal, "_width", lambda: width)
        flags = ("analyze", lab.source, "--bound", "wald")
        brief, found = deltarec(*flags).out, deltarec(*flags, "--json").json()
    assert len(brief.splitlines()) <= 40, brief
    assert len(found["warnings"]) >= 4
    assert [each["code"] for each in found["warnings"] if each["code"] not in brief] == []


def test_an_upper_campaign_has_its_own_words_and_shows_its_hazards(tmp_path):
    (tmp_path / "counts.csv").write_text("value\n3\n1\n4\n1\n5\n9\n2\n6\n")
    flags = ("analyze", tmp_path / "counts.csv", "--delta", 3, "--direction", "upper")
    assert "Hazard from δ-records" in deltarec(*flags).out
    text = deltarec(*flags, "--full", "--bound", "wald").out.lower()
    assert "warning (few-breaks): the fit rests on only 8 values" in text
    assert [word for word in ("strength", "survive", "broke", "basis") if word in text] == []
