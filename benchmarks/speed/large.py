"""A campaign of 100,000 beside one of 10,000: a restart, `analyze`, and `void`."""

import subprocess
import time
from contextlib import suppress
from decimal import Decimal
from itertools import count, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

from deltarec.campaign.deciding.requirement import Requirement
from tests.support.daemon import COMMAND
from tests.support.lab import Lab, settings

from .bench import REQUIREMENT, STRESS, daemon, estimates
from .load import DELTA, results
from .table import heading, row

SIZES, TURNS = (10_000, 100_000), 3
JITTER = 0.5
"""Survivors stop a little above their target, as a real machine's do."""
_BATCH = 5000


def large(scale):
    sizes = [round(size * scale) for size in SIZES]
    title = f"One large campaign with a requirement; the median of {TURNS}, and the peak of memory"
    heading(title, *(f"{size:,}" for size in sizes))
    small, big = map(_measure, sizes)
    for name in ("restart", "analyze", "void"):
        row(f"{name}, s", small[name][0], big[name][0], at_most=10)
        row(f"{name}, MiB", small[name][1], big[name][1], at_most=1024)
        row(f"{name}, times the smaller one's time", 1, big[name][0] / small[name][0], at_most=12)
    for name in ("beside its results", "during a void"):
        row(f"a small campaign {name}, s", small[name], big[name], at_most=1)


def _measure(size):
    """The seconds and MiB of each job. A restart and a void last until the new estimate."""
    with TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder:
        database = _fill(Path(folder, "lab.db"), size)
        runs = {"analyze": [_run("analyze", database) for _ in range(TURNS)]}
        with daemon(2, REQUIREMENT, database=database) as bench, estimates(bench) as peer:
            runs["restart"] = [_restart(bench.daemon) for _ in range(TURNS)]
            runs["void"] = [_void(bench.daemon, peer, size, turn) for turn in range(TURNS)]
            small = _small_campaign(bench, peer)
            lags = {"during a void": max(_during_a_void(bench, peer, size, small))}
            lags["beside its results"] = max(_beside_results(bench, size, small))
    found = {
        name: (median(seconds for seconds, _ in each), max(memory for _, memory in each))
        for name, each in runs.items()
    }
    return found | lags


def _fill(database, size):
    """Store a campaign as the daemon would, with no broker."""
    payloads = (payload for _, payload in islice(results(jitter=JITTER), size))
    with Lab(database, settings(DELTA, require=Requirement(Decimal(STRESS))), "c0") as lab:
        while batch := list(islice(payloads, _BATCH)):
            lab.send(*batch)
    return database


def _restart(running):
    running.stop()
    start = time.perf_counter()
    running.start()
    running.logged('"event":"estimate"', 2)
    return time.perf_counter() - start, _peak_memory(running)


def _void(running, peer, size, turn):
    start = time.perf_counter()
    _, memory = _run(*_void_command(running, turn))
    peer.latest("c0/estimate", 120, sequence=size + turn + 1)
    return time.perf_counter() - start, memory + _peak_memory(running)


def _void_command(running, number):
    return "void", running.database, f"S{number:07}", "--campaign", "c0", "--reason", "a benchmark"


def _small_campaign(bench, peer):
    """Each step sends campaign c1 a result, and yields the seconds until its estimate."""
    source = (("c1", payload) for _, payload in results())
    for sent in count(1):
        start = time.perf_counter()
        bench.load.burst(source, 1)
        peer.latest("c1/estimate", sequence=sent)
        yield time.perf_counter() - start


def _during_a_void(bench, peer, size, small):
    command = [*COMMAND, *_void_command(bench.daemon, TURNS)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as void:
        while peer.latest("c0/estimate")["sequence"] <= size + TURNS:
            assert not void.poll(), "the void failed"
            yield next(small)


def _beside_results(bench, size, small):
    source = islice(results(jitter=JITTER), size, None)
    for _ in range(20):
        bench.load.burst(source, 1)
        yield next(small)


def _peak_memory(running):
    """The sum of the peaks of the daemon and its helpers, in MiB. Only Linux tells them."""
    process = psutil.Process(running.process.pid)
    states = (Path(f"/proc/{p.pid}/status").read_text() for p in (process, *process.children()))
    return sum(int(state.partition("VmHWM:")[2].split()[0]) for state in states) / 1024


def _run(*arguments):
    """A command's seconds, and its peak memory in MiB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:  # sampled, since the system's own peak includes this process's
        time.sleep(0.01)
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 2**20
