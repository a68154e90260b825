"""`make interop`: other brokers, their limits, bad networks and Node-RED."""

from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count

import pytest

from support.other_brokers import Nats, RabbitMQ, find_nats, find_rabbitmq
from support.servers import Mosquitto, find_mosquitto
from support.strict_broker import aws_iot

KINDS = ("Mosquitto", "AWS", "NATS", "RabbitMQ")
_PREFIXES = (f"plant{number}" for number in count())


@dataclass
class PlantBroker:
    kind: str
    server: object
    port: int

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    @property
    def protocol(self):
        return "3.1.1" if self.kind in ("RabbitMQ", "NATS") else "5"

    def restart(self):
        self.server.process.terminate()
        self.server.process.wait(60)
        self.server.start()


@pytest.fixture(
    scope="session", params=[pytest.param(k, marks=pytest.mark.xdist_group(k)) for k in KINDS]
)
def plant_broker(request, need, tmp_path_factory):
    """Shared between tests, so each takes a `prefix` of its own."""
    kind = request.param
    programs = {"NATS": (find_nats, Nats), "RabbitMQ": (find_rabbitmq, RabbitMQ)}
    find, make = programs.get(kind, (find_mosquitto, Mosquitto))
    need(find(), make.__name__)
    with ExitStack() as stack:
        server = stack.enter_context(make(tmp_path_factory.mktemp("broker")))
        front = stack.enter_context(aws_iot(server.port)) if "AWS" in kind else server
        yield PlantBroker(kind, server, front.port)


@pytest.fixture
def prefix():
    return next(_PREFIXES)
