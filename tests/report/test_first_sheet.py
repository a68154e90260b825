"""What the customer is told on the first sheet."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.common.caveat import Caveat
from deltarec.report.sheets.cautions import UNKNOWN, for_customer
from support.daemon import deltarec
from support.lab import Lab, settings

STRENGTHS = (700 * np.random.default_rng(3).weibull(12, 320)).round(1)
FOR_THE_LAB = re.compile(r"deltarec|`|--\w|[a-z]_[a-z]|\.db|\.csv")
REFERENCE = Path(__file__).parents[2] / "docs" / "reference"


def require(lab, stress=350, rule=None, **more):
    asked = Requirement(Decimal(stress), **more)
    lab.sync(replace(lab.settings, rule=replace(lab.settings.rule, require=asked, **rule or {})))


def test_it_counts_all_that_was_set_aside_and_the_list_marks_it(lab, words):
    lab.example()
    require(lab, rule={"exclude_modes": ("grip",)})
    lab.report("G-1", 310, mode="grip")
    lab.report("A-1", 520)
    lab.report("A-3", 333)
    lab.report("X-1", 33)
    lab.amend("accept", 11, "A-1b")
    lab.amend("dismiss", 12)
    lab.amend("void", "X-1")
    lab.amend("correct", "A-6", value=Decimal("514.2"))
    written = words(lab.source)
    for told in (
        "1 voided not counted: X-1 broke at 33 MPa",
        "1 held and dismissed not counted: A-3 broke at 333 MPa",
        "1 excluded by mode counted only as getting that far: G-1 broke at 310 MPa",
        "1 corrected as first reported: A-6 broke at 541.2 MPa",
        "1 accepted on review counted: A-1 broke at 520 MPa",
        "Weakest break 498.7 MPa Leaves out 3 values, down to 33 MPa (voided; excluded by mode; "
        "held and dismissed).",
        "The decision leaves out 3 breaks at or below 350 MPa",
        "The exclusion by mode was set after the results",
    ):
        assert told in written.first
    assert not FOR_THE_LAB.search(written.first)
    for marked in (
        "A-6 514.2 broke near-record Corrected: see entry 17.",
        "A-1b 520 broke near-record Accepted on review: see entry 14.",
        "G-1 grip 310 broke inconclusive Excluded by its mode",
    ):
        assert marked in written.text

    assert deltarec("export", lab.source, "-o", "lot.csv").status == 0
    exported = words("lot.csv").first
    assert "1 voided not counted: one broke at 33 MPa" in exported
    assert "Leaves out 3 values, down to 33 MPa" in exported


def test_an_untouched_campaign_says_so(lab, words):
    lab.example()
    first = words(lab.source).first
    assert "Every result counts as it was reported." in first
    assert "Leaves out" not in first


def test_advice_to_the_lab_comes_later(lab, words):
    lab.test(STRENGTHS[:160], rig="a")
    lab.test(STRENGTHS[160:] * 0.6, rig="b")
    lab.report("1", 300)
    lab.send({"specimen": "lost", "value": "31x"})
    written = words(lab.source)
    assert "The testing machines' results differ by more than chance explains." in written.first
    assert not FOR_THE_LAB.search(written.first)
    assert re.search("see_weakest = .*deltarec compare", written.text)


def test_every_documented_warning_has_words_for_the_customer():
    tables = (REFERENCE / "tables.md").read_text(encoding="utf-8").partition("## Warnings")[2]
    text = (REFERENCE / "warnings.md").read_text(encoding="utf-8") + tables.partition("\n## ")[0]
    codes = set(re.findall(r"`([a-z-]+)`", " ".join(re.findall(r"^\|[^|]*", text, re.M))))
    codes -= {"shapes-differ", "no-ratio", "unlabelled"}  # only a comparison has these
    worded = {code: for_customer(Caveat(code, "A fact.")) or "" for code in codes}
    assert len(worded) > 40
    assert [code for code, text in worded.items() if text == UNKNOWN] == []
    assert [code for code, text in worded.items() if FOR_THE_LAB.search(text)] == []


def test_a_margin_test_stands_with_its_assumption(tmp_path, words):
    asked = Requirement(Decimal(350), min_shape=Decimal(30))
    with Lab(tmp_path / "lab.db", settings(100, unit="MPa", require=asked)) as lab:
        lab.test(STRENGTHS[:45])
    first = words(lab.source).first
    assert re.search(
        "Met With 95% .* if the Weibull shape is at least 30 .* The laboratory vouches .* the "
        "decision would be open. .* The results contradict the assumed Weibull shape.* What was",
        first,
    )
    assert not FOR_THE_LAB.search(first)


def test_a_lot_that_was_closed_undecided_is_not_shown_to_be_met(lab, words):
    require(lab)
    lab.example()
    assert "has not been shown" not in words(lab.source).first
    lab.amend("close")
    first = words(lab.source).first
    assert re.search("Closed undecided .* the requirement has not been shown to be met", first)
    assert "more must" not in first


def test_a_decision_that_is_kept_open_gives_the_customer_no_orders(lab, words):
    require(lab, survive=Decimal("0.5"), rule={"plausible": (Decimal(100), Decimal(900))})
    lab.report("X-1", 33)
    lab.send(b"X-2 broke at 300")
    lab.test(STRENGTHS[:30])
    assert (
        "Enough have survived 350 MPa, but 1 held result may hide a failure, and 1 rejected "
        "message may hide a failure (" in words(lab.source).first
    )


@pytest.mark.parametrize(
    ("rule", "told", "untold"),
    [
        ({"step": Decimal(1)}, "hazard for each step .* Earliest failure 3 ", "stress|strength"),
        ({"direction": "upper"}, r"Highest value 8 Leaves out 9 \(voided\)", "[Bb]r[eo]a?k|basis"),
    ],
)
def test_it_speaks_in_the_campaigns_own_terms(tmp_path, words, rule, told, untold):
    with Lab(tmp_path / "lab.db", settings(5, **rule)) as lab:
        for name, value in enumerate([5, 7, 3, 9, 8, 4, 5, 6]):
            lab.report(f"A-{name}", value)
        lab.amend("void", "A-3")
    first = words(lab.source).first
    assert re.search(told, first)
    assert not re.search(untold, first)
