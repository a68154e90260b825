"""Timings: the best of several runs, in processor time."""

import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

from deltarec.estimators import (
    anytime_intervals,
    goodness_of_fit,
    product_limit,
    sampling_distribution,
    simulate_counts,
)

from .examples import example_counts
from .table import show


def milliseconds(call: Callable[[], object], number: int) -> str:
    best = min(timeit.repeat(call, timer=time.process_time, number=number, repeat=5))
    return f"{1e3 * best / number:,.2f}"


def against_scipy(specimens: int, under_rule: bool) -> tuple[object, ...]:
    strengths = 700 * np.random.default_rng(0).weibull(10, specimens)
    targets = (
        np.append(np.inf, np.minimum.accumulate(strengths)[:-1] + 50) if under_rule else np.inf
    )
    values, broke = np.minimum(strengths, targets), strengths < targets

    def curve():
        return stats.ecdf(stats.CensoredData.right_censored(values, ~broke))

    calls = partial(product_limit, values, broke), curve, lambda: curve().cdf.confidence_interval()
    with warnings.catch_warnings(action="ignore"):  # SciPy has no bounds at F = 1
        times = [milliseconds(call, 3 + 50_000 // specimens) for call in calls]
    return f"{specimens:,}", f"{broke.sum():,}", *times


def speed() -> None:
    rows = [against_scipy(n, under_rule) for n in (480, 100_000) for under_rule in (True, False)]
    header = ("specimens", "broken", "here, with bounds", "SciPy's ecdf", "ecdf with its bounds")
    show("Product-limit curve, ms", header, rows)

    weibull = stats.weibull_min(10, scale=700)
    campaign = partial(simulate_counts, weibull, 50, direction="lower", seed=0)
    [table] = campaign(specimens=100_000)
    [long] = simulate_counts("poisson:6", 3, direction="lower", specimens=10**7, seed=0)
    quakes = example_counts("earthquakes", 4, origin=0)
    calls = {
        f"anytime intervals, {len(table.levels)} levels": (partial(anytime_intervals, table), 200),
        "test of fit, earthquakes, k = 4, 9,999 replicates": (
            partial(goodness_of_fit, quakes, "poisson"),
            1,
        ),
        "the same, a lower sample of 10,000,000 specimens": (
            partial(goodness_of_fit, long, "poisson"),
            1,
        ),
        "1,000 simulated campaigns of 10¹² specimens": (
            partial(campaign, specimens=10**12, size=1_000),
            1,
        ),
        "exact CDF at ρ = 1e-4": (partial(sampling_distribution([0.9] * 4).cdf, 0.9), 1),
    }
    show("Other timings", ("call", "ms"), [(k, milliseconds(*v)) for k, v in calls.items()])
