import getpass
import re
import shlex
from decimal import Decimal

import pytest

from deltarec.campaign.geometry import Geometry, Sizes
from support.daemon import deltarec, enter, sql
from support.lab import Lab, settings


@pytest.fixture
def run(database):
    with Lab(database) as lab:
        lab.example()
        lab.report("A-1", 480, rig="\x1b[2J")
        yield lambda command, *arguments: deltarec(command, database, *arguments)


def test_amendments_are_appended_with_who_when_and_why(run):
    assert "target is 548.7 MPa" in run("void", "A-4", "--reason", "cracked", "--by", "AB").out
    assert (
        "target is 562.3 MPa" in run("correct", "A-7", "--value", "518.70", "--reason", "typo").out
    )
    assert "target is 530 MPa" in run("accept", 9, "--as", "B-1", "--reason", "renamed").out
    assert run("accept", 4, "--reason", "it was sound").status == 0
    assert run("correct", "B-1", "--survived", "--mode", "slip", "--reason", "whole").status == 0
    assert "closed" in run("close").out

    events = run("history", "--json").json()
    assert [(e["kind"], e["subject"]) for e in events[9:]] == [
        *(
            ("void", 4),
            ("correct", 7),
            ("accept", 9),
            ("accept", 4),
            ("correct", 9),
            ("close", None),
        )
    ]
    assert (events[9]["by"], events[9]["reason"], events[10]["by"]) == (
        "AB",
        "cracked",
        getpass.getuser(),
    )
    assert events[9]["logged_at"] >= events[8]["logged_at"]
    assert (events[6]["value"], events[6]["verdict"]) == (498.7, "near-record")
    brief = run("history", "--brief").out
    assert ("A-2" in brief, "\x1b" in brief, "by AB. Reason: cracked" in brief) == (
        False,
        False,
        True,
    )
    states = [run("analyze", "--as-of", n, "--json").json() for n in (9, 11, 12, 15)]
    assert [(a["target"], a["counts"]["held"], a["counts"]["voided"]) for a in states] == [
        *((548.7, 1, 0), (562.3, 1, 1), (530, 0, 1), (None, 0, 0))
    ]


def test_what_cannot_be_done_is_refused_with_the_remedy(run):
    why = ("--reason", "x")
    assert run("void", "Z", *why).refused('no specimen "Z"')
    assert run("void", "A-1", "--reason", " ").refused("reason is blank")
    assert run("correct", "A-1", "--value", "512.30", *why).refused("nothing would change")
    assert run("correct", "A-1", "--value", -1, *why).refused("below the origin")
    assert run("accept", 9, *why).refused("taken by entry 1", "--as")
    assert run("accept", 2, *why).refused("in force already")
    assert run("accept", 10**30, *why).refused("is no result")
    assert run("dismiss", 2, *why).refused("not held")
    assert len(run("history", "--json").json()) == 9
    assert [run(*step, *why).status for step in (("dismiss", 9), ("void", "A-2"), ("close",))] == [
        0
    ] * 3
    assert run("dismiss", 9, *why).refused("dismissed")
    assert run("void", "A-2", *why).refused("no result in force")
    assert run("close").refused("closed already")


def test_reopen_and_correcting_a_size(tmp_path):
    bars = Geometry("rectangle", Sizes.of({"width": 4, "thickness": 2.5}))
    with Lab(tmp_path / "lab.db", settings(unit="MPa", geometry=bars)) as lab:
        lab.send({"specimen": "A", "force": 5000, "width": 8, "broke": True})
    database, why = tmp_path / "lab.db", ("--reason", "a slip")
    assert "is 550 MPa" in deltarec("correct", database, "A", "--size", "width=4", *why).out
    assert "is 450 MPa" in deltarec("correct", database, "A", "--force", "4000", *why).out
    assert deltarec("correct", database, "A", "--force", 1, "--value", 1, *why).refused("or else")
    assert "closed" in deltarec("close", database).out
    assert "reopen. The next target is 450 MPa" in deltarec("reopen", database, *why).out
    trail = deltarec("history", database).out
    assert "(4000 N; width 4, thickness 2.5)" in trail
    assert "campaign reopened" in trail


def test_a_corrected_value_keeps_its_sizes_and_gets_its_force(tmp_path):
    bars = Geometry("rectangle", Sizes.of({"width": 4, "thickness": 2.5}))
    with Lab(tmp_path / "lab.db", settings(unit="MPa", geometry=bars)) as lab:
        lab.send({"specimen": "A", "force": 5000, "width": 5, "broke": True})
    assert deltarec("correct", lab.source, "A", "--value", 480, "--reason", "a slip").status == 0
    stored = sql(lab.source, "SELECT value, force, sizes FROM specimens")
    assert stored == [(480, 6000, '{"width":5,"thickness":2.5}')]


def test_history_offers_a_new_name_if_the_name_was_taken_after_its_result_was_held(tmp_path):
    with Lab(tmp_path / "lab.db", settings(plausible=(Decimal(100), Decimal(900)))) as lab:
        assert [lab.report("A", value) for value in (5, 500)] == ["held", "record"]
    command = re.search("run: deltarec (accept .*?); if not", deltarec("history", lab.source).out)
    assert deltarec(*shlex.split(command[1].replace("DATABASE", lab.source))).status == 0


def test_an_import_passes_over_a_row_that_was_corrected_in_file_and_log_alike(lab, tmp_path):
    file = tmp_path / "lot.csv"
    file.write_text("specimen,value\nA,51.2\nB,530\n")
    deltarec("import", file, lab.source)
    lab.amend("correct", "A", value=Decimal(512))
    file.write_text("specimen,value\nA,512\nB,530\n")
    assert "2 were there already" in deltarec("import", file, lab.source).out


def test_every_command_gives_the_next_target_in_the_campaigns_own_terms(tmp_path):
    geometry = Geometry("area", Sizes(area=Decimal(2)))
    with Lab(tmp_path / "bars.db", settings(unit="MPa", geometry=geometry)) as lab:
        assert [lab.report(name, 500 - n) for n, name in enumerate("AB")] == ["record"] * 2
    assert "550 MPa, or 1100 N" in deltarec("void", lab.source, "B", "--reason", "x").out
    done = enter(tmp_path / "up.db", [], "--campaign", "up", "--delta", 2, "--direction", "upper")
    assert "report the next value" in done.out
