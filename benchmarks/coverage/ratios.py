"""Comparisons: how often the ratios' intervals cover, and equal lots are called different."""

from functools import partial

import numpy as np

from deltarec.estimators.strength import apply_rule
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.comparison import compare_campaigns

from .basis import DELTA, run
from .populations import WEIBULL, populations
from .table import heading, row, share, standard_error

METHODS = ("calibrated", "likelihood", "wald")


def apart(population, sizes, ratio, rng):
    """Every campaign after the first is `ratio` times as strong."""
    return [run(population.draw(rng, n) * (ratio if i else 1)) for i, n in enumerate(sizes)]


def in_turn(population, sizes, ratio, rng):
    """Rigs that take turns within one campaign, and so share its targets."""
    rig = np.arange(sum(sizes)) % len(sizes)
    values, broke = apply_rule(population.draw(rng, len(rig)) * np.where(rig, ratio, 1), DELTA)
    return [ObservedCampaign.of(values[rig == i], broke[rig == i]) for i in range(len(sizes))]


def covers(found, truth):
    """Whether every interval holds the truth. A missing end excludes nothing."""
    ratios = filter(None, found)
    return all((ratio.lower or 0) <= truth <= (ratio.upper or np.inf) for ratio in ratios)


def rejects(test):
    return test is not None and test.p_value is not None and test.p_value <= 0.05


def cell(draw, truth, options, rng):
    covered, rejected = [], []
    for seed in range(options.campaigns):
        campaigns = draw(rng)
        names = [str(number) for number in range(len(campaigns))]
        compare = partial(compare_campaigns, replicates=options.replicates, seed=seed)
        found = [compare(campaigns, names, method=method) for method in METHODS]
        if found[0].common_shape:
            covered.append([covers(comparison.ratios, truth) for comparison in found])
        tests = found[0].equal, found[0].log_rank, found[0].common_shape
        rejected.append([rejects(test) for test in tests])
    return [share(column) for table in (covered, rejected) for column in np.transpose(table)]


def ratios(options):
    cases = [
        ("Weibull", WEIBULL, apart, sizes, ratio)
        for sizes, ratio in [
            ((60, 60), 1),
            ((60, 60), 0.8),
            ((240, 240), 1),
            ((480, 60), 1),
            ((60,) * 6, 1),
        ]
    ]
    cases += [("Weibull, rigs in turn", WEIBULL, in_turn, (60, 60), ratio) for ratio in (1, 0.8)]
    others = list(populations(options.table).items())[1:]
    cases += [(name, population, apart, (60, 60), 1) for name, population in others]
    tests = ("called different", "by the χ² log-rank", "shapes called different")
    heading(f"Ratios at δ = {DELTA}", "population", "specimens", "true ratio", *METHODS, *tests)
    for number, (name, population, layout, sizes, ratio) in enumerate(cases):
        if options.ratio not in (None, ratio):
            continue
        rng = np.random.default_rng([options.seed, number])
        cells = cell(partial(layout, population, sizes, ratio), ratio, options, rng)
        row(name, " + ".join(map(str, sizes)), ratio, *cells)
    standard_error(options.campaigns)


def weak_lot(options):
    """How often the weak lot is named, and how often one is among equal lots."""
    columns = ("weak one named", "another named", "its interval holds")
    equal = ("equal lots: one named", "equal lots: all intervals hold")
    heading(f"The weak lot, at δ = {DELTA}", "population", "lots", *columns, *equal)
    for count, n, ratio in ((20, 100, 0.85), (10, 46, 0.88)):
        for number, (name, population) in enumerate(populations(options.table).items()):
            rng = np.random.default_rng([options.seed, number, count])
            trials = [one_weak(population, count, n, ratio, rng) for _ in range(options.campaigns)]
            lots = f"{count} of {n}, one {1 - ratio:.0%} weaker"
            row(name, lots, *map(share, np.transpose(trials)))
    standard_error(options.campaigns)


def one_weak(population, count, n, ratio, rng):
    """The columns of `weak_lot`, for equal lots and for the same with a weak one as the last."""
    lots, names = [run(population.draw(rng, n)) for _ in range(count)], [*map(str, range(count))]
    equal = compare_campaigns(lots, names, method="likelihood")
    lots[-1] = run(ratio * population.draw(rng, n))
    weak = compare_campaigns(lots, names, method="likelihood")
    return (
        weak.weakest == names[-1],
        weak.weakest not in (None, names[-1]),
        covers(weak.to_rest[-1:], ratio),
        equal.weakest is not None,
        covers(equal.to_rest, 1),
    )
