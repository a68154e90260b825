"""The order in which verdicts and acknowledgements leave."""

from itertools import count

import pytest

from deltarec.mqtt import packets
from deltarec.mqtt.outgoing import Outgoing, Publication

ACK = packets.puback(7)


@pytest.fixture
def outgoing():
    """With a quota of one, in use, and a verdict and its acknowledgement waiting."""
    outgoing = Outgoing(v5=False, next_mid=count(1).__next__)
    outgoing.quota = 1
    for topic in ("first", "verdict"):
        outgoing.add(Publication(topic, b"x"))
    outgoing.acknowledge(7)
    assert ACK not in outgoing.take()
    return outgoing


def test_an_acknowledgement_follows_its_verdict(outgoing):
    outgoing.tick()
    assert not outgoing.can_send()
    outgoing.confirm(1, 0)
    assert outgoing.take() == packets.publish("verdict", b"x", 2, False, False) + ACK


def test_acknowledgements_go_ahead_from_a_whole_tick_until_the_queue_is_empty(outgoing):
    outgoing.tick()
    outgoing.tick()
    assert outgoing.take() == ACK
    outgoing.acknowledge(7)
    assert outgoing.take() == ACK

    outgoing.confirm(1, 0)
    outgoing.take()
    outgoing.add(Publication("later", b"x"))
    outgoing.acknowledge(7)
    assert outgoing.take() == b""
