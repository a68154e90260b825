"""The report's lists: specimens, amendments and levels."""

import re
from decimal import Decimal

import numpy as np

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from support.lab import Lab, settings

STRENGTHS = (700 * np.random.default_rng(3).weibull(12, 5000)).round(1)


def test_every_specimen_up_to_5000_and_then_those_that_matter(tmp_path, words):
    rule = settings(unit="MPa", require=Requirement(Decimal(350)), exclude_modes=("grip",))
    with Lab(tmp_path / "lab.db", rule) as lab:
        lab.test(STRENGTHS, name="S-{}")
        listed = re.findall(r"S-(\d+) [\d.]+ (?:broke|survived)", words(lab.source).text)
        assert listed == [str(n) for n in range(1, 5001)]
        lab.report("last", 100, mode="grip")
    written = words(lab.source)
    assert "Of 5,001 specimens, only " in written.text
    assert "5001 last grip 100 broke inconclusive Excluded" in written.text
    assert "Leaves out 100 MPa (excluded by mode)" in written.first


def test_held_results_push_no_amendment_out(lab, words):
    lab.example()
    lab.amend("void", "A-6")
    lab.send(*({"specimen": "A-1", "value": 300 + n, "broke": True} for n in range(205)))
    written = words(lab.source)
    assert "void AB entry 6: A-6 broke at 541.2 MPa a test" in written.text
    assert written.text.count(" MPa: held") == 205
    assert re.search("205 held not counted: A-1 broke at 300 MPa; .*; and 202 more", written.first)


def test_only_the_sizes_that_differ_have_a_column(tmp_path, words):
    bar = Geometry("rectangle", Sizes(width=Decimal(4), thickness=Decimal(3)))
    with Lab(tmp_path / "lab.db", settings(unit="MPa", geometry=bar)) as lab:
        lab.send({"specimen": "A", "force": 6000, "broke": True})
        lab.send({"specimen": "B", "force": 6000, "broke": True, "width": 5})
    assert (
        "thickness (mm) 3 ; force (N) 6000 . Entry Name Width (mm) Value (MPa) Outcome Verdict "
        "1 A 4 500 broke record 2 B 5 400 broke record"
    ) in words(lab.source).text


def test_empty_levels_are_merged(lab, words):
    lab.test([640, 650, 700, 400, 410, 700, 700])
    table = words(lab.source).text.partition("Reversed hazard 95% interval ")[2]
    assert re.match(
        r"400 1 1 1 0.025 to 1 410 1 2 .* 420 to 630 0 \d to \d 0 0 to 0.975 640 ", table
    )
