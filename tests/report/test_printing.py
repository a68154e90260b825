"""The report as Chromium prints it, read back from the PDF."""

import re
import shutil
import subprocess
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement
from support.browser import chromium
from support.daemon import deltarec
from support.lab import Lab, settings

STRENGTHS = (700 * np.random.default_rng(3).weibull(12, 480)).round(3)
NAME = "Si3N4-2026-batch-12-bar-{:03}"

pytestmark = pytest.mark.xdist_group("printing")


@pytest.fixture(scope="module")
def printed(need, tmp_path_factory):
    need(shutil.which("pdftotext"), "Poppler")
    html = tmp_path_factory.mktemp("printed") / "report.html"

    def print_report(source, paper):
        assert deltarec("report", source, "--bound", "wald", "-o", html).status == 0
        page.goto(html.as_uri())
        command = ["pdftotext", "-layout", "-", "-"]
        text = subprocess.check_output(command, input=page.pdf(format=paper)).decode()
        sheets = [
            [" ".join(line.split()) for line in sheet.splitlines() if line.strip()]
            for sheet in text.split("\f")[:-1]
        ]
        return SimpleNamespace(
            sheets=sheets,
            first=" ".join(sheets[0]),
            text=" ".join(text.split()),
            headings=page.locator("h2, h3").all_inner_texts(),
        )

    with chromium(need) as browser:
        page = browser.new_page()
        yield print_report


def campaign(path, specimens, **metadata):
    require = Requirement(Decimal(350), survive=Decimal("0.9"))
    lab = Lab(path, replace(settings(unit="MPa", require=require), metadata=metadata))
    with lab:
        lab.test(STRENGTHS[:specimens], name=NAME)
    return lab.source


@pytest.mark.parametrize(("specimens", "paper"), [(480, "Letter"), (80, "A4")])
def test_the_sheets_are_in_order_and_the_first_stands_alone(printed, tmp_path, specimens, paper):
    report = printed(campaign(tmp_path / "lab.db", specimens, machine="Press 3"), paper)

    listed = re.findall(r"(\d+) (Si3N4\S*) [\d.]+ (?:broke|survived)", report.text)
    assert listed == [(str(n), NAME.format(n)) for n in range(1, specimens + 1)]
    for *_, last_line, footer in report.sheets:
        assert re.fullmatch(rf"lot-7, to entry \d+ Page \d+ of {len(report.sheets)}", footer)
        assert last_line not in report.headings
    assert re.search(
        "Requirement: at least 90% survive 350 MPa.* Met .*decided at specimen 36.*"
        f"A-basis.*B-basis.*fixed beforehand.*Specimens.* {specimens} .*Press 3.*Warnings.*"
        "Tested by.*Approved by",
        report.first,
    )
    assert ("no model" if specimens >= 29 else "Weibull") in report.first.partition("A-basis")[2]
    assert report.text.index("Forward hazard from") < report.text.index("Reversed hazard from")


def test_many_warnings_leave_the_signatures_on_the_first_sheet(printed, tmp_path):
    about = {f"item {n}": "some words " * 5 for n in range(5)}
    with Lab(tmp_path / "lab.db", replace(settings(unit="MPa"), metadata=about)) as lab:
        lab.test(STRENGTHS[:40], lot="a", rig="p")
        lab.test(STRENGTHS[40:80] / 2, lot="b", rig="q")
        lab.test([1])
        lab.report("short", 2, broke=False)
        lab.report("short", 1)
        lab.send({"specimen": "lost"})
        rule = replace(lab.settings.rule, require=Requirement(Decimal(30)))
        lab.sync(replace(lab.settings, rule=rule))
    report = printed(lab.source, "Letter")
    codes = set(re.findall(r"Warning \(([a-z-]+)\)", report.text))
    assert len(codes) >= 8
    assert [code for code in codes if f"{code}:" not in report.first] == []
    assert "Approved by" in report.first
    assert "item 4" in report.text


def test_a_settled_result_prints_what_was_decided_and_no_commands(printed, lab):
    lab.example()
    assert (lab.report("A-1", 300), lab.report("B-1", 5)) == ("held", "record")
    lab.amend("dismiss", 9)
    lab.amend("void", "B-1")
    text = printed(lab.source, "A4").text
    assert "dismiss AB entry 9: A-1 broke at 300 MPa a test" in text
    assert 'The name "A-1" is taken' in text
    assert "is far out of line" in text
    assert not re.search("deltarec (accept|dismiss|void)|DATABASE|DRAFT", text)
