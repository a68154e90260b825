"""One daemon and one Mosquitto serve this whole file; each test has a campaign of its own."""

import csv
import io
import json
from contextlib import closing

import jsonschema
import pytest

from deltarec.daemon.logs.sentences import sentence
from support.daemon import Daemon, deltarec, holding_write_lock, sql
from support.lab import EXAMPLE
from support.peer import Peer
from support.servers import Mosquitto, find_mosquitto
from support.waiting import wait_for

pytestmark = pytest.mark.xdist_group("live-loop")

PLAIN = ("lot-7", "ceramic", "junk", "names", "glitch", "ending", "qos", "burst", "retest", "file")
CAMPAIGNS = (
    "".join(f'[campaigns.{name}]\ndelta = 50\nunit = "MPa"\n' for name in PLAIN)
    + """
[campaigns.guarded]
delta = 50
plausible = [100, 1200]
max_stress = 900
[campaigns.steps]
delta = 4
step = 2
unit = "kV"
[campaigns.fitted]
delta = 100
fit = "weibull"
[campaigns.press]
delta = 0.5
unit = "kN"
rig_unit = "N"
scale = -0.001
topic = "lab/press3/out"
fields = { specimen = "SpecimenID", value = "data.peak", broke = "ruptured" }
"""
)


@pytest.fixture(scope="module")
def broker(tmp_path_factory, need):
    need(find_mosquitto(), "Mosquitto")
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, broker):
    with Daemon(tmp_path_factory.mktemp("daemon"), broker.url, CAMPAIGNS) as daemon:
        yield daemon


@pytest.fixture
def peer(broker, daemon):
    with closing(Peer(broker.port)) as peer:
        yield peer


def offline(daemon, campaign):
    return deltarec("analyze", daemon.database, "--campaign", campaign, "--json").json()


def amend(daemon, campaign, command, *arguments):
    done = deltarec(command, daemon.database, *arguments, "--campaign", campaign, "--reason", "why")
    assert done.status == 0, done.err


def test_the_worked_example(daemon, peer):
    first = peer.latest("lot-7/target", state="to-failure", target=None, sequence=0, unit="MPa")
    for number, (value, broke, verdict, target) in enumerate(EXAMPLE, 1):
        assert peer.report(f"A-{number}", value, broke) == {
            "specimen": f"A-{number}",
            "verdict": verdict,
            "delta_record": verdict != "ordinary",
            "duplicate": False,
            "state": "ready",
            "target": target,
            "record": 512.3 if number < 4 else 498.7,
            "epoch": first["epoch"],
            "sequence": number,
            "daemon": "bench-1",
        }
    target = peer.latest("lot-7/target", target=548.7, record=498.7, sequence=8, daemon="bench-1")
    estimate = peer.latest("lot-7/estimate", sequence=8)
    assert estimate == offline(daemon, "lot-7")

    again = peer.report("A-1", 512.3)
    assert (again["verdict"], again["duplicate"], again["target"], again["sequence"]) == (
        "record",
        True,
        548.7,
        8,
    )
    schema = deltarec("schema").json()
    status = peer.latest("_daemon/bench-1", status="online")
    result = {"specimen": 17, "value": 512.3, "broke": True}
    sent = {
        "result": result,
        "verdict": again,
        "target": target,
        "estimate": estimate,
        "status": status,
    }
    for topic, payload in sent.items():
        only = schema | {"anyOf": [{"$ref": f"#/$defs/{topic}"}]}
        jsonschema.validate(payload, only)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"target": "high"}, only)

    daemon.logged('"specimen":"A-8"')
    [line] = [e for e in daemon.events() if e.get("specimen") == "A-4"]
    assert (line["value"], line["unit"], line["verdict"], line["target"]) == (
        498.7,
        "MPa",
        "record",
        548.7,
    )
    daemon.logged('"log_likelihood":-4.1588')


def test_a_simulated_rig_fails_at_whole_steps_and_the_log_says_so(daemon, broker):
    done = deltarec("simulate", "steps", "--broker", broker.url, "--weibull", 3, 14, "-n", 10)
    assert ("failed" in done.out, "held" in done.out) == (True, False)
    daemon.logged('"value":18,"unit":"kV"')
    first = next(e for e in daemon.events() if (e["event"], e.get("step")) == ("result", 2))
    assert "failed at 18 kV" in sentence("result", first)


def test_real_strengths(daemon, broker, peer, real_data):
    ceramic = real_data("ceramic.csv")
    done = deltarec("simulate", "ceramic", "--broker", broker.url, "--values", ceramic)
    assert "480 specimens, of which 22 broke" in done.out
    estimate = peer.latest("ceramic/estimate", sequence=480, record=345.294, target=395.294)
    assert (estimate["counts"]["specimens"], estimate["counts"]["broken"]) == (480, 22)
    assert estimate == offline(daemon, "ceramic")


def test_simulating_a_file_twice_stops_at_the_first_taken_name(broker, daemon, tmp_path):
    (tmp_path / "x.csv").write_text("value\n600\n700\n580\n")
    command = ("simulate", "file", "--broker", broker.url, "--values", tmp_path / "x.csv")
    assert "3 specimens, of which 2 broke" in deltarec(*command).out
    assert deltarec(*command).refused("has these specimens", status=1)


def test_a_fit_in_the_live_estimate(daemon, broker, peer):
    command = ("simulate", "fitted", "--broker", broker.url, "--weibull", 10, 700, "-n", 60)
    assert deltarec(*command, "--seed", 3).status == 0
    estimate = peer.latest("fitted/estimate", sequence=60)
    assert estimate["fit"]["quantiles"][0]["method"] == "calibrated"
    assert estimate == offline(daemon, "fitted")


