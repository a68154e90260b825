"""One connection, against Mosquitto behind a proxy that refuses, drops and stalls."""

import asyncio
import socket

import pytest

from deltarec.mqtt import link as link_module
from deltarec.mqtt import watchdog
from deltarec.mqtt.link import Link
from deltarec.mqtt.refusals import LinkError
from deltarec.rig import Broker, BrokerRefusedError
from support.servers import Mosquitto, find_mosquitto
from support.strict_broker import PINGREQ, PUBACK, StrictBroker

pytestmark = pytest.mark.xdist_group("link")


@pytest.fixture(scope="module")
def mosquitto(need, tmp_path_factory):
    need(find_mosquitto(), "Mosquitto")
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture
def strict(mosquitto, monkeypatch):
    monkeypatch.setattr(link_module, "TICK", watchdog.TICK / 10)  # the limits pass in a tenth
    with StrictBroker(mosquitto.port) as proxy:
        yield proxy


def connect(strict, protocol="5", receive=lambda _: None):
    return Link(Broker.at(strict.url), "ours", receive, protocol)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


@pytest.mark.parametrize(
    ("protocol", "code", "error", "words"),
    [
        ("5", 0x97, LinkError, "quota exceeded"),
        ("5", 0x9F, LinkError, "connection rate exceeded"),
        ("5", 0x89, LinkError, "server busy"),
        ("5", 0xEE, LinkError, "reason code 0xee"),
        ("3.1.1", 3, LinkError, "server unavailable"),
        ("5", 0x9A, BrokerRefusedError, "no retained messages"),
        ("5", 0x9B, BrokerRefusedError, "QoS 0 only"),
        ("5", 0x9D, BrokerRefusedError, "server moved"),
        ("3.1.1", 2, BrokerRefusedError, "set client_id"),
        ("3.1.1", 4, BrokerRefusedError, "the username and the password"),
    ],
)
async def test_a_refused_connection_is_named_and_only_a_lasting_one_is_final(
    strict, protocol, code, error, words
):
    strict.connack = lambda _: code
    with pytest.raises(error, match=words):
        await connect(strict, protocol).__aenter__()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("MaximumQoS", "QoS 0"),
        ("RetainAvailable", "retained"),
        ("WildcardSubscriptionAvailable", "wild"),
    ],
)
async def test_a_broker_that_accepts_us_without_what_we_need_is_refused(strict, name, words):
    strict.stated = {name: 0}
    with pytest.raises(BrokerRefusedError, match=words):
        await connect(strict).__aenter__()


async def test_a_passing_refusal_is_retried_and_never_puts_an_old_target_last(strict):
    heard, refuse = [], {b"verdict", b"old"}
    strict.puback = lambda _, payload: (
        0x97 if payload in refuse and not refuse.remove(payload) else 0
    )
    async with connect(strict, receive=lambda delivery: heard.append(delivery.payload)) as link:
        await link.listen(["retry/#"], qos=1)
        link.send("retry/verdict", b"verdict")
        link.send("retry/target", b"old", retain=True)
        link.send("retry/target", b"new", retain=True)
        await link.drained()
        link.send("retry/end", b"end")
        await until(lambda: b"end" in heard)
        assert (heard, link.outgoing.refused) == ([b"new", b"verdict", b"end"], {})


async def test_acknowledgements_pass_a_full_quota_but_not_a_forwarded_result(strict):
    strict.stated, heard = {"ReceiveMaximum": 2}, asyncio.Queue()
    strict.puback = lambda topic, _: None if topic == "lost" else 0
    async with connect(strict, receive=heard.put_nowait) as link:
        await link.listen(["quota"], qos=1)
        for topic in ("quota", "quota", "lost", "lost", "waits"):
            link.send(topic, b"x")
        await until(lambda: [p.topic for p in link.outgoing.unconfirmed.values()] == ["lost"] * 2)
        [client] = strict.named("ours")
        link.acknowledge(await heard.get())
        await until(lambda: PUBACK in client.sent)
        link.send("forwarded", b"x", before_acks=True)
        link.acknowledge(await heard.get())
        await link.stop_listening(["quota"])
        assert client.sent.count(PUBACK) == 1


async def test_no_request_has_more_than_8_filters(strict):
    strict.max_filters = 8
    async with connect(strict) as link:
        assert await link.listen([f"many/{n}" for n in range(20)], qos=1) == {}


async def test_the_brokers_own_keepalive_is_obeyed_even_while_reading_is_paused(strict):
    strict.stated = {"ServerKeepAlive": 2}
    async with connect(strict) as link:
        link.pause()
        ticks, [client] = [], strict.named("ours")
        tick = link._watchdog.tick
        link._watchdog.tick = lambda *arguments: (ticks.append(1), tick(*arguments))
        await until(lambda: len(ticks) * watchdog.TICK >= 2 * watchdog.SILENCE_LIMIT)
        await until(lambda: client.sent.count(PINGREQ) >= watchdog.SILENCE_LIMIT)
        assert link.is_open


@pytest.mark.parametrize(
    "wait",
    [
        lambda link: link.listen(["topic"], qos=1),
        lambda link: link.deliver("topic", b"x"),
        lambda link: link.send("topic", b"x") or link.drained(),
        lambda link: link.serve(),
    ],
    ids=["SUBACK", "PUBACK", "drained", "idle"],
)
async def test_every_wait_on_a_silent_broker_ends(strict, wait):
    async with connect(strict) as link:
        strict.stall()
        with pytest.raises(LinkError, match="sent nothing for 6 s"):
            await wait(link)


async def test_so_does_the_wait_to_be_accepted(strict):
    strict.stall()
    with pytest.raises(LinkError, match="sent nothing"):
        await connect(strict).__aenter__()


@pytest.mark.parametrize(
    ("code", "words"), [(None, "unanswered for 10 s"), (0x97, r"refused lost .*quota exceeded")]
)
async def test_so_does_a_wait_on_a_broker_that_answers_only_pings(strict, code, words):
    strict.puback = lambda *_: code
    async with connect(strict) as link:
        link.send("lost", b"x")
        with pytest.raises(LinkError, match=words):
            await link.drained()


async def test_a_hang_up_on_a_large_message_names_its_size(strict):
    strict.max_packet = 10_000
    async with connect(strict, "3.1.1") as link:
        with pytest.raises(LinkError, match="20,000 bytes, which may be over its limit"):
            await link.deliver("large", b"x" * 20_000)


@pytest.mark.parametrize(
    "answer", [b"HTTP/1.1 400 Bad Request\r\n" * 9, b"\x20\xff\xff\xff\xff\xff", b"\x20\x01\x00"]
)
async def test_a_port_that_does_not_speak_mqtt_is_an_error_to_retry(answer):
    async def serve(reader, writer):
        await reader.read(100)
        writer.write(answer)
        await reader.read()
        writer.close()

    listener = socket.create_server(("127.0.0.1", 0))
    async with await asyncio.start_server(serve, sock=listener):
        broker = Broker.at(f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
        with pytest.raises(LinkError, match="does not speak MQTT"):
            await Link(broker, "ours", lambda _: None, "5").__aenter__()
