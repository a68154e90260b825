"""How the register's time grows with the database, and what browsing costs the verdicts."""

import time
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from tests.support.busy_lab import web_on
from tests.support.waiting import free_port
from tests.support.years import years_of_lots

from .bench import daemon
from .load import results
from .table import heading, row

FEW, MANY, REQUESTS = 20, 20_000, 200
PEOPLE, TRIPS, TURNS, PAUSE = 5, 400, 5, 0.01
ADDRESSES = {
    "the first page": "/campaigns",
    "a page half-way back": "/campaigns?after=y-{half}",
    "one customer's": "/campaigns?where=customer=Customer+3",
    "those not met": "/campaigns?decision=not-met",
    "those with something to settle": "/campaigns?unsettled=1",
    "a search that finds one": "/campaigns?q=y-{last}",
    "a search that finds none": "/campaigns?q=zirconia",
    "a lot's page": "/campaigns/y-{half}",
    "/metrics": "/metrics",
}


def register(scale):
    many = max(FEW, round(MANY * scale))
    with _served(FEW) as small, _served(many) as large:
        title = f"The register's answer, in ms; the median of {REQUESTS}"
        heading(title, f"{FEW} lots", f"{many:,} lots")
        for name, address in ADDRESSES.items():
            turns = [(_time(small, address), _time(large, address)) for _ in range(REQUESTS)]
            times = [1e3 * median(each) for each in zip(*turns, strict=True)]
            row(name, *times)
            row("  times as long", times[1] / times[0], at_most=2)
        print(flush=True)
        _verdicts(large, round(TRIPS * min(1, 10 * scale)))


@contextmanager
def _served(lots):
    with TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder:
        database, port = Path(folder, "lab.db"), free_port()
        years_of_lots(database, lots)
        with daemon(database=database, more=web_on(port)) as bench:
            bench.port, bench.lots = port, lots
            yield bench


def _time(bench, address):
    start = time.perf_counter()
    _get(bench.port, address.format(half=bench.lots // 2, last=bench.lots - 1))
    return time.perf_counter() - start


def _get(port, address):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", address, headers={"Accept": "text/html"})
        answer = connection.getresponse()
        if answer.status != 200 or b"is not whole" in answer.read():
            raise RuntimeError(f"the run is void: {address} gave {answer.status}")


def _verdicts(bench, trips):
    title = f"A verdict's round trip, {trips * TURNS:,} times, {1e3 * PAUSE:.0f} ms apart"
    heading(title, "nobody browses", f"{PEOPLE} people browse")
    source, times = results(), ([], [])
    for turn in range(TURNS):
        for people, own in zip((0, PEOPLE), times, strict=True):
            with _browsing(bench, people, turn):
                for _ in range(trips):
                    own += bench.load.round_trips(source, 1)
                    time.sleep(PAUSE)
    row("median, ms", *(1e3 * median(each) for each in times))
    row("99th percentile, ms", *(1e3 * quantiles(each, n=100)[-1] for each in times))


@contextmanager
def _browsing(bench, people, turn):
    with ExitStack() as stack:
        for person in range(people):
            first = 101 * (turn * people + person)
            job = (bench.port, bench.lots, first)
            process = get_context("fork").Process(target=_browse, args=job)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        yield


def _browse(port, lots, first):
    """Be a person who opens a page every two seconds, which then keeps itself current."""
    for number in count(first):
        lot = f"y-{number % lots}"
        query = ("", f"?after={lot}", f"?q={lot}", f"/{lot}")[number % 4]
        _get(port, f"/campaigns{query}")
        for _ in range(4):
            time.sleep(0.5)
            _get(port, f"/panels{query}")
