import json
import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from deltarec.rig import (
    CampaignClosedError,
    DaemonUnavailableError,
    InputError,
    ResultRejectedError,
    Rig,
)
from support.daemon import deltarec, sql
from support.lab import Lab
from support.waiting import free_port, wait_for

MANUAL = (Path(__file__).parents[2] / "docs/reference/rigs.md").read_text(encoding="utf-8")


def test_a_rigs_day(broker, make_daemon):
    daemon = make_daemon(broker.url).start()
    with Rig("lot-7", broker.url, name="press-1") as rig:
        assert (rig.target().state, rig.target().value) == ("to-failure", None)
        assert rig.report("A", 0.1, True, details={"lot": "7b"}).verdict == "record"
        target = rig.target()
        assert (target.value, target.record, target.unit) == (
            Decimal("50.1"),
            Decimal("0.1"),
            "MPa",
        )
        assert rig.report("B", target.value, False).delta_record is False
        assert rig.report("A", 0.1, True).verdict == "held"  # a counter that reset is no resend
        with pytest.raises(ResultRejectedError, match="expects"):
            rig.report("C", 7, True, details={"unit": "psi"})
        deltarec("close", daemon.database)
        with pytest.raises(CampaignClosedError):
            wait_for(lambda: not rig.target())
    rows = sql(
        daemon.database, "SELECT specimen, rig, lot, rig_target_exact FROM log WHERE sequence < 3"
    )
    assert rows == [("A", "press-1", "7b", None), ("B", "press-1", None, "50.1")]


def test_a_result_outlives_a_power_cut_in_its_outbox(broker, make_daemon, tmp_path, caplog):
    outbox = tmp_path / "outbox.jsonl"
    program = (
        "from deltarec.rig import Rig\n"
        f"with Rig('lot-7', {broker.url!r}, outbox={str(outbox)!r}) as rig:\n"
        "    rig.report('A-1', 512.3, True)"
    )
    with subprocess.Popen([sys.executable, "-P", "-c", program]) as computer:
        wait_for(lambda: outbox.exists() and "A-1" in outbox.read_text())
        computer.kill()
    with pytest.raises(InputError, match="its own outbox"):
        Rig("another", broker.url, outbox=outbox)
    make_daemon(broker.url).start()
    with Rig("lot-7", broker.url, outbox=outbox) as rig:
        assert rig.target().value == Decimal("562.3")
        (tmp_path / "outbox.jsonl.partial").mkdir()  # so that saving fails
        assert rig.report("A-2", 500, True, timeout=30).verdict == "record"
        assert (rig.target().value, "not saved" in caplog.text) == (550, True)
    assert outbox.read_text() == ""


def test_the_manuals_examples_work(broker, make_daemon, peer, tmp_path):
    daemon = make_daemon(broker.url).start()
    [command] = re.findall(r"^mosquitto_pub .*?[^\\]$", MANUAL, re.MULTILINE | re.DOTALL)
    subprocess.run(f"{command} -p {broker.port}", shell=True, check=True)
    assert peer.verdicts(1)[0]["target"] == 562.3
    stand_ins = "specimens = ['B', 'C']\ndef stress(name, limit): return float(limit), False\n"
    for number, example in enumerate(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[:2]):
        program = stand_ins.replace("'B', 'C'", f"'B{number}', 'C{number}'")
        program += example.replace("mqtt://127.0.0.1:1883", broker.url)
        subprocess.run([sys.executable, "-P", "-c", program], cwd=tmp_path, check=True, timeout=60)
    assert sql(daemon.database, "SELECT count(*) FROM log WHERE verdict = 'ordinary'") == [(4,)]


def test_numpys_numbers_are_sent_as_numbers(broker, make_peer):
    onlooker = make_peer(broker.port, "deltarec/lot-7/result")
    details = {
        "temp": np.float32(21.1),
        "peak": np.float64(0.1),
        "cycle": np.int64(2**60 + 1),
        "dry": np.True_,
        "curve": np.array([[0.1, np.nan]], np.float32),
        "by_channel": {np.int8(1): np.array(7)},
        "when": np.datetime64("2026-01-05T09:30:00.000000000"),
        "lot": np.str_("north"),
    }
    with Rig("lot-7", broker.url) as rig:
        with pytest.raises(DaemonUnavailableError):
            rig.report(np.int64(17), np.float32(512.3), np.True_, details=details, timeout=0)
        sent = json.loads(wait_for(lambda: onlooker.heard["deltarec/lot-7/result"])[0])
    assert {key: sent[key] for key in ("specimen", "value", "broke", *details)} == {
        "specimen": "17",
        "value": 512.3,
        "broke": True,
        "temp": 21.1,
        "peak": 0.1,
        "cycle": 2**60 + 1,
        "dry": True,
        "curve": [[0.1, None]],
        "by_channel": {"1": 7},
        "when": "2026-01-05T09:30:00.000000000",
        "lot": "north",
    }


@pytest.mark.parametrize("clock_set_back", [0, 86400])
def test_a_rig_follows_a_restored_backup(make_daemon, tmp_path, caplog, clock_set_back):
    url = f"mqtt://127.0.0.1:{free_port()}"
    with Lab(tmp_path / "lab.db") as lab:
        lab.report("A", 600)
    assert deltarec("backup", lab.source, tmp_path / "copy.db").status == 0
    with closing(sqlite3.connect(lab.source)) as connection, connection:
        connection.execute("UPDATE campaigns SET epoch = epoch + ?", [clock_set_back])
    daemon = make_daemon(url, mqtt="embedded = true").start()
    with Rig("lot-7", url) as rig:
        rig.report("B", 580, True, timeout=30)
        assert rig.target().value == 630
        daemon.stop()
        daemon.database = str(tmp_path / "copy.db")
        daemon.start()
        assert rig.target().value == 650
    assert "gone back to entry" in caplog.text


def test_with_no_broker_there_is_no_target():
    url = f"mqtt://127.0.0.1:{free_port()}"
    with Rig("lot-7", url) as rig, pytest.raises(DaemonUnavailableError, match=url):
        rig.target(0.2)
    command = (
        "simulate",
        "lot-7",
        "--broker",
        url,
        "--weibull",
        10,
        700,
        "-n",
        1,
        "--timeout",
        0.2,
    )
    assert deltarec(*command).refused(url, status=1)


@pytest.mark.parametrize(
    ("arguments", "details", "words"),
    [
        (("A", float("nan"), True), {}, "value must be"),
        (("A", None, True), {}, "value must be"),
        (("A", 1, True), {"impedance": np.complex64(1)}, "plain JSON"),
        (("A", 1, "no"), {}, "broke must be"),
        ((" ", 1, True), {}, "specimen is blank"),
        (("A", 1, True), {"curve": "x" * 70_000}, "64 KiB"),
        (("A", 1, True), {"file": object()}, "plain JSON"),
    ],
)
def test_what_could_never_get_a_verdict_is_refused_before_it_is_sent(arguments, details, words):
    with (
        Rig("lot-7", f"mqtt://127.0.0.1:{free_port()}") as rig,
        pytest.raises(InputError, match=words),
    ):
        rig.report(*arguments, details=details)


def test_a_file_that_is_no_outbox_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(InputError, match="left as it is"):
        Rig("lot-7", outbox=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "my notes"
