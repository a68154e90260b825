"""Nothing waits for ever: real daemons whose helper is frozen, or whose database hangs."""

import signal
import sqlite3
import sys
import time

import psutil
import pytest

from support.daemon import sql
from support.proxy import Proxy
from support.waiting import wait_for

pytestmark = [
    pytest.mark.fresh_daemons,
    pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals"),
]

OWNERS = "SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted"


def freeze_helper(daemon, cleanup):
    def helpers():  # a child that has not yet begun its program would freeze its parent too
        children = psutil.Process(daemon.process.pid).children()
        return [child for child in children if child.cmdline()[-1].endswith(".process")]

    [helper] = wait_for(helpers)
    helper.suspend()
    cleanup.callback(lambda: helper.is_running() and helper.kill())
    return helper


def assert_ends_in_time(daemon):
    daemon.process.send_signal(signal.SIGTERM)
    assert daemon.process.wait(10) == 0
    assert "Traceback" not in daemon.log


def test_a_helper_frozen_at_the_start_is_replaced_and_costs_no_lock(
    broker, peer, make_daemon, postgres, cleanup
):
    url = postgres.empty_database()
    daemon = make_daemon(broker.url, database=url).start(wait=False)
    frozen = freeze_helper(daemon, cleanup)
    daemon.logged("taken up")
    [owner] = sql(url, OWNERS)
    daemon.logged("online at")
    assert peer.report("A", 600)["verdict"] == "record"
    daemon.logged(f"helper process {frozen.pid} gave no sign of life")
    peer.latest("lot-7/estimate", sequence=1)
    assert (sql(url, OWNERS), frozen.is_running()) == ([owner], False)

    frozen = freeze_helper(daemon, cleanup)
    peer.report("B", 500)
    assert_ends_in_time(daemon)
    assert not frozen.is_running()


def test_a_hung_postgresql_is_noticed_and_left_behind(broker, peer, make_daemon, postgres, cleanup):
    url = postgres.empty_database()
    proxy = cleanup.enter_context(Proxy(postgres.port))
    daemon = make_daemon(broker.url, database=url.replace(str(postgres.port), str(proxy.port)))
    daemon.start()
    peer.report("A", 600)

    proxy.stall(new=False)  # these connections never recover
    began = time.monotonic()
    peer.send({"specimen": "B", "value": 500, "broke": True})
    daemon.logged("no verdicts until")
    assert time.monotonic() - began < 10
    peer.latest("lot-7/target", target=550, sequence=2)
    daemon.logged("the database works again")
    peer.latest("lot-7/estimate", sequence=2)

    proxy.stall()
    peer.send({"specimen": "C", "value": 400, "broke": True}).wait_for_publish(30)
    assert_ends_in_time(daemon)
    peer.latest("_daemon/bench-1", status="offline")
    assert sql(url, "SELECT specimen FROM log ORDER BY sequence") == [("A",), ("B",)]


def test_an_idle_daemon_keeps_its_campaign_while_its_hung_session_holds_the_lock(
    broker, peer, make_daemon, postgres, cleanup
):
    url = postgres.empty_database()
    proxy = cleanup.enter_context(Proxy(postgres.port))
    daemon = make_daemon(broker.url, database=url.replace(str(postgres.port), str(proxy.port)))
    daemon.start()
    peer.report("A", 600)

    proxy.stall(new=False)
    daemon.logged("no verdicts until")
    peer.send({"specimen": "B", "value": 500, "broke": True})
    peer.latest("lot-7/target", target=550, sequence=2)
    assert "no longer runs" not in daemon.log


def test_sigterm_ends_a_start_that_waits_for_the_database(broker, make_daemon, tmp_path, cleanup):
    other = sqlite3.connect(tmp_path / "locked.db")
    cleanup.callback(other.close)
    other.execute("BEGIN EXCLUSIVE")
    daemon = make_daemon(broker.url, database=tmp_path / "locked.db")
    daemon.start(wait=False)
    wait_for((daemon.folder / "locked.db.lock").exists)
    assert_ends_in_time(daemon)
    assert "stopped by force" in daemon.log
