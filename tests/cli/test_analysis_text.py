from decimal import Decimal

import numpy as np
import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.cli import terminal
from support.daemon import deltarec
from support.lab import settings


def strengths(count):
    return [Decimal(str(x)) for x in 700 * np.random.default_rng(1).weibull(10, count)]


def test_it_leads_with_the_decision_and_then_the_basis_values(lab):
    lab.sync(settings(unit="MPa", require=Requirement(Decimal(300))))
    lab.test(strengths(400))
    lines = [line for line in deltarec("analyze", lab.source).out.splitlines() if line]
    assert lines[0].startswith("Met: with 95% confidence, at least 99% survive 300 MPa (decided at")
    weakest = int(min(strengths(400)) * 10) / 10
    assert lines[1].startswith(f"A-basis: {weakest} MPa. With 95% confidence, at least 99% survive")
    assert "no model assumed" in lines[1]
    assert lines[2].startswith("B-basis: ")
    assert "if strengths are Weibull" in lines[2]
    assert "see_weakest = 30" in lines[2]
    assert "fixed beforehand" in lines[3]
    assert str(min(strengths(400)))[:9] not in "".join(lines)


def test_a_fitted_a_basis_says_how_many_more_would_free_it(lab):
    lab.test(strengths(100))
    assert "if strengths are Weibull. 199 more specimens" in deltarec("analyze", lab.source).out


def test_with_too_few_breaks_it_says_why_there_is_no_basis(lab):
    lab.test([500, 600])
    assert (
        "A-basis: none yet. No model can be fitted. 297 more" in deltarec("analyze", lab.source).out
    )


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


def test_an_upper_campaign_has_its_own_words_and_shows_its_hazards(tmp_path):
    (tmp_path / "counts.csv").write_text("value\n3\n1\n4\n1\n5\n9\n2\n6\n")
    flags = ("analyze", tmp_path / "counts.csv", "--delta", 3, "--direction", "upper")
    assert "Hazard from δ-records" in deltarec(*flags).out
    text = deltarec(*flags, "--full", "--bound", "wald").out.lower()
    text = "".join(line for line in text.splitlines() if not line.startswith("warning"))
    assert [word for word in ("strength", "survive", "broke", "basis") if word in text] == []
