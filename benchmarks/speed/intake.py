"""Bursts and round trips. The programs take turns, so that a busy minute slows them alike."""

import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import median, quantiles

from tests.support.servers import Postgres, find_postgres
from tests.support.waiting import free_port

from .bench import Release, daemon, figure, ratio, script
from .load import results

BURST = 20_000
TRIPS, TURNS, PAUSE = 500, 8, 0.002
FLOOR = 400
GUARDED = f"min_stress = {FLOOR}\nsee_weakest = 2\nrequire = {{ stress = 350 }}"


@contextmanager
def on_postgresql():
    with Postgres() as server, daemon(database=server.empty_database()) as bench:
        yield bench


def burst():
    print(f"A burst of {BURST:,} results, each stored and answered; the median of three")
    contestants = {
        "lab script": (partial(script, "lab"), 1),
        "lab script with WAL": (partial(script, "wal"), 1),
        "deltarec": (daemon, 1),
        "deltarec, 1,000 campaigns": (partial(daemon, 1000), 1000),
    }
    if find_postgres():
        contestants["deltarec on PostgreSQL"] = (on_postgresql, 1)
    runs = defaultdict(list)
    for _ in range(3):
        for name, (start, campaigns) in contestants.items():
            with start() as bench:
                runs[name].append(bench.load.burst(results(campaigns), BURST))
    rates = {name: median(rates) for name, rates in runs.items()}
    for name, rate in rates.items():
        figure(name, rate, "results/s")
    ours = rates["deltarec"]
    ratio("beside the lab script", ours / rates["lab script"], at_least=8)
    ratio("beside the script with WAL", ours / rates["lab script with WAL"], at_least=3)
    ratio("1,000 campaigns beside one", rates["deltarec, 1,000 campaigns"] / ours, at_least=0.5)


def beside_release():
    print(f"Bursts of {BURST // 2:,} results, with a requirement and floors; the median of seven")
    starts = {
        "lab script": partial(script, "lab"),
        "the first release, without them": partial(daemon, version=Release),
        "deltarec": partial(daemon, keys=GUARDED),
    }
    runs = defaultdict(list)
    with ExitStack() as stack:
        benches = {n: (stack.enter_context(s()), results(floor=FLOOR)) for n, s in starts.items()}
        for _ in range(7):
            for name, (bench, source) in benches.items():
                runs[name].append(
                    bench.load.burst(source, 1000 if "script" in name else BURST // 2)
                )
    lab, release, ours = rates = [median(rates) for rates in runs.values()]
    for name, rate in zip(runs, rates, strict=True):
        figure(name, rate, "results/s")
    ratio("beside the release", ours / release, at_least=1)
    ratio("beside the lab script (an aim)", ours / lab, at_least=25)


def _in_turns(contestants, pause=PAUSE):
    """The median and 99th percentile, in ms, for each bench, measured inside its context."""
    sources, times = {name: results() for name in contestants}, defaultdict(list)
    for _ in range(TURNS):
        for name, (bench, surroundings) in contestants.items():
            with surroundings():
                bench.load.round_trips(sources[name], 200, pause)  # let the previous program finish
                times[name] += bench.load.round_trips(sources[name], TRIPS, pause)
    found = {name: (1e3 * median(t), 1e3 * quantiles(t, n=100)[-1]) for name, t in times.items()}
    for name, (middle, tail) in found.items():
        figure(f"{name}, median", middle, "ms")
        figure(f"{name}, 99th percentile", tail, "ms")
    return found


def round_trip():
    print(f"One rig's round trip, back to back, {TRIPS * TURNS:,} times")
    starts = {
        "echo": partial(script, "echo"),
        "durable echo": partial(script, "durable"),
        "lab script": partial(script, "lab"),
        "lab script with WAL": partial(script, "wal"),
        "deltarec": daemon,
    }
    with ExitStack() as stack:
        benches = {n: (stack.enter_context(start()), ExitStack) for n, start in starts.items()}
        found = _in_turns(benches, pause=0)
    for index, which in enumerate(("median", "99th percentile")):
        ours = found["deltarec"][index]
        ratio(f"{which} beside the lab script", ours / found["lab script"][index], at_most=1)
    ratio(
        "median beside the durable echo", found["deltarec"][0] / found["durable echo"][0], at_most=2
    )


@contextmanager
def _five_pages(port, plots):
    command = [sys.executable, "-m", "benchmarks.speed.viewers", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as viewers:
        try:
            yield
            assert viewers.poll() is None, "a page failed"
        finally:
            viewers.kill()
        plots.append(viewers.stdout.read().count(b"\n"))


def watched():
    print("The round trip while calibrated fits refresh and five pages are open")
    port, plots = free_port(), []
    web = f'[web]\nlisten = "127.0.0.1:{port}"'
    with daemon() as idle, daemon(keys='fit = "weibull"', more=web) as busy:
        found = _in_turns(
            {"idle": (idle, ExitStack), "busy": (busy, partial(_five_pages, port, plots))}
        )
    figure("updates with a plot that the pages received", sum(plots), "")
    ratio("99th percentile, busy beside idle", found["busy"][1] / found["idle"][1], at_most=2)
