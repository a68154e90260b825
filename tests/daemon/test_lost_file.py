"""A running daemon whose SQLite file is taken away."""

import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest

from support.daemon import sql
from support.waiting import free_port, wait_for


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be deleted")
def test_it_gives_no_verdict_says_so_and_loses_nothing(broker, peer, make_daemon):
    port = free_port()
    daemon = make_daemon(broker.url, more=f'[web]\nlisten = "127.0.0.1:{port}"').start()
    peer.report("A", 600)
    lock = Path(f"{daemon.database}.lock")
    lock.unlink()
    wait_for(lock.exists)

    for file in daemon.folder.glob("lab.db*"):
        file.unlink()
    daemon.logged("replaced while deltarec was writing")  # with no result to prompt it
    peer.send({"specimen": "B", "value": 500, "broke": True}).wait_for_publish(30)
    with pytest.raises(HTTPError, match="503") as answer:
        build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/healthz")
    [saved] = daemon.folder.glob("lab.db.rescued-*")
    with answer.value:
        assert saved.name in answer.value.read().decode()
    assert (daemon.stop(), len(peer.verdicts())) == (0, 1)

    Path(daemon.database).write_bytes(saved.read_bytes())
    daemon.start()
    assert f"{saved} was saved when" in daemon.log
    assert peer.verdicts(2)[1]["target"] == 550
    assert sql(daemon.database, "SELECT specimen FROM log ORDER BY sequence") == [("A",), ("B",)]
