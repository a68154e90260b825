"""Log events are data, and each has a sentence."""

import ast
import json
import logging
import os
from pathlib import Path

from deltarec import daemon
from deltarec.daemon.logs import output
from deltarec.daemon.logs import sentences as log_sentences
from deltarec.daemon.logs.output import logging_to_stderr
from deltarec.daemon.workers.estimate_worker import EstimateWorker


def test_json_has_the_sentence_as_its_event_beside_the_kind_and_the_fields(capfd):
    with logging_to_stderr("json") as log:
        log.error("broker-failed", broker="mqtt://lab:1883", cause="{refused}")
    line = json.loads(capfd.readouterr().err)
    assert line.pop("timestamp")
    assert line == {
        "level": "error",
        "event": "waiting for the broker at mqtt://lab:1883: {refused}",
        "kind": "broker-failed",
        "broker": "mqtt://lab:1883",
        "cause": "{refused}",
    }


def test_an_event_that_cannot_be_worded_is_shown_raw_and_costs_no_other(capfd):
    with logging_to_stderr("console") as log:
        log.info("online", broke="a misspelt field")
        log.info("stopped")
    first, second = capfd.readouterr().err.splitlines()
    assert ("a misspelt field" in first, second.endswith("  stopped")) == (True, True)


def test_a_librarys_error_becomes_one_line_and_its_warning_none(capfd):
    with logging_to_stderr("json"):
        logging.getLogger("asyncio").warning("slow")
        logging.getLogger("asyncio").error("task %s\nmore", 7, exc_info=KeyError("x"))
    line = json.loads(capfd.readouterr().err)
    assert (line["level"], line["kind"]) == ("error", "library-error")
    assert line["event"] == "asyncio: task 7 (KeyError('x'))"


def test_a_log_that_nobody_reads_blocks_nothing_and_counts_what_it_drops(monkeypatch):
    monkeypatch.setattr(output, "MAX_WAITING", 100)
    ends = os.pipe()
    with os.fdopen(ends[0]) as reader, os.fdopen(ends[1], "w") as writer:
        monkeypatch.setattr("sys.stderr", writer)
        with logging_to_stderr("json") as log:
            for _ in range(3000):
                log.info("online", broker="x" * 1000)
            accounted = dropped = 0
            while accounted < 3000:
                line = json.loads(reader.readline())
                accounted += line.get("count", 1)
                dropped += line.get("count", 0)
    assert (accounted, dropped > 0) == (3000, True)


def test_every_event_in_the_source_is_a_kind_with_a_sentence():
    kinds = set()
    for path in Path(daemon.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if getattr(getattr(node, "func", None), "attr", "") in ("info", "warning", "error"):
                assert not isinstance(node.args[0], ast.JoinedStr), (path, node.lineno)
                kinds.add(getattr(node.args[0], "value", "result"))
    assert "online" in kinds
    assert kinds - log_sentences._WORDING.keys() == set()


def test_the_estimates_line_leads_with_the_basis_values(lab):
    lab.test([512.37, 700] * 150)
    estimate = EstimateWorker(lab.source).estimate("lot-7")
    assert log_sentences.sentence("estimate", estimate.log_fields).startswith(
        "estimate: A-basis 512.3 MPa, B-basis 512.3 MPa (no model assumed; of the lots tested"
    )


def test_with_no_basis_values_the_estimates_line_gives_the_remedies(lab):
    lab.test([512.37, 700] * 5)
    estimate = EstimateWorker(lab.source).estimate("lot-7")
    assert log_sentences.sentence("estimate", estimate.log_fields).startswith(
        'estimate: B-basis needs 19 more specimens, or fit = "weibull" in the settings; '
    )
