"""The daemon behind a bad network, or on a broker with limits, each imposed by a proxy."""

import json
import time
import urllib.error
import urllib.request
from pathlib import Path

import jsonschema
import pytest

from deltarec.rig import BrokerRefusedError, Rig
from support.daemon import LOT_7
from support.proxy import Proxy
from support.strict_broker import StrictBroker
from support.waiting import free_port, wait_for

FINE = "[campaigns.lot-7]\ndelta = 50\nresolution = 0.04\n"
"""With one break, its estimate has over 1,000 levels and 128 KiB."""
ESTIMATE = "deltarec/lot-7/estimate"
SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "payloads.schema.json").read_bytes())


@pytest.fixture
def strict(broker, cleanup):
    return cleanup.enter_context(StrictBroker(broker.port))


def health(port):
    try:
        return urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz", timeout=5).status
    except urllib.error.HTTPError as error:
        return error.code


def test_a_half_open_connection_is_noticed_within_10_s(broker, make_daemon, cleanup):
    proxy, port = cleanup.enter_context(Proxy(broker.port)), free_port()
    url = f"mqtt://127.0.0.1:{proxy.port}"
    daemon = make_daemon(url, more=f'[web]\nlisten = "127.0.0.1:{port}"').start()
    with Rig("lot-7", url) as rig:
        rig.report("A", 600, True, timeout=30)
        proxy.stall()
        wait_for(lambda: health(port) == 503, 10)
        daemon.logged("it has sent nothing for 6 s")
        proxy.stall(new=False)  # the old connections stay dead
        assert rig.report("B", 580, True, timeout=20).verdict == "record"
    wait_for(lambda: health(port) == 200, 5)
    proxy.stall()
    daemon.process.terminate()
    assert daemon.process.wait(10) == 0


def test_on_a_slow_link_no_verdict_waits_for_an_estimate(broker, peer, make_daemon, cleanup):
    proxy = cleanup.enter_context(Proxy(broker.port, rate=32_000))
    daemon = make_daemon(f"mqtt://127.0.0.1:{proxy.port}", FINE).start()
    longest = 0
    for number in range(1, 21):
        began = time.monotonic()
        peer.report(f"A-{number}", 600)
        longest = max(longest, time.monotonic() - began)
        time.sleep(0.3)  # long enough for each result to get an estimate of its own
    peer.latest("lot-7/estimate", sequence=20)
    assert len(peer.heard[ESTIMATE][-1]) > 128 * 1024  # over 4 s on this link
    assert longest < 2
    assert len(peer.heard[ESTIMATE]) <= 5  # the others were out of date before their turn
    assert daemon.log.count("online at") == 1


def test_on_a_slow_link_a_large_result_is_not_sent_behind_itself(
    broker, peer, make_daemon, cleanup
):
    make_daemon(broker.url).start()
    proxy = cleanup.enter_context(Proxy(broker.port, rate=8000))
    with Rig("lot-7", f"mqtt://127.0.0.1:{proxy.port}") as rig:
        rig.report("A", 600, True, details={"curve": "x" * 60_000}, timeout=30)  # over 7 s
        rig.report("B", 610, True, timeout=30)
    assert [verdict["specimen"] for verdict in peer.verdicts(2)] == ["A", "B"]


@pytest.mark.parametrize(
    ("protocol", "limit", "told"),
    [("3.1.1", 128 * 1024, None), ("5", 128 * 1024, "CONNACK"), ("5", 50_000, "PUBACK")],
)
def test_an_estimate_shrinks_to_fit_and_says_so(strict, peer, make_daemon, protocol, limit, told):
    if told == "PUBACK":
        strict.puback = lambda _, payload: 0x95 if len(payload) > limit else 0
    else:
        strict.max_packet, strict.stated = limit, told and {"MaximumPacketSize": limit}
    daemon = make_daemon(strict.url, FINE, mqtt=f'protocol = "{protocol}"').start()
    peer.report("A", 600)
    estimate = peer.latest("lot-7/estimate", sequence=1)
    jsonschema.validate(estimate, {"$ref": "#/$defs/Analysis", "$defs": SCHEMA["$defs"]})
    assert estimate["warnings"][-1]["code"] == "shortened"
    assert estimate["hazard"]["levels"][0]["value"] == 600
    daemon.logged("shortened: To fit the broker's limit")
    assert daemon.log.count("online at") == 1


def test_a_broker_that_admits_one_id_for_each_and_hides_its_limit(strict, peer, make_daemon):
    strict.connack = lambda client_id: 0 if client_id in ("hall-a", "press-1") else 5
    strict.max_packet = 128 * 1024
    daemon = make_daemon(strict.url, FINE, mqtt='protocol = "3.1.1"')
    assert daemon.failure().refused("not authorised", "client id", status=1)
    daemon.mqtt += '\nclient_id = "hall-a"'
    daemon.start().logged("hall-a-check")
    with Rig("lot-7", strict.url) as rig, pytest.raises(BrokerRefusedError, match="client id"):
        rig.target()
    with Rig("lot-7", strict.url, client_id="press-1") as rig:
        assert rig.report("A", 600, True, timeout=30).verdict == "record"
        assert peer.latest("lot-7/estimate", sequence=1)["warnings"][-1]["code"] == "shortened"
        connections = len(strict.named("hall-a"))
        rig.report("B", 610, True, timeout=30)
        peer.latest("lot-7/estimate", sequence=2)
    assert len(strict.named("hall-a")) == connections
    daemon.logged("a verdict may have to wait")


def test_a_broker_that_gives_all_of_a_users_connections_one_id(make_broker, make_peer, make_daemon):
    broker = make_broker(use_username_as_clientid="true").start()
    daemon = make_daemon(broker.url, FINE, mqtt='username = "daemon"').start()
    peer = make_peer(broker.port, login=("rig", None))
    peer.report("A", 600)
    daemon.logged("a verdict may have to wait")
    daemon.logged("online at", 2)
    peer.report("B", 610)
    peer.latest("lot-7/estimate", sequence=2)
    assert daemon.log.count("online at") == 2


def test_passing_refusals_are_named_and_outlasted(strict, peer, make_daemon):
    strict.connack = lambda _: 0x97
    strict.stated = {"SessionExpiryInterval": 3600}
    daemon = make_daemon(strict.url, LOT_7).start(wait=False)
    daemon.logged("refused the connection for now (quota exceeded)")
    del strict.connack
    daemon.logged("online at")
    daemon.logged("for only 3,600 s")

    strict.puback = lambda topic, _: 0x96 if topic.endswith("/target") else 0
    assert peer.report("A", 600)["target"] == 650
    daemon.logged("refuses deltarec/lot-7/target for now (message rate too high)")
    beats = len(peer.heard["deltarec/_daemon/bench-1"])
    time.sleep(2.5)  # a heartbeat now would have rigs obey the old target
    assert len(peer.heard["deltarec/_daemon/bench-1"]) == beats
    del strict.puback
    peer.latest("lot-7/target", target=650)
    wait_for(lambda: len(peer.heard["deltarec/_daemon/bench-1"]) > beats)
    assert daemon.log.count("online at") == 1


@pytest.mark.parametrize(
    ("setting", "words"),
    [({"retain_available": "false"}, "no retained messages"), ({"max_qos": 0}, "QoS 0 only")],
)
def test_a_broker_that_lacks_what_the_daemon_needs_is_named(
    make_broker, make_daemon, setting, words
):
    daemon = make_daemon(make_broker(**setting).start().url)
    assert daemon.failure().refused(words, "allow that at the broker", status=1)
