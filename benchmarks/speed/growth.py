"""What changes as a campaign grows from 100,000 results to 1,000,000."""

import os
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import psutil

from tests.support.daemon import COMMAND
from tests.support.peer import Peer

from .bench import daemon, figure, ratio
from .load import results

STEP, TURNS = 20_000, 7
GOALS = {"processor time": 1.2, "time": 1.2, "memory": 1.2, "restart": 12, "analyze": 12}


class Campaign:
    """A campaign on a daemon of its own, filled through MQTT."""

    def __init__(self, stack, size):
        self.size, self._length, self._source = size, 0, results()
        self.bench = stack.enter_context(daemon())
        self._peer = stack.enter_context(
            closing(Peer(self.bench.broker.port, "deltarec/c0/estimate"))
        )
        while self._length < size:
            self.add(STEP)

    def add(self, number):
        """Processor seconds, and seconds, for each result."""
        before, rate = self._spent(), self.bench.load.burst(self._source, number)
        self._length += number
        self._peer.latest("c0/estimate", sequence=self._length)
        return (self._spent() - before) / number, 1 / rate

    def _spent(self):
        return sum(sum(process.cpu_times()[:2]) for process in _family(self.bench.daemon))


def growth():
    print("A campaign of 1,000,000 beside one of 100,000. Costs count the helper process too")
    with ExitStack() as stack:
        campaigns = [Campaign(stack, size) for size in (100_000, 1_000_000)]
        small, large = found = [_at_rest(c.bench.daemon, c.size) for c in campaigns]
        # In turns, since the machine's own speed drifts by more than the goal allows.
        turns = [[campaign.add(STEP // 2) for campaign in campaigns] for _ in range(TURNS)]
    for index, campaign in enumerate(campaigns):
        for part, name in enumerate(("processor time", "time")):
            found[index][name] = median(turn[index][part] for turn in turns)
            figure(f"{campaign.size:,}: {name} a result", 1e6 * found[index][name], "µs")
    for name, goal in GOALS.items():
        ratio(f"{name}, 1,000,000 beside 100,000", large[name] / small[name], at_most=goal)


def _family(daemon):
    process = psutil.Process(daemon.process.pid)
    return [process, *process.children()]


def _at_rest(daemon, size):
    memory = sum(process.memory_info().rss for process in _family(daemon)) / 2**20
    daemon.stop()
    start = time.perf_counter()
    daemon.start()
    online = time.perf_counter() - start
    daemon.logged('"event":"estimate"')
    restart = time.perf_counter() - start

    start = time.perf_counter()
    analysis = subprocess.Popen([*COMMAND, "analyze", daemon.database], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(analysis.pid, 0)
    analyze = time.perf_counter() - start
    assert status == 0

    figure(f"{size:,}: memory", memory, "MiB")
    figure(f"{size:,}: restart, until online", online, "s")
    figure(f"{size:,}: restart, until the first estimate", restart, "s")
    figure(f"{size:,}: analyze", analyze, "s")
    figure(f"{size:,}: analyze, peak memory", usage.ru_maxrss / 1024, "MiB")
    figure(f"{size:,}: database", Path(daemon.database).stat().st_size / size, "bytes a result")
    return {"memory": memory, "restart": restart, "analyze": analyze}
