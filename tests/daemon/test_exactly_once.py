"""The manual has a numbered station publish at QoS 2, so that its client's resend counts once."""

import socket
from contextlib import contextmanager

import pytest

from support.daemon import sql
from support.plant import PLC
from support.waiting import free_port, wait_for

PUBLISH, DUP, PUBREL = 0x34, 0x08, 0x62


def text(word):
    return len(word).to_bytes(2) + word.encode()


def exchange(plc, kind, body):
    """Send a packet, and wait for its answer."""
    plc.sendall(bytes([kind, len(body)]) + body)
    assert len(plc.recv(4, socket.MSG_WAITALL)) == 4


@contextmanager
def persistent_session(port):
    with socket.create_connection(("127.0.0.1", port), timeout=30) as plc:
        exchange(plc, 0x10, text("MQTT") + b"\x04\x00\x00\x3c" + text("plc"))
        yield plc


def peak(message_id, value):
    return text("plc/peak") + message_id.to_bytes(2) + value


@pytest.mark.parametrize("embedded", [False, True], ids=["mosquitto", "embedded"])
def test_a_peak_that_is_resent_after_a_lost_answer_is_stored_once(request, make_daemon, embedded):
    port = free_port() if embedded else request.getfixturevalue("broker").port
    mqtt = f"embedded = {str(embedded).lower()}"
    daemon = make_daemon(f"mqtt://127.0.0.1:{port}", PLC, mqtt=mqtt).start()
    with persistent_session(port) as plc:
        exchange(plc, PUBLISH, peak(1, b"900"))
    with persistent_session(port) as plc:
        exchange(plc, PUBLISH | DUP, peak(1, b"900"))
        exchange(plc, PUBREL, b"\x00\x01")
        exchange(plc, PUBLISH, peak(2, b"312.5"))
        exchange(plc, PUBREL, b"\x00\x02")
        query = "SELECT value FROM log ORDER BY sequence"
        wait_for(lambda: (312.5,) in sql(daemon.database, query))
    assert sql(daemon.database, query) == [(900,), (312.5,)]
