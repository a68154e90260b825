"""What changes as a campaign grows from 100,000 results to 1,000,000."""

import os
import subprocess
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import psutil

from tests.support.daemon import COMMAND
from tests.support.peer import Peer

from .bench import daemon, figure, ratio
from .load import results

SIZES = (100_000, 1_000_000)
STEP = 20_000
GOALS = {
    "processor time a result": 1.2,
    "time a result": 1.2,
    "memory": 1.2,
    "restart": 12,
    "analyze": 12,
}


def growth():
    print("One campaign, grown through MQTT. Costs count the daemon with its helper process")
    source, found, length = results(), [], 0
    with daemon() as bench, closing(Peer(bench.broker.port, "deltarec/c0/estimate")) as peer:
        for size in SIZES:
            steps = []
            while length < size:
                length += STEP
                steps.append(_step(bench, peer, source, length))
            costs = map(median, zip(*steps[-4:], strict=True))
            found.append(
                dict(zip(("processor time a result", "time a result"), costs, strict=True))
            )
            found[-1] |= _at_rest(bench.daemon, size)
    for name, goal in GOALS.items():
        ratio(f"{name}, 1,000,000 beside 100,000", found[1][name] / found[0][name], at_most=goal)
    for size, figures in zip(SIZES, found, strict=True):
        for name in ("processor time a result", "time a result"):
            figure(f"{size:,}: {name}", 1e6 * figures[name], "µs")


def _family(daemon):
    process = psutil.Process(daemon.process.pid)
    return [process, *process.children()]


def _step(bench, peer, source, length):
    def spent():
        return sum(sum(process.cpu_times()[:2]) for process in _family(bench.daemon))

    before, rate = spent(), bench.load.burst(source, STEP)
    peer.latest("c0/estimate", sequence=length)
    return (spent() - before) / STEP, 1 / rate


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
