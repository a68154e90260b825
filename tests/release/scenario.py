"""One campaign that makes every kind of entry, verdict and output, on any version."""

import csv
import io
import json
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from urllib.error import HTTPError
from urllib.request import urlopen

import psycopg

from support.lab import EXAMPLE
from support.peer import Peer
from support.servers import Mosquitto
from support.waiting import free_port, wait_for

SETTINGS = """
name = "bench-1"
database = '{database}'
mqtt.url = "{broker}"
web.listen = "127.0.0.1:{port}"
"""
CAMPAIGN = """
[campaigns.lot-7]
delta = 50
unit = "MPa"
resolution = 10
plausible = [1, 1200]
fit = "weibull"
bound = "likelihood"
metadata = { operator = "AB" }
"""
ROUTES = ("/", "/campaigns", "/campaigns/lot-7", "/metrics")
JSON_ROUTES = ("/api/campaigns", "/api/campaigns/lot-7", "/api/campaigns/unknown", "/healthz")
EVERY_OPTION = [
    *("--fit", "weibull", "--bound", "likelihood", "--monotone", "increasing", "--prior", 1, 1),
    *("--smooth", "--test", "geometric", "--replicates", 200),
]


class Run:
    """A running daemon: its broker's port, its settings file, and what has been seen of it."""

    def __init__(self, port, peer, config):
        self.port, self.peer, self.config = port, peer, config
        self.web, self.seen = free_port(), {}

    def fetch(self, json_routes, pages):
        """Note what the JSON routes answer, and return the pages."""
        self.seen |= {f"GET {route}": json.loads(_get(self.web, route)) for route in json_routes}
        return {route: _get(self.web, route) for route in pages}


@contextmanager
def running(version, folder, database, campaigns, filters=("deltarec/#",)):
    """Run a version's daemon. Afterwards `seen` also has what went over MQTT and the log."""
    config, log_file = folder / "lab.toml", folder / "daemon.log"
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        peer = stack.enter_context(closing(Peer(broker.port, *filters)))
        run = Run(broker.port, peer, config)
        head = SETTINGS.format(database=database, broker=broker.url, port=run.web)
        config.write_text(head + campaigns)
        command = ["-m", "deltarec.cli", "run", "--config", config, "--log-format", "json"]
        daemon = version.python(*command, stderr=stack.enter_context(log_file.open("w")))
        stack.callback(daemon.kill)
        peer.latest("_daemon/bench-1", 90, status="online")
        yield run
        daemon.terminate()
        assert daemon.wait(60) == 0
        peer.latest("_daemon/bench-1", status="offline")
    for topic, payloads in peer.heard.items():
        if not topic.endswith("/result"):
            run.seen[f"topic {topic}"] = [json.loads(payload) for payload in payloads if payload]
    for line in map(json.loads, log_file.read_text(encoding="utf-8").splitlines()):
        event = line["event"] if line["event"] in ("result", "estimate") else "other"
        run.seen.setdefault(f"log {event}", []).append(line)


def play(version, folder, database, pages=ROUTES):
    """Run the campaign. Returns what went over MQTT, HTTP and the log, and these pages."""
    with running(version, folder, database, CAMPAIGN) as run:
        _report(run.peer)
        _amend(version, database, run.peer, run.config)
        fetched = run.fetch(JSON_ROUTES, pages)
        version.run("close", database)
        run.peer.latest("lot-7/estimate", 90, state="closed")
    return run.seen, fetched


def _report(peer):
    for number, (value, broke, *_) in enumerate(EXAMPLE, 1):
        peer.report(f"A-{number}", value, broke)
    extras = {"unit": "MPa", "target": 548.7, "rig": "press-1", "lot": "x", "mode": "grip"}
    for _ in range(2):  # the second is a duplicate
        peer.report("A-9", 520, at="2026-01-05T09:30:00Z", token="t", note="µ", **extras)
    peer.report("A-10", 400, False)  # inconclusive,
    peer.report("A-10", 548.7, False)  # then retested
    peer.report("A-1", 505)  # entries 12 to 14 are held
    peer.report("A-11", 5000)
    peer.report("A-12", 6000)
    peer.ask(b"\xff not JSON")
    peer.report("A-13", 4.9)  # a suspect record
    peer.latest("lot-7/estimate", 90, sequence=15)


def _amend(version, database, peer, config):
    for command, *arguments in (
        ("void", "A-13"),
        ("correct", "A-3", "--value", 531.5),
        ("accept", 12, "--as", "A-1b"),
        ("dismiss", 13),
    ):
        version.run(command, database, *arguments, "--reason", "a test", "--by", "AB")
    config.write_text(f'{config.read_text()}exclude_modes = ["grip"]\n')
    peer.latest("lot-7/estimate", 90, sequence=20)


def _get(port, route):
    def answer():
        try:
            with urlopen(f"http://127.0.0.1:{port}{route}", timeout=90) as response:
                return response.read().decode()
        except HTTPError as refusal:
            if refusal.code == 503:  # busy for the moment
                return None
            if route.endswith("unknown"):
                return refusal.read().decode()
            raise

    return wait_for(answer, 90)


def read(version, database):
    """What the commands that only read make of the database."""

    def export(*flags):
        return list(csv.DictReader(io.StringIO(version.run("export", database, *flags))))

    lines = version.run("export", database, "--format", "jsonl").splitlines()
    return {
        "analyze": version.json("analyze", database, *EVERY_OPTION),
        "analyze --as-of": version.json("analyze", database, "--as-of", 15),
        "campaigns": version.json("campaigns", database),
        "history": version.json("history", database),
        "export": export(),
        "export --rejects": export("--rejects"),
        "export --format jsonl": [json.loads(line) for line in lines],
    }


def tables(database, *more):
    """Every row, as a user's own SQL sees it."""
    connect = psycopg.connect if "://" in database else sqlite3.connect
    found = {}
    with closing(connect(database)) as connection:
        for name in ("log", "specimens", "campaigns", "rejects", *more):
            cursor = connection.execute(f"SELECT * FROM {name} ORDER BY 1, 2")
            columns = [column[0] for column in cursor.description]
            found[f"SQL {name}"] = [dict(zip(columns, row, strict=True)) for row in cursor]
    return found
