"""Bursts and round trips. The programs take turns, so that a busy minute slows them alike."""

from contextlib import ExitStack, contextmanager
from statistics import median, quantiles

from .bench import REQUIREMENT, daemon, lab_script
from .load import results
from .table import heading, row

BURST, TRIPS, TURNS = 10_000, 500, 5
COLUMNS = ("deltarec", "with a requirement")


@contextmanager
def _contestants():
    """The load on the lab script, the daemon, and the daemon with a requirement, with results."""
    with ExitStack() as stack:
        starts = (lab_script(), daemon(), daemon(keys=REQUIREMENT))
        yield [(stack.enter_context(start).load, results()) for start in starts]


def burst(scale):
    size = round(BURST * scale)
    heading(f"A burst of {size:,}, stored and answered; the median of {TURNS}", *COLUMNS)
    sizes = (size // 5, size, size)  # the script's rate does not depend on the size
    with _contestants() as contestants:
        turns = [
            [load.burst(source, n) for (load, source), n in zip(contestants, sizes, strict=True)]
            for _ in range(TURNS)
        ]
    script, *ours = map(median, zip(*turns, strict=True))
    row("results a second", *ours)
    row("the lab script's", script, script)
    row("times the lab script", *(rate / script for rate in ours), at_least=10)


def round_trip(scale):
    trips = round(TRIPS * scale)
    heading(f"A verdict's round trip, back to back, {trips * TURNS:,} times", *COLUMNS)
    times = [], [], []
    with _contestants() as contestants:
        for _ in range(TURNS):
            for (load, source), own in zip(contestants, times, strict=True):
                load.round_trips(source, trips // 3)  # lets the previous program finish
                own += load.round_trips(source, trips)
    for name, statistic in (("median", median), ("99th percentile", _tail)):
        script, *ours = (1e3 * statistic(each) for each in times)
        row(f"{name}, ms", *ours)
        row("the lab script's", script, script)
        row("times the lab script", *(each / script for each in ours), at_most=1)


def _tail(times):
    return quantiles(times, n=100)[-1]
