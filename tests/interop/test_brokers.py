"""The daemon and the rig on each broker that a plant may bring."""

from decimal import Decimal

import pytest

from deltarec.rig import DaemonUnavailableError, Rig
from support.daemon import LOT_7, deltarec, sql
from support.lab import EXAMPLE
from support.plant import PLC
from support.strict_broker import StrictBroker
from support.waiting import wait_for

pytestmark = pytest.mark.timeout(300)


@pytest.fixture
def plant_daemon(plant_broker, prefix, make_daemon):
    def make(*campaigns, protocol=plant_broker.protocol, **options):
        mqtt = f'prefix = "{prefix}"\nprotocol = "{protocol}"'
        return make_daemon(plant_broker.url, *campaigns, mqtt=mqtt, **options)

    return make


@pytest.fixture
def listen(plant_broker, prefix, make_peer):
    """A peer on these topics, by their exact names."""
    return lambda *topics: make_peer(
        plant_broker.port, *(f"{prefix}/{topic}" for topic in topics), prefix=prefix
    )


def lots(*names):
    return "".join(f'[campaigns."{name}"]\ndelta = 50\n' for name in names)


def test_the_live_loop(plant_broker, prefix, plant_daemon, listen):
    daemon = plant_daemon(LOT_7 + lots(*(f"other-{n}" for n in range(12)))).start()
    with Rig("lot-7", plant_broker.url, prefix=prefix) as rig:
        assert rig.target().state == "to-failure"
        for number, (value, broke, verdict, target) in enumerate(EXAMPLE):
            assert rig.report(f"A-{number}", value, broke, timeout=30).verdict == verdict
            assert rig.target().value == Decimal(str(target))
    latecomer = listen("lot-7/target", "lot-7/estimate")
    latecomer.latest("lot-7/target", target=548.7, sequence=8)
    latecomer.latest("lot-7/estimate", sequence=8)
    assert daemon.stop() == 0
    listen("_daemon/bench-1").latest("_daemon/bench-1", status="offline")
    assert [event for event in daemon.events() if event["level"] == "error"] == []


def test_results_sent_while_the_daemon_is_dead_are_stored_once_in_order(plant_daemon, listen):
    daemon, peer = plant_daemon().start(), listen("lot-7/verdict", "_daemon/bench-1")
    peer.report("0", 600)
    daemon.kill()
    peer.latest("_daemon/bench-1", status="offline")
    sent = [peer.send({"specimen": n, "value": 610, "broke": True}) for n in range(1, 100)]
    sent[-1].wait_for_publish(30)
    daemon.start()
    wait_for(lambda: any(verdict["specimen"] == "99" for verdict in peer.verdicts()))
    stored = sql(daemon.database, "SELECT specimen FROM log ORDER BY sequence")
    assert stored == [(str(n),) for n in range(100)]


def test_a_rig_rides_through_a_restart_of_the_broker(plant_broker, prefix, plant_daemon):
    daemon = plant_daemon().start()
    with Rig("lot-7", plant_broker.url, prefix=prefix) as rig:
        rig.report("A", 600, True, timeout=30)
        plant_broker.restart()
        assert rig.report("B", 580, True, timeout=60).verdict == "record"
        assert rig.target(30).value == 630
    assert sql(daemon.database, "SELECT count(*) FROM log") == [(2,)]


@pytest.mark.parametrize("next_run", ["on a new database", "after the first release", "reloaded"])
def test_a_stale_target_is_cleared_and_not_obeyed(
    plant_broker, prefix, plant_daemon, listen, next_run
):
    daemon, peer = plant_daemon().start(), listen("lot-7/verdict", "lot-7/target")
    peer.report("A", 600)
    daemon.campaigns = lots("lot-8")
    if next_run == "reloaded":
        daemon.write_config()
    else:
        daemon.stop()
        if next_run == "on a new database":
            daemon.database = str(daemon.folder / "lot-8.db")
        else:  # which kept no list of its targets
            peer.publish(f"{prefix}/_daemon/bench-1/targets", b"", retain=True).wait_for_publish(30)
        daemon.start()
    wait_for(lambda: peer.heard[f"{prefix}/lot-7/target"][-1] == b"", 10)
    with (
        Rig("lot-7", plant_broker.url, prefix=prefix) as rig,
        pytest.raises(DaemonUnavailableError, match="no daemon has announced"),
    ):
        rig.target(0.5)


