"""A plain MQTT client plays the machine."""

import json
import signal

from deltarec.rig import Rig
from support.daemon import deltarec, holding_write_lock, sql
from support.plant import PLC, PRESS
from support.waiting import wait_for

VERDICTS = "deltarec/_station/press/verdict"
SECOND = """
[stations.bender]
first_campaign = "lot-7"
scale = 0.001
rig_unit = "kPa"
"""


def setpoint_becomes(peer, expected):
    heard = peer.heard["plc/setpoint"]
    wait_for(lambda: heard and heard[-1] == expected, what=lambda: f"{expected} after {heard}")


def verdict_on(peer, peak):
    heard = peer.heard[VERDICTS]
    before = len(heard)
    peer.publish("plc/peak", peak)
    return json.loads(wait_for(lambda: heard[before:])[0])


def test_a_plc_from_lot_to_lot_and_through_a_kill(broker, make_daemon, make_peer):
    peer = make_peer(broker.port, "plc/setpoint", "deltarec/#")
    daemon = make_daemon(broker.url, PLC + SECOND).start()
    setpoint_becomes(peer, b"900")
    verdict = verdict_on(peer, "512.3")
    assert {"specimen": "1", "campaign": "lot-7", "rig": "press"}.items() <= verdict.items()
    setpoint_becomes(peer, b"562.3")
    peer.latest("_station/bender/target", target=562_300, unit="kPa", campaign="lot-7")

    peer.publish("plc/setpoint", b"999", retain=True)
    wait_for(lambda: b"999" in peer.heard["plc/setpoint"])
    setpoint_becomes(peer, b"562.3")

    with holding_write_lock(daemon.database):
        for _ in range(3):
            peer.publish("plc/peak", "562.3")
        daemon.logged("no verdicts until")
        daemon.kill()
    daemon.start()
    peer.latest("lot-7/target", sequence=4)

    deltarec("close", daemon.database)
    setpoint_becomes(peer, b"0")
    assert deltarec("next", daemon.database, "lot-8", "--station", "press").status == 0
    setpoint_becomes(peer, b"900")
    assert verdict_on(peer, "562.3")["verdict"] == "held"
    assert verdict_on(peer, "700")["target"] == 750
    peer.latest("lot-8/estimate", record=700)
    assert peer.latest("_station/bender/target", state="closed")["campaign"] == "lot-7"

    daemon.campaigns = SECOND
    daemon.write_config()
    setpoint_becomes(peer, b"0")
    in_order = list(dict.fromkeys(peer.heard["plc/setpoint"]))
    assert in_order == [b"900", b"562.3", b"999", b"0", b"750"]
    counts = "SELECT campaign, count(*) FROM specimens GROUP BY 1 ORDER BY 1"
    assert sql(daemon.database, counts) == [("lot-7", 4), ("lot-8", 1)]


def test_a_station_gets_its_target_whatever_a_reload_does_to_names_and_topics(
    broker, make_daemon, make_peer
):
    peer = make_peer(broker.port, "plc/setpoint", "deltarec/#")
    daemon = make_daemon(broker.url, PLC).start()
    verdict_on(peer, "512.3")
    daemon.campaigns = f"{PLC.replace('stations.press', 'stations.renamed')}scale = 0.001\n"
    daemon.write_config()
    setpoint_becomes(peer, b"562300")

    daemon.campaigns += '[campaigns.lot-9]\ndelta = 50\ntopic = "deltarec/lot-7/result"'
    daemon.write_config()
    peer.latest("lot-9/target", sequence=0)
    peer.publish("deltarec/lot-7/result", {"specimen": "A", "value": 300, "broke": True})
    peer.latest("lot-9/target", target=350)

    daemon.mqtt, daemon.campaigns = 'prefix = "hall"', f"{daemon.campaigns}\nmax_stress = 340"
    daemon.write_config()
    peer.latest("lot-9/target", target=340)
    peer.publish("plc/peak", "500000")  # a new prefix waits for a restart, for stations too
    peer.latest("_station/renamed/verdict", record=500_000)


