"""Whatever a broker sends, the link ends with an error of its own, or goes on."""

import asyncio
import socket
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from deltarec.mqtt import packets
from deltarec.mqtt.link import Link
from deltarec.mqtt.refusals import LinkError
from deltarec.rig import Broker, BrokerRefusedError

PIECES = st.sampled_from([b"\0", b"\0\1", b"\0\1t", b"\1", b"\x80", b"\xff"]) | st.binary(
    max_size=4
)
BODIES = st.lists(PIECES, max_size=6).map(b"".join)
PACKETS = st.builds(packets.packet, st.integers(0, 255), BODIES)
STREAMS = st.lists(PACKETS | PACKETS | st.binary(max_size=8), max_size=6).map(b"".join)


def read(chunks, v5):
    framer, found = packets.Framer(), []
    try:
        for chunk in chunks:
            for first, body, length in framer.feed(chunk):
                found.append((first, body, length))
                if first >> 4 == packets.PUBLISH:
                    assert packets.read_publish(first, body, v5)[2] <= length
    except packets.MalformedError:
        found.append("malformed")
    return found


@given(STREAMS, st.integers(1, 9), st.booleans())
def test_a_stream_reads_the_same_however_it_is_cut(stream, size, v5):
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert read(chunks, v5) == read([stream], v5)


async def errors_left_on_the_loop(stream, protocol):
    async def serve(reader, writer):
        with suppress(OSError):
            await reader.read(100)
            writer.write(stream)
            writer.write_eof()
            await reader.read()
        writer.close()
        served.set()

    errors, served, listener = [], asyncio.Event(), socket.create_server(("127.0.0.1", 0))
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    broker = Broker("127.0.0.1", listener.getsockname()[1])
    async with asyncio.timeout(5), await asyncio.start_server(serve, sock=listener):
        with suppress(LinkError, BrokerRefusedError):
            async with Link(broker, "ours", lambda d: d.link.acknowledge(d), protocol) as link:
                link.send("t", b"x")
                await link.listen(["t"], qos=1)
                await link.serve()
        await served.wait()
    return errors


@settings(max_examples=60)
@given(STREAMS, st.sampled_from(["5", "3.1.1"]), st.booleans())
def test_no_stream_hangs_the_link_or_leaves_an_error_behind(stream, protocol, accepted):
    connack = packets.packet(0x20, b"\0\0\0" if protocol == "5" else b"\0\0") * accepted
    assert asyncio.run(errors_left_on_the_loop(connack + stream, protocol)) == []
