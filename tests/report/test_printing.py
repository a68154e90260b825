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

STRENGTHS = (700 * np.random.default_rng(3).weibull(12, 574)).round(3)
NAME = "Si3N4-2026-batch-12-bar-{:03}"
ABOUT = {"order": "PO 4471", "customer": "Example Aerospace", "material": "Si3N4"}

pytestmark = pytest.mark.xdist_group("printing")


@pytest.fixture(scope="module")
def page(need):
    need(shutil.which("pdftotext"), "Poppler")
    with chromium(need) as browser:
        yield browser.new_page()


@pytest.fixture
def printed(page, tmp_path):
    def print_report(source, paper):
        html = tmp_path / "report.html"
        assert deltarec("report", source, "--bound", "wald", "-o", html).status == 0
        page.goto(html.as_uri())
        return read_back(page, paper)

    return print_report


def read_back(page, paper):
    command = ["pdftotext", "-layout", "-", "-"]
    text = subprocess.check_output(command, input=page.pdf(format=paper)).decode()
    sheets = [
        [" ".join(line.split()) for line in sheet.splitlines() if line.strip()]
        for sheet in text.split("\f")[:-1]
    ]
    headings = page.locator("h2, h3, .lead, thead").all_inner_texts()
    endings = tuple(" ".join(heading.split()) for heading in headings if heading)
    return SimpleNamespace(
        sheets=sheets,
        first=" ".join(sheets[0]),
        text=" ".join(text.split()),
        lone_headings=[last for *_, last, _footer in sheets if last.endswith(endings)],
    )


def campaign(path, specimens):
    """A signed lot with a void and a note."""
    require = Requirement(Decimal(350), survive=Decimal("0.9"))
    with Lab(path, replace(settings(unit="MPa", require=require), metadata=ABOUT)) as lab:
        lab.test(STRENGTHS[:specimens], name=NAME)
        lab.report("false", 33)
        lab.amend("void", "false")
        lab.amend("close")
    assert deltarec("note", path, NAME.format(1), "--text", "edge flaw").status == 0
    assert deltarec("sign", path, "--by", "engineer-1").status == 0
    return lab.source


@pytest.mark.parametrize(
    ("specimens", "paper", "most"), [(45, "Letter", 3), (45, "A4", 3), (574, "A4", 14)]
)
def test_every_sheet_is_whole_and_the_first_stands_alone(printed, tmp_path, specimens, paper, most):
    report = printed(campaign(tmp_path / "lab.db", specimens), paper)

    assert len(report.sheets) <= most
    listed = re.findall(r"(\d+) (Si3N4\S*) [\d.]+ (?:broke|survived)", report.text)
    assert sorted((int(n), name) for n, name in listed) == [
        (n, NAME.format(n)) for n in range(1, specimens + 1)
    ]
    for *_, footer in report.sheets:
        assert re.fullmatch(r"lot-7, to entry \d+, digest \w{12}… Page \d+ of \d+", footer)
    assert report.lone_headings == []
    assert re.search(
        "Signed. By engineer-1.*Example Aerospace.*Si3N4.*at least 90% survive 350 MPa.* Met .*"
        f"no model assumed.*Specimens.* {specimens} .*B-basis.*1 voided.*: [0-9a-f]{{64}}",
        report.first,
    )
    order = ("Specimens, in order", "Audit trail", "For specialists", "Reversed hazard from")
    assert sorted(order, key=report.text.rindex) == list(order)


def test_no_heading_ends_a_sheet_wherever_it_falls(page, printed, tmp_path):
    printed(campaign(tmp_path / "lab.db", 7), "A4")
    for millimetres in range(150, 262, 14):
        page.locator(".plots").first.evaluate(f"plots => plots.style.height = '{millimetres}mm'")
        assert read_back(page, "A4").lone_headings == []


def test_a_crowded_first_sheet_keeps_the_customer_and_the_digest(printed, tmp_path):
    about = {f"item {n}": "some words " * 9 for n in range(14)} | ABOUT
    with Lab(tmp_path / "lab.db", replace(settings(unit="MPa"), metadata=about)) as lab:
        lab.test(STRENGTHS[:40], lot="a", rig="p")
        lab.test(STRENGTHS[40:80] / 2, lot="b", rig="q")
        lab.test([1])
        lab.report("short", 2, broke=False)
        lab.report("1", 1)
        lab.send({"specimen": "lost"})
        lab.amend("void", "2")
        rule = replace(lab.settings.rule, require=Requirement(Decimal(30)))
        lab.sync(replace(lab.settings, rule=rule))
    report = printed(lab.source, "Letter")
    assert len(set(re.findall(r"Warning \(([a-z-]+)\)", report.text))) >= 8
    assert re.search("Example Aerospace.*Si3N4.*results drift.*Keep this digest", report.first)
    assert "item 13" in report.text


def test_the_trail_keeps_line_breaks_has_no_commands_and_suits_a_phone(page, printed, lab):
    lab.example()
    assert (lab.report("A-1", 300), lab.report("B-1", 5)) == ("held", "record")
    lab.amend("dismiss", 9)
    reason = "The load cell was unplugged.\nSee the bench book."
    assert deltarec("void", lab.source, "B-1", "--reason", reason).status == 0
    text = printed(lab.source, "A4").text
    assert "dismiss AB entry 9: A-1 broke at 300 MPa — a test" in text
    assert 'The name "A-1" is taken' in text
    assert not re.search("deltarec (accept|dismiss|void)|DATABASE", text)

    page.set_viewport_size({"width": 360, "height": 700})
    words = page.locator(".events td:last-child").last
    assert reason in words.inner_text()
    assert words.bounding_box()["width"] > 300
    assert page.evaluate("document.documentElement.scrollWidth") == 360
