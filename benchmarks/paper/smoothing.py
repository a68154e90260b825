"""The smooth hazard and the chance of a break, against a known Weibull."""

import numpy as np
from scipy import stats

from deltarec.estimators import InputError, chance_of_next_break, delta_records, smooth_hazard

from .table import counted, numbers, show

CAMPAIGNS = 1_000
TRUTH = stats.weibull_min(10, scale=700)


def smooth_at(direction: str, value: float, specimens: int) -> tuple[object, ...]:
    tail = TRUTH.cdf if direction == "lower" else TRUTH.sf
    true = TRUTH.pdf(value) / tail(value)
    found = []
    for seed in counted(range(CAMPAIGNS), f"{direction}, {value}"):
        strengths = TRUTH.rvs(specimens, random_state=seed)
        counts = delta_records(strengths, 100, direction=direction, resolution=10).counts()
        try:
            smooth = smooth_hazard(counts)
        except InputError:
            continue
        for row in np.flatnonzero(np.isclose(smooth.values, value) & ~smooth.rate.mask):
            found.append((smooth.rate[row] / true, smooth.lower[row] <= true <= smooth.upper[row]))
    ratio, covered = np.array(found).T
    quartiles = numbers(np.quantile(ratio, (0.25, 0.5, 0.75)), 2)
    return (
        direction,
        specimens,
        value,
        f"{true:.4f}",
        ratio.size,
        quartiles,
        f"{covered.mean():.2f}",
    )


def next_break(delta: int, specimens: int) -> tuple[object, ...]:
    found = []
    for seed in range(CAMPAIGNS):
        strengths = TRUTH.rvs(specimens, random_state=seed)
        target = strengths.min() + delta
        counts = delta_records(strengths, delta, direction="lower").counts()
        chance = chance_of_next_break(counts, inside_target=int(np.sum(strengths < target)))
        true = TRUTH.cdf(target)
        found.append((true, chance.probability, chance.lower <= true <= chance.upper))
    return delta, specimens, *numbers(np.mean(found, axis=0), 4).split()


def smoothing() -> None:
    places = (("lower", 455), ("lower", 555), ("lower", 655), ("upper", 725), ("upper", 785))
    rows = [smooth_at(direction, value, 2_000) for direction, value in places]
    header = ("direction", "specimens", "value", "true rate", "campaigns with an estimate")
    show("Smooth hazard", (*header, "estimate / truth, quartiles", "coverage"), rows)
    rows = [next_break(delta, 480) for delta in (50, 100)]
    header = ("δ", "specimens", "true chance, mean", "stated chance, mean", "coverage")
    show("Chance that the next specimen breaks", header, rows)
