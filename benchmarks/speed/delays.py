"""How long people wait: for --help, an estimate, an amendment, and a standby."""

import signal
import subprocess
import sys
import time
from contextlib import closing

from tests.support.daemon import COMMAND, Daemon, deltarec
from tests.support.peer import Peer
from tests.support.servers import Postgres

from .bench import daemon, figure, ratio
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
    for campaigns, size, keys in [
        (1, 480, ""),
        (1, 480, 'fit = "weibull"'),
        (1, 100_000, ""),
        (1000, 20_000, ""),
    ]:
        filters = ("deltarec/+/estimate", "deltarec/c0/target")
        with daemon(campaigns, keys) as bench, closing(Peer(bench.broker.port, *filters)) as peer:
            source, length, lags = results(campaigns), 0, []
            for _ in range(10):
                bench.load.burst(source, size // 10)
                length += size // 10 // campaigns
                start = time.perf_counter()
                for number in range(campaigns):
                    peer.latest(f"c{number}/estimate", sequence=length)
                lags.append(time.perf_counter() - start)
            what = f"{size:,} results{' with a fit' if keys else ''}"
            figure(f"estimate, {what}, {campaigns:,} at once", max(lags), "s")
            if campaigns == 1:
                _amend(bench, peer, length, what)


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
