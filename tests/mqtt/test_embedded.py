import signal
import socket
from contextlib import closing

import aiomqtt
import pytest

from support.daemon import LOT_7, Daemon
from support.peer import Peer
from support.waiting import free_port

pytestmark = pytest.mark.xdist_group("embedded")

LOGIN = ("lab", "open-sesame")


@pytest.fixture(scope="module")
def port():
    return free_port()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, port):
    daemon = Daemon(
        tmp_path_factory.mktemp("embedded"),
        f"mqtt://127.0.0.1:{port}",
        f"{LOT_7}[campaigns.other]\ndelta = 5",
        mqtt='embedded = true\nusername = "lab"\npassword_env = "SECRET"',
        env={"SECRET": LOGIN[1]},
    )
    try:
        yield daemon.start(log_format="console")
        assert daemon.stop(signal.SIGINT) == 0
        assert "Traceback" not in daemon.log
    finally:
        daemon.kill()


def test_a_rig_is_sent_no_other_campaigns_retained_target(daemon, port):
    with closing(Peer(port, "deltarec/other/target", login=LOGIN)) as other:
        other.latest("other/target")
        with closing(Peer(port, "deltarec/lot-7/+", login=LOGIN)) as rig:
            rig.latest("lot-7/target")
            assert rig.report("A\x1b[2J\nB", 512.3)["target"] == 562.3
            assert all(topic.startswith("deltarec/lot-7/") for topic in rig.heard)
    daemon.logged(
        "A\\x1b[2J\\nB  broke at 512.3 MPa     ** NEW RECORD **  the next target is 562.3 MPa"
    )
    daemon.logged("reversed hazard from 1 δ-record in 1 specimen, log-likelihood 0.000")


async def test_a_version_5_client_is_dropped_at_once_and_the_log_says_why(daemon, port):
    with pytest.raises(aiomqtt.MqttError, match="protocol version"):
        async with aiomqtt.Client("127.0.0.1", port, protocol=aiomqtt.ProtocolVersion.V5):
            pass
    daemon.logged("it speaks MQTT 5")


@pytest.mark.parametrize("login", [{}, {"username": "lab", "password": "guess"}])
async def test_a_wrong_password_cannot_displace_the_daemon(daemon, port, login):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with aiomqtt.Client("127.0.0.1", port, identifier="deltarec-bench-1", **login):
            pass
    with closing(Peer(port, login=LOGIN)) as rig:
        assert rig.report(f"A{len(login)}", 7, campaign="other")["target"] == 12
    assert daemon.log.count("online at") == 1


def test_a_result_sent_just_before_hanging_up_is_not_lost(daemon, port):
    def text(word):
        return len(word).to_bytes(2) + word.encode()

    def packet(kind, body):
        return bytes([kind, len(body)]) + body

    with closing(Peer(port, "deltarec/other/verdict", login=LOGIN)) as onlooker:
        with socket.create_connection(("127.0.0.1", port)) as plc:
            login = b"".join(map(text, ("plc", *LOGIN)))
            plc.sendall(packet(0x10, text("MQTT") + b"\x04\xc2\x00\x3c" + login))
            plc.recv(4)
            results = (b'{"specimen": "Q%d", "value": 9, "broke": true}' % n for n in range(200))
            topic = text("deltarec/other/result")
            plc.sendall(b"".join(packet(0x30, topic + r) for r in results) + packet(0xE0, b""))
        assert [v["specimen"] for v in onlooker.verdicts(200, "other")] == [
            f"Q{n}" for n in range(200)
        ]


def test_a_busy_port_is_one_message_and_no_database(daemon, port, make_daemon, tmp_path):
    second = make_daemon(f"mqtt://127.0.0.1:{port}", mqtt="embedded = true")
    assert second.failure().refused(f"127.0.0.1:{port}", "already in use")
    assert not (tmp_path / "lab.db").exists()