def test_a_plc_keeps_no_setpoint_once_its_station_is_gone(prefix, plant_daemon, listen):
    daemon, peer = plant_daemon(PLC.replace("plc/", f"{prefix}/")).start(), listen("setpoint")
    setpoints = peer.heard[f"{prefix}/setpoint"]
    peer.publish(f"{prefix}/peak", "512.3")
    wait_for(lambda: setpoints[-1:] == [b"562.3"])
    daemon.stop()
    daemon.campaigns = lots("lot-8")
    daemon.start()
    wait_for(lambda: setpoints[-1] == b"0", 10)


def test_a_plc_on_a_campaign_that_the_broker_cannot_carry_keeps_no_old_setpoint(
    plant_broker, prefix, plant_daemon, listen
):
    daemon, peer = plant_daemon(PLC.replace("plc/", f"{prefix}/")).start(), listen("setpoint")
    setpoints = peer.heard[f"{prefix}/setpoint"]
    peer.publish(f"{prefix}/peak", "512.3")
    wait_for(lambda: setpoints[-1:] == [b"562.3"])
    deltarec("next", daemon.database, "lot.8", "--station", "press")
    expected = b"0" if plant_broker.kind in ("RabbitMQ", "NATS") else b"900"
    wait_for(lambda: setpoints[-1] == expected, 15)


def test_a_numbered_peak_that_is_redelivered_after_a_kill_counts_once(
    plant_broker, prefix, plant_daemon, listen
):
    with StrictBroker(plant_broker.port) as proxy:
        daemon, peer = plant_daemon(PLC.replace("plc/", f"{prefix}/")), listen("lot-7/target")
        daemon.url = proxy.url
        daemon.start()
        for sequence, peak in enumerate(("600", "650", "650", "650", "620"), 1):
            proxy.drops_acknowledgements = sequence > 2
            peer.publish(f"{prefix}/peak", peak)
            peer.latest("lot-7/target", sequence=sequence)
        daemon.kill()
        proxy.drops_acknowledgements = False
        daemon.start()
        peer.publish(f"{prefix}/peak", "500")
        peer.latest("lot-7/target", record=500)
    stored = sql(daemon.database, "SELECT value FROM specimens ORDER BY sequence")
    assert [value for (value,) in stored] == [600, 650, 650, 650, 620, 500]
    held = sql(daemon.database, "SELECT reason_codes FROM log WHERE verdict = 'held'")
    assert set(held) <= {("maybe-resent",)}
    assert held or plant_broker.kind == "NATS"  # which redelivers only after a timeout


@pytest.mark.parametrize(
    ("name", "campaign", "topic", "refused_by"),
    [
        ("bench-1", "lot.7", None, ("RabbitMQ", "NATS")),
        ("hall.a", "lot-7", None, ("RabbitMQ", "NATS")),
        ("bench-1", "lot-7", "plc/db1.peak", ("RabbitMQ", "NATS")),
        ("bench-1", "lot-7", "press 3/out", ("NATS",)),
        ("bench-1", "lot-7", "press/*/out", ("RabbitMQ",)),
        ("B_" + "1" * 60, "L-" + "7" * 100, "/prüfung//aus", ()),
    ],
    ids=["campaign", "daemon", "dot in topic", "blank", "star", "long and odd"],
)
def test_an_awkward_name_works_or_is_refused_at_start(
    plant_broker, prefix, plant_daemon, listen, name, campaign, topic, refused_by
):
    topic = topic and f"{topic}/{prefix}"
    daemon = plant_daemon(lots(campaign) + (f'topic = "{topic}"' if topic else ""), name=name)
    if plant_broker.kind in refused_by:
        assert daemon.failure().refused("cannot carry the topic", "in its place", status=1)
        assert "online at" not in daemon.log
        return
    daemon.start()
    peer = listen(f"{campaign}/verdict")
    result = {"specimen": "A", "value": 600, "broke": True}
    peer.publish(topic or f"{prefix}/{campaign}/result", result)
    assert peer.verdicts(1, campaign)[0]["target"] == 650


def test_an_awkward_name_that_is_added_later_stops_no_other_campaign(
    plant_broker, plant_daemon, listen
):
    daemon = plant_daemon().start()
    daemon.campaigns += lots("lot.8", "lot-9")
    daemon.write_config()
    peer = listen("lot-7/verdict", "lot-9/estimate")
    peer.latest("lot-9/estimate", sequence=0)
    assert peer.report("A", 600)["verdict"] == "record"
    assert ("cannot carry" in daemon.log) == (plant_broker.kind in ("RabbitMQ", "NATS"))
    assert daemon.log.count("online at") == 1


def test_mqtt_5_works_or_the_log_names_the_setting(plant_broker, plant_daemon):
    daemon = plant_daemon(protocol="5").start(wait=False)
    daemon.logged("online at" if plant_broker.protocol == "5" else "set protocol = ")
