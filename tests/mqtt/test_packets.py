import asyncio

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from deltarec.mqtt import packets
from deltarec.mqtt.link import Link
from deltarec.rig import Broker

LENGTHS = [0, 1, 127, 128, 16_383, 16_384, packets.KEPT, packets.KEPT + 1, 2_097_152]


@given(st.lists(st.sampled_from(LENGTHS), max_size=5), st.lists(st.integers(1, 70_000), max_size=9))
def test_packets_come_out_whole_however_the_stream_is_cut(lengths, cuts):
    sent = [(0x30 + n, bytes([n]) * length) for n, length in enumerate(lengths)]
    stream, framer, found = b"".join(packets.packet(*one) for one in sent), packets.Framer(), []
    for cut in (*cuts, len(stream)):
        found += framer.feed(stream[:cut])
        stream = stream[cut:]
    assert found == [(first, body[: packets.KEPT], len(body)) for first, body in sent]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_paho_and_mosquitto_agree_with_our_packets(broker, protocol):
    address, heard = {"hostname": "127.0.0.1", "port": broker.port}, asyncio.Queue()
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("note", "x" * 300)
    async with (
        Link(Broker.at(broker.url), "ours", heard.put_nowait, protocol) as link,
        aiomqtt.Client(protocol=aiomqtt.ProtocolVersion.V5, **address) as paho,
    ):
        await link.subscribe("prüfung/in", qos=1)
        await paho.subscribe("prüfung/out", qos=1)
        for qos, size in [(0, 0), (1, 100), (2, 20_000), (1, 1_500_000), (0, 7)]:
            payload = bytes(range(250)) * (size // 250) + b"x" * (size % 250)
            await paho.publish("prüfung/in", payload, qos, properties=properties)
            delivery = await heard.get()
            assert (delivery.topic, delivery.size, bool(delivery.mid)) == (
                "prüfung/in",
                size,
                qos > 0,
            )
            assert delivery.payload == payload[:65_537]
            link.acknowledge(delivery)
            link.send("prüfung/out", payload)
            assert (await anext(paho.messages)).payload == payload
        await link.drained()
