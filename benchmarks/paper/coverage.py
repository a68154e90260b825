"""How often the 95% intervals cover the truth."""

from fractions import Fraction

import numpy as np
from scipy import stats

from deltarec.estimators import (
    anytime_intervals,
    exact_intervals,
    product_limit,
    simulate_counts,
)
from deltarec.estimators.records.anytime import anytime_bounds
from deltarec.estimators.records.exact import exact_bounds

from .table import counted, numbers, show

CAMPAIGNS = 2_000
LOOKS = 1_000
K = 4


def from_hazards(hazards):
    mass = hazards * np.append(1, np.cumprod(1 - hazards)[:-1])
    return stats.rv_discrete(values=(np.arange(mass.size), mass / mass.sum()))


def anytime_covers(events, at_risk, truth):
    lower, upper = anytime_bounds(events, at_risk, 0.05)
    return (lower <= truth) & (truth <= upper)


def clopper_pearson_covers(events, at_risk, truth):
    law = stats.binom(at_risk, truth)
    return np.minimum(law.cdf(events), law.sf(events - 1)) >= 0.025


def exact_covers(events, at_risk, truth):
    pairs = zip(events.tolist(), at_risk.tolist(), strict=True)
    bounds = [exact_bounds(Fraction(v, n), K, 0.05) for v, n in pairs]
    lower, upper = np.array(bounds).T
    return (lower <= truth) & (truth <= upper)


METHODS = {
    "anytime": anytime_covers,
    "exact": exact_covers,
    "Clopper–Pearson": clopper_pearson_covers,
}
ON_RUNNING_COUNTS = (anytime_covers, clopper_pearson_covers)


def final_counts(first: float, later: float) -> list[float]:
    """One look at level 0, once a record has passed it."""
    law = from_hazards(np.array([first] + [later] * 600))
    samples = simulate_counts(law, K + 1, direction="upper", records=K + 1, size=CAMPAIGNS, seed=1)
    events, at_risk = np.array([(c.events[0], c.at_risk_closed[0]) for c in samples]).T
    return [covers(events, at_risk, first).mean() for covers in METHODS.values()]


def peeking_under_the_rule(p: float, level: int) -> list[float]:
    """A look at one level after every specimen of a geometric campaign."""
    rng = np.random.default_rng(2)
    held = []
    for _ in counted(range(CAMPAIGNS), "peeking"):
        values = rng.geometric(p, LOOKS) - 1
        record = np.append(0, np.maximum.accumulate(values)[:-1])
        seen = values[(values >= level) & (level >= record - K)]
        if seen.size:
            events, at_risk = np.cumsum(seen == level), np.arange(1, seen.size + 1)
            held.append([covers(events, at_risk, p).all() for covers in ON_RUNNING_COUNTS])
    return np.mean(held, axis=0).tolist()


def peeking_at_a_growing_level(p: float) -> list[float]:
    """The worst case: every specimen is at risk, as next to a lower record that has stalled."""
    rng = np.random.default_rng(3)
    at_risk = np.arange(1, LOOKS + 1)
    paths = [np.cumsum(rng.random(LOOKS) < p) for _ in range(CAMPAIGNS)]
    return [
        np.mean([covers(path, at_risk, p).all() for path in paths]) for covers in ON_RUNNING_COUNTS
    ]


def next_to_the_record(p: float) -> list[float]:
    """One look at the level just under the record, where the exact interval takes k = 0."""
    held = []
    for counts in simulate_counts(
        f"geometric:{p}", K + 1, direction="upper", specimens=LOOKS, size=CAMPAIGNS, seed=4
    ):
        both = anytime_intervals(counts), exact_intervals(counts)
        held.append([found.lower[-2] <= p <= found.upper[-2] for found in both])
    return np.mean(held, axis=0).tolist()


def failure_curve(specimens: int) -> list[float]:
    """At the record, the third lowest break and the highest, in Weibull campaigns with δ = 50."""
    rng, truth = np.random.default_rng(5), stats.weibull_min(10, scale=700)
    held = []
    for strengths in truth.rvs((CAMPAIGNS, specimens), random_state=rng):
        targets = np.append(np.inf, np.minimum.accumulate(strengths)[:-1] + 50)
        curve = product_limit(np.minimum(strengths, targets), strengths < targets)
        rows = [0, min(2, curve.values.size - 1), -1]
        true = truth.cdf(curve.values[rows])
        held.append((curve.lower[rows] <= true) & (true <= curve.upper[rows]))
    return np.mean(held, axis=0).tolist()


def coverage() -> None:
    def cells(values):
        return numbers(values).split()

    def without_exact(values):
        anytime, clopper_pearson = cells(values)
        return anytime, "–", clopper_pearson

    rows = [
        ("constant hazard 0.3, final counts", *cells(final_counts(0.3, 0.3))),
        ("hazard drops from 0.5 to 0.05, final counts", *cells(final_counts(0.5, 0.05))),
        ("constant hazard 0.3, level under the record", *cells(next_to_the_record(0.3)), "–"),
        (
            "constant hazard 0.5, level 6, a look after each specimen",
            *without_exact(peeking_under_the_rule(0.5, 6)),
        ),
        (
            "hazard 0.3, a look after each of 1,000 specimens at risk",
            *without_exact(peeking_at_a_growing_level(0.3)),
        ),
    ]
    show(f"Coverage of 95% hazard intervals, k = {K}", ("setting", *METHODS), rows)
    rows = [(specimens, *cells(failure_curve(specimens))) for specimens in (20, 480)]
    header = ("specimens", "at the record", "third lowest break", "highest break")
    show("Coverage of 95% bounds on the product-limit curve", header, rows)
