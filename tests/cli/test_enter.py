import io
import os
import signal
from decimal import Decimal
from unittest import mock

import psutil
import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.intake.typed_line import dialled
from support.daemon import COMMAND, deltarec, enter, sql
from support.lab import Lab, settings
from support.waiting import wait_for

NEW = ("--campaign", "lot-7", "--delta", 50, "--unit", "MPa")
BARS = ("--geometry", "three-point", "--size", "span=40", "--size", "width=4")
RESULTS = "SELECT specimen, value, broke, verdict FROM log WHERE kind = 'result' ORDER BY sequence"


def in_force(database):
    rows = (line.split(",") for line in deltarec("export", database).out.splitlines()[1:])
    return [" ".join(row[1:4]) for row in rows]


def test_each_kind_of_line(database):
    done = enter(database, ["512,3", "s", "A-17: 530 MPa", "", "S 540", "B: s", "498.7"], *NEW)
    assert sql(database, RESULTS) == [
        ("1", 512.3, True, "record"),
        ("2", 562.3, False, "ordinary"),
        ("A-17", 530, True, "near-record"),
        ("4", 540, False, "inconclusive"),
        ("B", 562.3, False, "ordinary"),
        ("6", 498.7, True, "record"),
    ]
    assert (done.status, done.err) == (0, "")
    assert done.out.index("to failure") < done.out.index("562.3") < done.out.index("548.7 MPa")


@pytest.mark.parametrize(
    "line", ["5l2", "s", "512.3.1", "1 234", "1,234.5", "512 kN", "-5", "1e999", ": 5", "so", "nan"]
)
def test_a_bad_line_stores_nothing_and_the_next_is_read(lab, line):
    done = enter(lab.source, [line, "512.3"])
    assert "Not stored" in done.err
    assert in_force(lab.source) == ["1 512.3 true"]


def test_a_pipe_is_read_as_utf_8_whatever_the_code_page(lab):
    piped = "\ufeffPrüf-1: 512\r\n".encode() + "Prüf-2: 500\r\n".encode("cp1252")
    with mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(piped), "cp1252")):
        done = deltarec("enter", lab.source, "--by", "AB")
    assert sql(lab.source, RESULTS) == [("Prüf-1", 512, True, "record")]
    assert "save its file as UTF-8" in done.err


def test_undo_goes_back_through_a_persons_own_results(lab):
    lab.report("rig", 600)
    enter(lab.source, ["512.3", "51.2", "undo", "s", "rig: 400", "undo"])
    assert in_force(lab.source) == ["rig 600 true", "2 512.3 true", "4 562.3 false"]
    assert deltarec("analyze", lab.source, "--json").json()["counts"]["held"] == 0
    assert "nothing to undo" in enter(lab.source, ["undo"] * 3).err
    assert in_force(lab.source) == ["rig 600 true"]


@pytest.mark.parametrize("terminal", [False, True])
def test_a_result_that_was_undone_counts_when_it_is_typed_again(lab, terminal):
    out = enter(lab.source, ["A: 480", "undo", "A: 480", "A: 480"], terminal=terminal).out
    assert in_force(lab.source) == ["A 480 true"]
    assert "duplicate of entry 3" in out


def test_a_decision_is_shown_and_undone_with_its_result(database):
    plan = Requirement(Decimal(400), Decimal("0.5"), Decimal("0.7"), specimens=2, close=True)
    with Lab(database, settings(require=plan)):
        pass
    out = enter(database, ["512.3", "s", "undo", "s", "s"]).out
    assert out.count("Met:") == out.count("test nothing more") == 2
    assert len(in_force(database)) == 2
    assert enter(database, []).refused("closed", "reopen")


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ("562.3", "at or above the target"),
        ("51.2", "out of line"),
        ("s 5623", "far above"),
        ("s 56", "inconclusive"),
        ("1: 530", "will be held"),
        ("530,125", "decimal mark"),
    ],
)
def test_at_a_terminal_a_likely_slip_needs_a_yes(lab, line, doubt):
    lab.report("1", 512.3)
    assert doubt in enter(lab.source, [line, ""], terminal=True).out
    assert len(sql(lab.source, RESULTS)) == 1
    enter(lab.source, [line, "y"], terminal=True)
    assert len(sql(lab.source, RESULTS)) == 2


def test_with_a_geometry_it_asks_for_sizes_and_works_in_force(database):
    lines = ["4,02", "0", "2.98", "310", "", "3", "s", "40", "3", "3000"]
    done = enter(database, lines, "--campaign", "bars", "--delta", 50, *BARS)
    assert "Target: 342.7 N (rounded from 342.612 N; 571.02 MPa)" in done.out
    assert "must be above 0" in done.err
    assert sql(database, RESULTS) == [
        ("1", 521.02, True, "record"),
        ("2", 571.02, False, "ordinary"),
        ("3", 500, True, "held"),
    ]


@pytest.mark.parametrize(
    ("target", "margin", "limit", "shown"),
    [
        ("562.3", 50, None, "562.3"),
        ("658.781", 50, None, "658.8"),
        ("658.701", 50, None, "658.8"),
        ("12345.6", 1000, None, "12350"),
        ("10003.21", 2, None, "10003.3"),
        ("899.951", 50, "899.96", "899.951"),
    ],
)
def test_a_target_is_rounded_up_to_be_dialled(target, margin, limit, shown):
    limit = limit and Decimal(limit)
    assert f"{dialled(Decimal(target), Decimal(margin), up=True, limit=limit):f}" == shown


def test_refusals_leave_no_database(tmp_path):
    assert enter(tmp_path / "a.db", [], "--campaign", "x").refused("--delta")
    assert enter(tmp_path / "a.db", [], "--delta", 50).refused("--campaign")
    assert enter(tmp_path / "a.db", [], *NEW, "--size", "width=4").refused("--geometry")
    assert not list(tmp_path.iterdir())


def test_at_a_real_terminal_the_target_is_large_and_ctrl_c_loses_nothing(lab, cleanup):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    # A suite that was started in the background would pass on an ignored SIGINT.
    cleanup.callback(
        signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    command = [*COMMAND, "enter", lab.source, "--by", "AB"]
    process = psutil.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)
    cleanup.callback(lambda: process.is_running() and process.kill())
    os.close(theirs)
    os.write(ours, b"512.3\n")
    shown = b""
    while b"Result in MPa: " not in shown.partition(b"Target: 562.3")[2]:
        shown += os.read(ours, 4096)
    # Python misses a signal that comes between its prompt and its read.
    wait_for(lambda: process.status() == psutil.STATUS_SLEEPING)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    os.close(ours)
    assert "██" in shown.decode()
    assert in_force(lab.source) == ["1 512.3 true"]
