"""The paper's two data sets and its three simulated figures."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

from deltarec.estimators import (
    Counts,
    delta_records,
    goodness_of_fit,
    load_example,
    monotone_hazards,
    sampling_distribution,
    simulate_counts,
)
from deltarec.estimators.records.exact import exact_bounds

from .table import counted, numbers, show

NEGATIVE_BINOMIAL = stats.nbinom(5, 0.8)
POISSON = stats.poisson(6)


def hazard(distribution, level):
    return distribution.pmf(level) / distribution.sf(level - 1)


def example_counts(name: str, k: int, origin: int) -> Counts:
    values = load_example(name).values
    return delta_records(values, k + 1, direction="upper", origin=origin).counts()


def data() -> None:
    rows = []
    for k, printed in enumerate((0.961, 0.615, 0.918), start=1):
        counts = example_counts("defects", k, origin=1)
        test = goodness_of_fit(counts, "geometric")
        from_zero = goodness_of_fit(example_counts("defects", k, origin=0), "geometric")
        fit = numbers((test.parameters["p"], test.statistic), 4).split()
        p_values = numbers((printed, from_zero.p_value, test.p_value)).split()
        rows.append((k, counts.events.sum(), numbers(counts.hazards()), *fit, *p_values))
    header = ("k", "δ-records", "hazards, levels 1–10", "p", "−2 log LR")
    show("Defects", (*header, "p-value, paper", "origin 0", "origin 1"), rows)

    rows = []
    for k, printed in enumerate((0.906, 0.361, 0.812, 0.888), start=1):
        counts = example_counts("earthquakes", k, origin=0)
        test = goodness_of_fit(counts, "poisson")
        rising = numbers(monotone_hazards(counts, "increasing")[3:])
        fit = numbers((test.parameters["rate"], test.statistic), 4).split()
        rows.append((k, counts.events.sum(), rising, *fit, printed, f"{test.p_value:.3f}"))
    header = ("k", "δ-records", "increasing, levels 3–10", "rate", "−2 log LR")
    show("Earthquakes", (*header, "p-value, paper", "here"), rows)


def expectation(p: float, k: int) -> float:
    return sampling_distribution([p] * (k + 1)).mean()


def bias() -> None:
    chances = (0.1, 0.3, 0.5, 0.7, 0.9)
    rows = []
    for k in range(1, 5):
        p = np.array(chances)
        rho = (1 - p) ** (k + 1)
        printed = (k + 1) * rho * p * np.log(1 - p) / (1 - rho) ** 2 + p / (1 - rho)
        ours = np.array([expectation(chance, k) for chance in chances])
        rows.append((k, *numbers(ours, 4).split(), f"{np.abs(ours - printed).max():.0e}"))
    header = ("k", *(f"p = {p}" for p in chances), "largest gap to the paper's formula")
    show("Mean of the estimate, geometric values", header, rows)


def level_intervals(distribution, level: int, k: int, campaigns: int) -> np.ndarray:
    """Estimate, lower and upper bound at one level, in campaigns whose records have passed it."""
    samples = simulate_counts(
        distribution, k + 1, direction="upper", records=level + k + 1, size=campaigns, seed=k
    )
    rows = []
    for counts in counted(samples, f"exact intervals, k = {k}"):
        estimate = Fraction(int(counts.events[level]), int(counts.at_risk_closed[level]))
        rows.append((float(estimate), *exact_bounds(estimate, k, 0.05)))
    return np.array(rows)


def intervals() -> None:
    truth = hazard(NEGATIVE_BINOMIAL, 6)
    rows = []
    for k in (3, 4):
        _, lower, upper = level_intervals(NEGATIVE_BINOMIAL, 6, k, 2_000).T
        covered = (lower <= truth) & (truth <= upper)
        rows.append(
            (k, covered[:100].sum(), *numbers((covered.mean(), np.mean(upper - lower))).split())
        )
    header = ("k", "cover, of the first 100", "coverage in 2,000", "mean width")
    show(f"Negative binomial (5, 0.8): exact 95% intervals for h_6 = {truth:.4f}", header, rows)


def poisson_campaigns() -> tuple[list[Counts], list[Counts]]:
    """Campaigns of five records, and those among them that end, like the paper's, at 18."""
    samples = simulate_counts(POISSON, 4, direction="upper", records=5, size=5_000, seed=0)
    return samples, [counts for counts in samples if counts.record_level == 18]


def error(counts: Counts, estimates) -> float:
    return np.sqrt(np.mean((estimates - hazard(POISSON, np.array(counts.levels))) ** 2))


def increasing_error(counts: Counts) -> float:
    return error(counts, monotone_hazards(counts, "increasing", "closed"))


def increasing() -> None:
    rows = []
    for label, samples in zip(("all", "last record 18"), poisson_campaigns(), strict=True):
        free = [error(c, c.hazards("closed")) for c in samples]
        rising = [increasing_error(c) for c in samples]
        rows.append((label, len(samples), *numbers(np.median([free, rising], axis=1)).split()))
    header = ("campaigns", "number", "V / N", "increasing")
    show("Poisson(6), five records, k = 3: median root mean squared error", header, rows)


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    (mean, rising), pair = figure.subplots(2, 2)
    p = np.linspace(0, 1, 101)
    for k in range(1, 5):
        mean.plot(p, [expectation(chance, k) for chance in p], label=f"k = {k}")
    mean.plot(p, p, "k", label="no bias")
    mean.set(title="Geometric values", xlabel="hazard", ylabel="mean of the estimate")
    mean.legend()

    ranked = sorted(poisson_campaigns()[1], key=increasing_error)
    counts = ranked[len(ranked) // 2]  # a typical one
    levels = np.array(counts.levels)
    rising.plot(levels, hazard(POISSON, levels), "k", label="true")
    rising.plot(levels, monotone_hazards(counts, "increasing", "closed"), "o", label="increasing")
    rising.set(title="Poisson(6), five records, k = 3", xlabel="level", ylabel="hazard")
    rising.set_xticks(levels[::3])
    rising.legend()

    truth = hazard(NEGATIVE_BINOMIAL, 6)
    for axes, k in zip(pair, (3, 4), strict=True):
        estimate, lower, upper = level_intervals(NEGATIVE_BINOMIAL, 6, k, 2_000)[:100].T
        colours = np.where((lower <= truth) & (truth <= upper), "tab:blue", "tab:red")
        axes.vlines(range(100), lower, upper, colors=colours, linewidth=1)
        axes.scatter(range(100), estimate, c=colours, s=6)
        axes.axhline(truth, color="k")
        axes.set(title=f"Negative binomial, k = {k}", xlabel="campaign", ylabel="hazard at 6")
    figure.savefig(path, dpi=90)