def test_junk_is_kept_and_harms_nothing(daemon, peer):
    for payload in [b"True"] * 50 + [b"", b"\xff\x1b[2J", b"x" * 200_000, {"specimen": "A"}]:
        peer.send(payload, "junk")
    peer.send({"specimen": "A\x1b[2J\x9b", "value": "512.3", "broke": 1}, "junk")
    *rejected, good = peer.verdicts(54, "junk")
    assert {(v["verdict"], v["delta_record"], v["sequence"]) for v in rejected} == {
        ("rejected", False, 0)
    }
    assert [v["specimen"] for v in rejected[-2:]] == [None, "A"]
    assert good["verdict"] == "record"
    exported = deltarec("export", daemon.database, "--campaign", "junk", "--rejects").out
    rows = list(csv.DictReader(io.StringIO(exported)))
    assert (len(rows), rows[0]["topic"], rows[0]["payload"]) == (53, "deltarec/junk/result", "True")
    assert ("64 KiB" in rows[51]["reason"], rows[51]["size"]) == (True, "200000")
    daemon.logged("A\\u001b[2J\\u009b")
    assert daemon.log.count("rejected a payload") == 50


def test_a_taken_name_is_held_until_a_person_accepts_it(daemon, peer):
    peer.report("A", 600, campaign="names", rig="one")
    held = peer.report("A", 480.5, campaign="names", rig="two")
    assert (held["verdict"], held["delta_record"], held["target"], held["rig"]) == (
        "held",
        None,
        650,
        "two",
    )
    assert all(words in held["reason"] for words in ("600 MPa", "480.5 MPa", "accept DATABASE 2"))
    assert peer.latest("names/estimate", sequence=2)["warnings"][0]["code"] == "held"
    amend(daemon, "names", "accept", 2, "--as", "B")
    peer.latest("names/target", target=530.5, sequence=3)
    assert peer.latest("names/estimate", sequence=3)["warnings"] == []


def test_a_glitch_is_a_suspect_record_and_void_restores_the_target(daemon, peer):
    for name, value in [("A", 610), ("B", 590)]:
        assert "warnings" not in peer.report(name, value, campaign="glitch")
    [warning] = peer.report("C", 5.1, campaign="glitch")["warnings"]
    assert warning["code"] == "suspect-record"
    assert warning in peer.latest("glitch/estimate", sequence=3)["warnings"]
    daemon.logged("suspect-record: The record 5.1 MPa")
    amend(daemon, "glitch", "void", "C")
    peer.latest("glitch/target", target=640, sequence=4)
    assert peer.latest("glitch/estimate", sequence=4) == offline(daemon, "glitch")
    resent = peer.report("C", 5.1, campaign="glitch")
    assert (resent["duplicate"], resent["target"]) == (True, 640)


def test_a_glitch_outside_plausible_is_held(peer):
    peer.latest("guarded/target", state="ready", target=900, record=None)
    held = peer.report("A", 5.1, campaign="guarded")
    assert (held["verdict"], held["target"]) == ("held", 900)
    assert "100 to 1200" in held["reason"]


def test_survivors_short_of_the_target(peer):
    peer.report("A", 512.3, campaign="retest")
    assert peer.report("B", 562.2999878, False, "retest")["verdict"] == "ordinary"
    assert peer.report("C", 400, False, "retest")["verdict"] == "inconclusive"
    assert peer.latest("retest/estimate", sequence=3)["warnings"][0]["code"] == "inconclusive"
    assert peer.report("C", 530, True, "retest")["verdict"] == "near-record"
    counts = peer.latest("retest/estimate", sequence=4)["counts"]
    assert (counts["specimens"], counts["inconclusive"]) == (3, 0)


def test_a_closed_campaign_tells_rigs_to_stop(daemon, peer):
    peer.report("A", 600, campaign="ending")
    amend(daemon, "ending", "close")
    peer.latest("ending/target", state="closed", target=None, record=600)
    late = peer.report("B", 500, campaign="ending")
    assert (late["verdict"], late["state"], late["target"]) == ("held", "closed", None)


def test_a_rig_that_cannot_be_changed(peer):
    sent = {"SpecimenID": "P1", "data": {"peak": -3120.45}, "ruptured": "true"}
    peer.publish("lab/press3/out", sent)
    assert peer.verdicts(1, "press")[0]["target"] == -3620.45
    peer.latest("press/target", target=-3620.45, record=-3120.45, unit="N")
    peer.latest("press/estimate", record=3.12045, unit="kN")


def test_any_qos_and_no_answer_for_a_campaign_that_nobody_runs(peer):
    peer.send({"specimen": "A", "value": 1, "broke": True}, "nobodys")
    for qos in (0, 1, 2):
        assert (
            peer.ask({"specimen": qos, "value": 500, "broke": True}, "qos", qos=qos)["sequence"]
            == qos + 1
        )
    assert peer.verdicts(0, "nobodys") == []


def test_a_backlog_beyond_the_inbox_is_paced_and_none_is_lost(daemon, peer):
    curve = "x" * 60_000
    with holding_write_lock(daemon.database):
        sent = [
            peer.send({"specimen": n, "value": 9, "broke": False, "c": curve}, "burst")
            for n in range(700)
        ]
        sent[-1].wait_for_publish(60)
    assert [v["specimen"] for v in peer.verdicts(700, "burst", 60)] == [str(n) for n in range(700)]
    assert sql(daemon.database, "SELECT count(*) FROM log WHERE campaign = 'burst'") == [(700,)]


def test_the_heartbeat_counts_up(peer):
    beats = peer.heard["deltarec/_daemon/bench-1"]
    wait_for(lambda: len(beats) >= 2)
    first, second = map(json.loads, beats[:2])
    assert second["beat"] == first["beat"] + 1
