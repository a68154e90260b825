import asyncio

from deltarec.daemon import inbox as module
from deltarec.daemon.inbox import Inbox
from deltarec.mqtt.link import Link
from deltarec.rig import Broker


async def test_a_full_inbox_stops_the_reading_and_drops_nothing(broker, peer, monkeypatch):
    monkeypatch.setattr(module, "MAX_BYTES", 100_000)
    inbox, taken, most = Inbox(), [], 0
    async with Link(Broker.at(broker.url), "inbox", inbox.put) as link:
        await link.subscribe("flood", qos=1)
        sent = [peer.publish("flood", b"%010000d" % n) for n in range(300)]
        await asyncio.to_thread(sent[-1].wait_for_publish, 30)
        while len(taken) < 300:
            await inbox.ready.wait()
            most = max(most, len(inbox))
            for delivery in inbox.take():
                taken.append(int(delivery.payload.lstrip(b"0") or 0))
                link.acknowledge(delivery)
    assert taken == list(range(300))
    assert most <= 18  # the limit, and one read of the socket
