"""How long estimates take when many campaigns change at once."""

import time
from statistics import median

from .bench import REQUIREMENT, daemon, estimates
from .intake import COLUMNS
from .load import results
from .table import heading, row

CAMPAIGNS, TURNS, EACH = 300, 10, 3


def many_at_once(scale):
    campaigns = max(1, round(CAMPAIGNS * scale))
    heading(f"{campaigns} campaigns at once, from the last verdict to the last estimate", *COLUMNS)
    lags = [list(_lags(campaigns, keys)) for keys in ("", REQUIREMENT)]
    row(f"the median of {TURNS}, s", *map(median, lags))
    row("the longest, s", *map(max, lags), at_most=1)


def _lags(campaigns, keys):
    with daemon(campaigns, keys) as bench, estimates(bench) as peer:
        source = results(campaigns)
        for turn in range(1, TURNS + 1):
            bench.load.burst(source, EACH * campaigns)
            start = time.perf_counter()
            for number in range(campaigns):
                peer.latest(f"c{number}/estimate", sequence=turn * EACH)
            yield time.perf_counter() - start
