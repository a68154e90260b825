"""Real processes, a real Mosquitto and a real database, each made to fail."""

import asyncio
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

from deltarec.rig import AsyncRig, DaemonUnavailableError, Rig
from support.daemon import LOT_7, deltarec, holding_write_lock, sql
from support.waiting import wait_for

pytestmark = [
    pytest.mark.fresh_daemons,
    pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals"),
]


def results(numbers):
    return [{"specimen": str(n), "value": 900 - n % 97 - n // 10, "broke": True} for n in numbers]


def stored(daemon):
    return sql(daemon.database, "SELECT specimen, verdict, sequence FROM log ORDER BY sequence")


def test_killed_again_and_again_it_stores_each_result_once_in_order(
    make_broker, make_daemon, make_peer, database
):
    broker = make_broker(max_inflight_messages=20).start()
    peer = make_peer(broker.port)
    daemon = make_daemon(broker.url, database=database).start()
    for start in range(0, 1000, 250):
        before = len(peer.verdicts())
        for result in results(range(start, start + 250)):
            peer.send(result)
            if result["specimen"] == str(start + 100):
                peer.verdicts(before + 1)
            if result["specimen"] == str(start + 200) and start < 750:
                daemon.kill()
        if start < 750:
            daemon.start()
    wait_for(lambda: any(v["specimen"] == "999" for v in peer.verdicts()))
    rows = stored(daemon)
    assert [row[0] for row in rows] == [str(n) for n in range(1000)]
    assert {(v["specimen"], v["verdict"]) for v in peer.verdicts()} == {row[:2] for row in rows}


@pytest.mark.parametrize(("protocol", "how"), [("5", signal.SIGINT), ("3.1.1", signal.SIGTERM)])
def test_results_sent_while_it_is_down_are_stored_when_it_is_back(
    broker, peer, make_daemon, protocol, how
):
    daemon = make_daemon(broker.url, mqtt=f'protocol = "{protocol}"').start()
    first = peer.ask(results([0])[0], retain=True)
    assert daemon.stop(how) == 0
    assert not Path(f"{daemon.database}-wal").exists()  # so a plain copy of the file is whole
    assert peer.latest("_daemon/bench-1", status="offline") == {"status": "offline"}
    peer.latest("lot-7/estimate", sequence=1)
    [peer.send(result) for result in results(range(1, 300))][-1].wait_for_publish(30)
    daemon.start()
    assert peer.latest("lot-7/target", sequence=300)["epoch"] > first["epoch"]
    wait_for(lambda: any(v["duplicate"] for v in peer.verdicts()))  # the retained one
    assert [row[0] for row in stored(daemon)] == [str(n) for n in range(300)]


def test_a_result_is_acknowledged_only_after_its_commit(broker, peer, make_daemon, database):
    daemon = make_daemon(broker.url, database=database).start()
    with holding_write_lock(daemon.database):
        peer.send(results([0])[0])
        daemon.logged("no verdicts until")
        helpers = psutil.Process(daemon.process.pid).children()
        daemon.kill()
    assert peer.verdicts() == []
    daemon.start()
    assert peer.verdicts(1)[0]["duplicate"] is False
    assert helpers
    wait_for(
        lambda: not any(h.is_running() and h.status() != psutil.STATUS_ZOMBIE for h in helpers)
    )


def test_it_waits_for_a_broker_that_is_late_and_then_forgets_everything(
    make_broker, make_daemon, make_peer
):
    broker = make_broker(persistence="false")
    daemon = make_daemon(broker.url).start(wait=False)
    daemon.logged("waiting for the broker")
    broker.start()
    with Rig("lot-7", broker.url) as rig:
        rig.target()
        rig.report("A", 600, True)
        assert daemon.log.count("waiting for the broker") == 1
        broker.kill()
        with pytest.raises(DaemonUnavailableError, match="still in the outbox"):
            rig.report("B", 580, True, timeout=0.2)
        broker.start()
        assert rig.target(30).value == 630
    peer = make_peer(broker.port)
    peer.latest("lot-7/target", target=630, sequence=2)
    peer.latest("lot-7/estimate", sequence=2)


def test_another_program_holds_the_write_lock(broker, peer, make_daemon, database):
    daemon = make_daemon(broker.url, database=database).start()
    with holding_write_lock(database):
        for result in results(range(1000)):
            peer.send(result)
        # The length of the fault is the test. On PostgreSQL it outlasts an owner's lease.
        time.sleep(10 if database.endswith(".db") else 6)
        assert peer.verdicts() == []
    assert [v["sequence"] for v in peer.verdicts(1000)] == list(range(1, 1001))
    assert daemon.log.count("no verdicts until") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limits")
def test_the_disk_fills_and_then_frees(broker, peer, make_daemon):
    daemon = make_daemon(broker.url).start()
    peer.report("A", 600)
    process = psutil.Process(daemon.process.pid)
    free = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (Path(f"{daemon.database}-wal").stat().st_size, free[1]))
    peer.send({"specimen": "B", "value": 500, "broke": True})
    daemon.logged("no verdicts until")
    assert (len(peer.verdicts()), len(stored(daemon))) == (1, 1)
    process.rlimit(psutil.RLIMIT_FSIZE, free)
    assert peer.verdicts(2)[1]["target"] == 550
    daemon.logged("the database works again")
    peer.latest("lot-7/estimate", sequence=2)


def test_leftovers_from_a_changed_topic_or_prefix_enter_no_campaign(
    broker, peer, make_daemon, make_peer
):
    daemon = make_daemon(broker.url).start()
    for campaigns, mqtt in [(f'{LOT_7}topic = "press/out"', ""), (LOT_7, 'prefix = "plant/b"')]:
        daemon.stop()
        peer.send({"specimen": "left", "value": 5, "broke": True}).wait_for_publish(30)
        daemon.campaigns, daemon.mqtt = campaigns, mqtt
        daemon.start()
        if not mqtt:
            daemon.logged("is for no campaign that this daemon runs")
    assert make_peer(broker.port, prefix="plant/b").report("A", 600)["sequence"] == 1
    assert peer.verdicts() == []


async def test_a_rig_can_tell_that_the_daemon_has_died(broker, peer, make_daemon):
    daemon = make_daemon(broker.url).start()

    async def ask_until_refused(rig):
        while True:
            await rig.target(0.1)
            await asyncio.sleep(0.05)

    async with AsyncRig("lot-7", broker.url) as rig:
        assert (await rig.target()).state == "to-failure"
        daemon.process.send_signal(signal.SIGSTOP)
        with pytest.raises(DaemonUnavailableError, match="sends no heartbeat"):
            await ask_until_refused(rig)
        daemon.process.send_signal(signal.SIGCONT)
        await rig.target()
        daemon.kill()
        with pytest.raises(DaemonUnavailableError, match="is offline"):
            await ask_until_refused(rig)
    assert peer.latest("lot-7/target")["state"] == "to-failure"  # still retained, and not obeyed


def test_a_second_daemon_refuses_and_the_first_goes_on(broker, peer, make_daemon):
    first = make_daemon(broker.url).start()
    assert make_daemon(broker.url, name="bench-2").failure().refused("already running on", "lab.db")
    namesake = make_daemon(broker.url, folder="other")
    assert namesake.failure().refused("another daemon named bench-1")
    assert peer.report("A", 600)["verdict"] == "record"
    assert first.log.count("online at") == 1
    first.stop()
    first.campaigns = LOT_7.replace("MPa", "kN")
    assert first.failure().refused('unit = "MPa"', 'unit = "kN"')


def test_the_epoch_rises_after_a_restore_and_past_a_clock_that_ran_ahead(
    broker, peer, make_daemon, tmp_path
):
    daemon = make_daemon(broker.url).start()
    peer.report("A", 600)
    assert deltarec("backup", daemon.database, tmp_path / "copy.db").status == 0
    peer.report("B", 500)
    last = peer.latest("lot-7/target", sequence=2)
    daemon.stop()
    ahead = last | {"epoch": last["epoch"] + 3600}
    peer.publish("deltarec/lot-7/target", ahead, retain=True).wait_for_publish(30)
    daemon.database = str(tmp_path / "copy.db")
    daemon.start()
    peer.latest("lot-7/target", target=650, sequence=1, epoch=ahead["epoch"] + 1)


def test_a_killed_helper_stops_no_intake_and_is_replaced(broker, peer, make_daemon):
    daemon = make_daemon(broker.url).start()
    peer.latest("lot-7/estimate", sequence=0)
    [helper] = psutil.Process(daemon.process.pid).children()
    helper.kill()
    assert peer.report("A", 600)["verdict"] == "record"
    peer.latest("lot-7/estimate", sequence=1)
    daemon.logged("no new estimate, though intake goes on")


def test_the_settings_file_is_followed_and_a_broken_one_changes_nothing(broker, peer, make_daemon):
    daemon = make_daemon(broker.url).start()
    peer.report("A", 600)

    def save(campaigns):
        daemon.campaigns = campaigns
        daemon.write_config()

    guarded, added = (
        f"{LOT_7}plausible = [100, 900]\nmax_stress = 620\n",
        "[campaigns.new]\ndelta = 5\n",
    )
    save(guarded + added)
    peer.latest("lot-7/target", target=620, sequence=2)
    peer.latest("new/target", state="to-failure")
    for number, broken in enumerate((f"{LOT_7}delta =", LOT_7.replace("MPa", "kN")), 1):
        save(broken)
        daemon.logged("the running settings stay", number)
    assert peer.report("B", 5.1)["verdict"] == "held"
    assert peer.report("A", 7, campaign="new")["target"] == 12
    save(guarded)
    wait_for(lambda: peer.heard["deltarec/new/target"][-1] == b"")


def test_a_new_lot_on_a_rigs_own_topic_inherits_no_result_and_no_target(broker, peer, make_daemon):
    def on_the_press(name):
        return f'[campaigns.{name}]\ndelta = 50\ntopic = "press/out"'

    def send(specimen, value, **how):
        result = {"specimen": specimen, "value": value, "broke": True}
        peer.publish("press/out", result, **how).wait_for_publish(30)

    daemon = make_daemon(broker.url, on_the_press("lot-7")).start()
    send("retained", 400, retain=True)
    peer.verdicts(1)
    daemon.stop()
    send("queued", 300)
    daemon.campaigns, daemon.database = on_the_press("lot-8"), str(daemon.folder / "lot-8.db")
    daemon.start()
    wait_for(lambda: peer.heard["deltarec/lot-7/target"][-1] == b"")
    send("own", 600)
    verdicts = {v["specimen"]: (v["verdict"], v["target"]) for v in peer.verdicts(3, "lot-8")}
    assert verdicts == {
        "queued": ("held", None),
        "retained": ("held", None),
        "own": ("record", 650),
    }

    daemon.campaigns = on_the_press("lot-9")
    daemon.write_config()
    peer.latest("lot-9/target", state="to-failure", sequence=1)
    assert [v["verdict"] for v in peer.verdicts(1, "lot-9")] == ["held"]
