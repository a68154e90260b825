"""Whether the hazards' counts stay unbiased across a change of δ, through an analysis's own fold.

They do if E[V − h N] = 0 on every level, with h the true hazard.
"""

from decimal import Decimal

import numpy as np

from deltarec.campaign.entries import Entry
from deltarec.campaign.fold import Fold
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.estimators.forward import forward_counts
from deltarec.estimators.records.counts import tabulate
from deltarec.studies.sources.running_counts import RunningCounts

from .populations import WEIBULL
from .table import heading, row

SPECIMENS = 200
WIDTH = 10
LEVELS = range(100)
CHANGES = [(50, 50), (20, 100), (100, 20), (50, 75)]
LEAST_EXPECTED = 30
"""A level is judged by itself only where so many events are expected in all the campaigns."""


def running_counts(strengths, before, after):
    change = Entry(0, "settings", rule=Rule(Decimal(after)))
    fold, counts = Fold(Rule(Decimal(before)), [change]), RunningCounts(Decimal(WIDTH), None)
    for number, strength in enumerate(map(Decimal, np.char.mod("%.4f", strengths).tolist())):
        if number == SPECIMENS // 2:
            fold.state_after([change])
        target = fold.state.target
        broke = target is None or strength <= target
        result = Result(str(number), strength if broke else target, broke)
        [(_, specimen)] = fold.run([Entry(number + 1, "result", result, target=target)])
        counts.add(specimen)
    return counts


def tables(counts):
    """V and N on every level, for the reversed hazard and then for the forward one."""
    arrays = counts.arrays()
    columns = (arrays.values, arrays.broke, None, arrays.limits)
    forward = forward_counts(*columns, resolution=Decimal(WIDTH), levels=LEVELS)
    by_level = forward.events[: len(LEVELS)], forward.at_risk[: len(LEVELS)]
    return tabulate(counts.windows("lower"), LEVELS, "lower"), by_level


def bias(events, at_risk, hazards):
    """Events over their expectation, and the worst level's departure in standard errors."""
    expected = hazards * at_risk
    excess, judged = events - expected, expected.sum(axis=0) >= LEAST_EXPECTED
    error = np.sqrt((excess.sum(axis=1) ** 2).sum()) / expected.sum()
    scores = excess[:, judged].sum(axis=0) / np.sqrt((excess[:, judged] ** 2).sum(axis=0))
    ratio = f"{events.sum() / expected.sum():.3f} ± {error:.3f}"
    return ratio, f"{abs(scores).max(initial=0):.1f} of {judged.sum()} levels"


def counts(options):
    surviving = WEIBULL.survival(np.arange(len(LEVELS) + 1.0) * WIDTH)
    mass = -np.diff(surviving)
    hazards = mass / np.maximum(1 - surviving[1:], 1e-300), mass / surviving[:-1]
    columns = (
        f"{kind}: {what}" for kind in ("reversed", "forward") for what in ("ΣV / ΣhN", "worst z")
    )
    heading(f"δ changes half way through {SPECIMENS} specimens", "δ", *columns)
    for number, (before, after) in enumerate(CHANGES):
        rng = np.random.default_rng([options.seed, number])
        draws = (WEIBULL.draw(rng, SPECIMENS) for _ in range(options.campaigns))
        found = np.array([tables(running_counts(each, before, after)) for each in draws])
        cells = (bias(found[:, kind, 0], found[:, kind, 1], hazards[kind]) for kind in range(2))
        row(f"{before} to {after}", *(cell for pair in cells for cell in pair))
