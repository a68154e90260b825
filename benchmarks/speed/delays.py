"""How long people wait: for --help, an estimate, an amendment, and a standby."""

import signal
import subprocess
import sys
import time
from contextlib import closing
from statistics import median

from tests.support.daemon import COMMAND, Daemon, deltarec
from tests.support.peer import Peer
from tests.support.servers import Postgres

from .bench import daemon, figure, limit, ratio
from .load import results


def _seconds(action, *arguments, **options):
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def start_up():
    print("Start-up, the least of seven")
    commands = {
        "deltarec --help": [*COMMAND, "--help"],
        "import scipy.stats": [sys.executable, "-c", "import scipy.stats"],
    }
    times = [min(_seconds(subprocess.check_output, c) for _ in range(7)) for c in commands.values()]
    for name, seconds in zip(commands, times, strict=True):
        figure(name, seconds, "s")
    ratio("--help beside SciPy's stats", times[0] / times[1], at_most=0.5)


def freshness():
    print("From a verdict, or an amendment, to the retained message; the longest of ten")
    for size, keys in [(480, ""), (480, 'fit = "weibull"'), (100_000, "")]:
        filters = ("deltarec/c0/estimate", "deltarec/c0/target")
        with daemon(keys=keys) as bench, closing(Peer(bench.broker.port, *filters)) as peer:
            source, lags = results(), []
            for turn in range(1, 11):
                bench.load.burst(source, size // 10)
                lags.append(_seconds(peer.latest, "c0/estimate", sequence=turn * size // 10))
            what = f"{size:,} results{' with a fit' if keys else ''}"
            figure(f"estimate, {what}", max(lags), "s")
            _amend(bench, peer, size, what)


def many_at_once(campaigns=1000, each=2):
    print(f"From the last verdict to the last estimate, as {campaigns:,} campaigns change at once")
    with (
        daemon(campaigns) as bench,
        closing(Peer(bench.broker.port, "deltarec/+/estimate")) as peer,
    ):
        source, lags = results(campaigns), []
        for turn in range(1, 11):
            bench.load.burst(source, each * campaigns)
            start = time.perf_counter()
            for number in range(campaigns):
                peer.latest(f"c{number}/estimate", sequence=turn * each)
            lags.append(time.perf_counter() - start)
    figure("the median of ten", median(lags), "s")
    limit("the longest", max(lags), at_most=1)


def _amend(bench, peer, length, what):
    lags = []
    for number in range(10):
        assert deltarec("void", bench.daemon.database, f"S{number:07}", "--reason", "x").status == 0
        start = time.perf_counter()
        for topic in ("target", "estimate"):
            peer.latest(f"c0/{topic}", sequence=length + number + 1)
        lags.append(time.perf_counter() - start)
    figure(f"target and estimate after a void, {what}", max(lags), "s")


def takeover():
    print("From an owner's end to its standby's target; the longest of three")
    with Postgres() as server:
        for how in (signal.SIGKILL, signal.SIGSTOP):
            figure(how.name, max(_take_over(server.empty_database(), how) for _ in range(3)), "s")


def _take_over(url, how):
    with (
        daemon(database=url) as bench,
        closing(Peer(bench.broker.port, "deltarec/c0/target")) as peer,
    ):
        owner = bench.daemon
        with Daemon(owner.folder, owner.url, owner.campaigns, name="standby", database=url):
            bench.load.burst(results(), 1000)
            owner.process.send_signal(how)
            return _seconds(peer.latest, "c0/target", daemon="standby")
