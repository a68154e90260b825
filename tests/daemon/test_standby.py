"""Several daemons on one PostgreSQL and one broker."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from deltarec.rig import DaemonUnavailableError, Rig
from support.daemon import LOT_7, deltarec, sql
from support.waiting import wait_for


@pytest.fixture
def url(postgres):
    return postgres.empty_database()


@pytest.fixture
def busy_rig(broker, cleanup):
    """Start a rig that tests without pause. Gives its receipts, and a function to stop it."""
    receipts, stop = [], threading.Event()

    def work():
        with Rig("lot-7", broker.url) as rig:
            for n in count():
                rig.target(40)
                receipts.append(rig.report(f"A-{n}", 900 - n % 89, True, timeout=40))
                if stop.wait(0.005):
                    return

    def start():
        running = cleanup.enter_context(ThreadPoolExecutor(1)).submit(work)
        cleanup.callback(stop.set)
        wait_for(lambda: receipts)
        return receipts, lambda: (stop.set(), running.result())

    return start


def assert_all_stored_once(url, receipts):
    rows = sql(url, "SELECT specimen, verdict FROM log WHERE campaign = 'lot-7' ORDER BY sequence")
    assert rows == [(receipt.specimen, receipt.verdict) for receipt in receipts]


def test_a_standby_takes_over_from_a_frozen_owner_and_then_from_a_dead_one(
    broker, peer, make_daemon, url, busy_rig
):
    one = make_daemon(broker.url, name="one", database=url).start()
    two = make_daemon(
        broker.url, f"{LOT_7}[campaigns.own]\ndelta = 5", name="two", database=url
    ).start()
    two.logged("standing by")
    assert peer.report("X", 7, campaign="own")["verdict"] == "record"
    receipts, stop = busy_rig()
    stale = peer.latest("lot-7/target", daemon="one")

    one.process.send_signal(signal.SIGSTOP)
    second = peer.latest("lot-7/target", daemon="two")["epoch"]
    wait_for(lambda: receipts[-1].epoch == second)
    one.process.send_signal(signal.SIGCONT)
    one.logged("no longer runs the campaign")
    heard = len(peer.verdicts())
    assert {verdict["epoch"] for verdict in peer.verdicts(heard + 5)[heard:]} == {second}

    two.kill()
    third = peer.latest("lot-7/target", daemon="one")["epoch"]
    wait_for(lambda: receipts[-1].epoch == third)
    stop()
    assert stale["epoch"] < second < third
    assert_all_stored_once(url, receipts)

    targets = peer.heard["deltarec/lot-7/target"]
    peer.latest("lot-7/target", sequence=len(receipts))
    before = len(targets)
    peer.publish("deltarec/lot-7/target", stale, retain=True)
    wait_for(lambda: len(targets) >= before + 2)
    peer.latest("lot-7/target", epoch=third)


def test_a_restart_of_postgresql_loses_nothing(broker, peer, make_daemon, postgres, url, busy_rig):
    daemon = make_daemon(broker.url, database=url).start()
    receipts, stop = busy_rig()
    postgres.crash()
    try:
        daemon.logged("no verdicts until")
        with Rig("lot-7", broker.url) as another, pytest.raises(DaemonUnavailableError):
            wait_for(lambda: not another.target(3))  # it can no longer vouch for its target
    finally:
        postgres.start()
    before = len(receipts)
    wait_for(lambda: len(receipts) > before + 5)
    stop()
    assert_all_stored_once(url, receipts)
    peer.latest("lot-7/estimate", sequence=len(receipts))
    assert deltarec("void", url, "A-0", "--reason", "a test").status == 0
    peer.latest("lot-7/target", sequence=len(receipts) + 1)
    assert deltarec("copy", url, daemon.folder / "x.db").refused("a daemon is running")
    assert postgres.PASSWORD not in daemon.log


def test_a_former_owner_passes_on_what_the_broker_kept_for_it(broker, peer, make_daemon, url):
    one = make_daemon(broker.url, name="one", database=url).start()
    one.stop()
    peer.send({"specimen": "between", "value": 300, "broke": True}).wait_for_publish(30)
    make_daemon(broker.url, name="two", database=url).start()
    peer.report("A", 600)
    one.start()
    peer.latest("lot-7/target", daemon="two", target=350, sequence=2)
    assert "A" not in [verdict["specimen"] for verdict in peer.verdicts(2)[1:]]
