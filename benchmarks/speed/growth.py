"""What a result costs as a campaign grows from 100,000 results to 1,000,000."""

from contextlib import ExitStack, closing
from statistics import median

import psutil

from tests.support.peer import Peer

from .bench import daemon, figure, ratio
from .load import results

STEP, TURNS = 20_000, 7
GOAL = 1.2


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
        small, large = found = [{"memory": _memory(campaign)} for campaign in campaigns]
        # In turns, since the machine's own speed drifts by more than the goal allows.
        turns = [[campaign.add(STEP // 2) for campaign in campaigns] for _ in range(TURNS)]
    for index, campaign in enumerate(campaigns):
        for part, name in enumerate(("processor time", "time")):
            found[index][name] = median(turn[index][part] for turn in turns)
            figure(f"{campaign.size:,}: {name} a result", 1e6 * found[index][name], "µs")
    for name in small:
        ratio(f"{name}, 1,000,000 beside 100,000", large[name] / small[name], at_most=GOAL)


def _family(daemon):
    process = psutil.Process(daemon.process.pid)
    return [process, *process.children()]


def _memory(campaign):
    memory = sum(process.memory_info().rss for process in _family(campaign.bench.daemon)) / 2**20
    figure(f"{campaign.size:,}: memory", memory, "MiB")
    return memory