def test_a_standby_takes_a_station_over_and_nothing_is_doubled(
    broker, make_daemon, make_peer, postgres
):
    url, peer = postgres.empty_database(), make_peer(broker.port, "plc/setpoint", "deltarec/#")
    one = make_daemon(broker.url, PLC, name="one", database=url).start()
    two = make_daemon(broker.url, PLC, name="two", database=url).start()
    deltarec("next", url, "lot-8", "--station", "press")
    peer.latest("lot-8/target", daemon="one")
    wait_for(lambda: len(peer.heard["plc/setpoint"]) > 1)
    assert verdict_on(peer, "600")["daemon"] == "one"
    one.kill()
    peer.latest("lot-8/target", daemon="two")
    verdict = verdict_on(peer, "500")
    assert (verdict["daemon"], verdict["campaign"], verdict["specimen"]) == ("two", "lot-8", "2")

    two.kill()
    one.start()  # the broker kept "500" for it too
    wait_for(lambda: json.loads(peer.heard[VERDICTS][-1]).get("reason_codes") == ["leftover"])
    assert sql(url, "SELECT value FROM specimens ORDER BY sequence") == [(600,), (500,)]
    setpoint_becomes(peer, b"550")


def test_a_requirement_is_decided_and_published_in_force(broker, make_daemon, make_peer):
    table = """
    [campaigns.lot-7]
    delta = 50
    unit = "MPa"
    require = { stress = 400, survive = 0.5, confidence = 0.75, close = true }
    geometry = { shape = "three-point", span = 40, width = 4, thickness = 3 }
    """
    peer = make_peer(broker.port, "plc/setpoint", "deltarec/#")
    daemon = make_daemon(broker.url, PRESS + table).start()
    peer.latest("lot-7/target", decision="open", force=None)
    sent = {"specimen": "A-1", "force": 310, "width": 4.02, "thickness": 2.98, "broke": True}
    first = verdict_on(peer, sent)
    assert [first[key] for key in ("record", "force", "decision", "more")] == [
        *(521.02, 342.612, "open", 2)
    ]
    with Rig("lot-7", broker.url) as rig:
        target = rig.target()
        assert (target.decision, target.force()) == ("open", 342.612)
        assert target.force(width=4.02, thickness=2.98) == 339.75
        assert rig.report("A-2", target.value, False).more == 1
        last = rig.report("A-3", target.value, False)
    assert (last.decision, last.more, last.state) == ("met", 0, "closed")
    peer.latest("lot-7/target", decision="met", state="closed", force=None)
    daemon.logged("Met: with 75% confidence, at least 50% survive 400 MPa (decided at specimen 3")


def test_a_station_never_gets_more_than_its_own_limit(broker, make_daemon, make_peer):
    lot = '[campaigns.lot-7]\ndelta = 50\nunit = "MPa"\nmax_stress = 900\n'
    peer = make_peer(broker.port, "plc/setpoint", "deltarec/#")
    daemon = make_daemon(broker.url, PLC.replace("900", "600") + lot).start()
    setpoint_becomes(peer, b"600")
    verdict = verdict_on(peer, "600")
    assert (verdict["target"], verdict["record"]) == (600, None)
    daemon.campaigns = PLC.replace("900", "500") + lot
    daemon.write_config()
    setpoint_becomes(peer, b"500")
    assert verdict_on(peer, "500")["epoch"] > verdict["epoch"]
    assert set(peer.heard["plc/setpoint"]) == {b"600", b"500"}
    peer.latest("lot-7/target", target=900)


def test_a_backlog_that_a_killed_broker_hands_over_again_counts_once(
    make_broker, make_daemon, make_peer
):
    broker = make_broker(max_inflight_messages=2).start()
    daemon, peaks = make_daemon(broker.url, PLC).start(), ["900"] * 11 + ["600"]
    peer = make_peer(broker.port, "deltarec/#")
    verdict_on(peer, "900")
    daemon.stop()
    for peak in peaks:
        peer.publish("plc/peak", peak).wait_for_publish()
    broker.process.send_signal(signal.SIGUSR1)  # its last save before the kill
    wait_for((broker.folder / "mosquitto.db").exists)
    daemon.start()
    peer.latest("lot-7/target", sequence=1 + len(peaks))
    broker.kill()
    broker.start()
    stored = "SELECT count(*) FROM log WHERE kind = 'result'"
    wait_for(lambda: sql(daemon.database, stored) == [(1 + 2 * len(peaks),)])
    assert sql(daemon.database, "SELECT count(*) FROM specimens") == [(1 + len(peaks),)]


def test_a_backlog_that_comes_in_small_parts_is_all_held_after_a_move(
    make_broker, make_daemon, make_peer
):
    broker = make_broker(max_inflight_messages=1).start()
    daemon = make_daemon(broker.url, PLC).start()
    daemon.stop()
    peer = make_peer(broker.port, "deltarec/#")
    for peak in range(600, 700):
        peer.publish("plc/peak", str(peak)).wait_for_publish()
    assert deltarec("next", daemon.database, "lot-8", "--station", "press").status == 0
    daemon.start()
    peer.latest("lot-8/target", sequence=101)
    assert sql(daemon.database, "SELECT * FROM specimens") == []
