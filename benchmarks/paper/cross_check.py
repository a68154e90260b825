"""The Poisson-sample, geometric-null cells again, by a second route that imports no estimator.

It draws whole tables of levels and uses the paper's closed form for the statistic. The variants
show how far other readings of the paper's set-up move the rates.
"""

import numpy as np
from scipy import stats
from scipy.special import xlogy

from .rejection import PAPER, REPLICATES
from .table import counted, numbers, show

CAMPAIGNS = 2_000
VARIANTS = {
    "as stated": {},
    "ties not counted": {"ties": False},
    "open likelihood": {"closed": False},
    "Gamma with rate 2, not scale 2": {"scale": 0.5},
    "open likelihood, and rate 2": {"closed": False, "scale": 0.5},
    "four records": {"records": 4},
    "five records": {"records": 5},
}


def draw_tables(rng, hazards, k, records, size):
    """V, open N and closed N. Each level is a record, independently, with its own hazard."""
    levels, rows = np.arange(hazards.size), np.arange(size)
    tail = np.append(1, np.cumprod(1 - hazards))
    passed = (rng.random((size, hazards.size)) < hazards).cumsum(axis=1)
    assert passed[:, -1].min() >= records, "the table of hazards is too short"
    events, windows = np.zeros((2, size, hazards.size), dtype=np.int64)
    edge = np.zeros(size, dtype=np.int64)
    for number in range(1, records + 1):
        record = (passed < number).sum(axis=1)
        events[rows, record] += 1
        windows[rows, edge] += 1
        edge = np.maximum(record - k, 0)
        near = rng.geometric(tail[record + 1] / tail[edge]) - 1
        windows[rows, edge] += near
        window = edge[:, None] + np.arange(k + 1)
        mass = hazards[window] * tail[window] * (window <= record[:, None])
        events[rows[:, None], window] += rng.multinomial(near, mass / mass.sum(1, keepdims=True))
    at_risk = windows.cumsum(axis=1) - events.cumsum(axis=1) + events
    return events, at_risk, at_risk + ((levels >= edge[:, None]) & (levels <= record[:, None]))


def statistic(events, at_risk):
    def height(v, n):
        return xlogy(v, v) + xlogy(n - v, n - v) - xlogy(n, n)

    return 2 * (height(events, at_risk).sum(1) - height(events.sum(1), at_risk.sum(1)))


def rejects(rng, k, *, records=3, scale=2.0, closed=True, ties=True) -> bool:
    rate, column = rng.gamma(2, scale), 2 if closed else 1
    levels = np.arange(int(2 * rate) + 40)
    hazards = stats.poisson.pmf(levels, rate) / stats.poisson.sf(levels - 1, rate)
    seen = draw_tables(rng, hazards, k, records, 1)
    p = min(seen[0].sum() / seen[column].sum(), 0.999)
    drawn = draw_tables(rng, np.full(int(30 / p), p), k, records, REPLICATES)
    excess = statistic(drawn[0], drawn[column]) - statistic(seen[0], seen[column])
    if not ties:
        return np.mean(excess > 1e-9) <= 0.05
    return (1 + np.sum(excess > -1e-9)) / (REPLICATES + 1) <= 0.05


def cross_check() -> None:
    rows = [("the paper", *PAPER["poisson", "geometric"])]
    for name in counted(list(VARIANTS), "variants"):
        rng = np.random.default_rng(0)
        rates = [
            np.mean([rejects(rng, k, **VARIANTS[name]) for _ in range(CAMPAIGNS)])
            for k in (1, 2, 3)
        ]
        rows.append((name, *numbers(rates).split()))
    show("Poisson sample, geometric null", ("set-up", "k = 1", "k = 2", "k = 3"), rows)
