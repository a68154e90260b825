"""How often each one-sided 95% lower bound lies below the true quantile.

    python -m benchmarks.coverage [--campaigns 2000] [--family weibull]

Strengths are drawn one by one and put through the rule, so the campaigns do not share the
bootstrap's shortcut. Every fit runs on the defaults.
"""

import argparse
import math
from itertools import product
from typing import get_args

import numpy as np
from scipy import stats

from deltarec.estimators.strength import BoundMethod, FitError, apply_rule, fit_strength

P = (0.01, 0.10)
METHODS = get_args(BoundMethod)
POPULATIONS = {
    "weibull": {f"shape {shape}": stats.weibull_min(shape, scale=700) for shape in (5, 10)},
    "lognormal": {"sigma 0.12": stats.lognorm(0.12, scale=660)},
    "normal": {"sd 80": stats.norm(660, 80)},
    "sev": {"scale 50": stats.gumbel_l(700, 50)},
}


def observe(strengths, delta, limit):
    if limit is None:
        return apply_rule(strengths, delta)
    return np.minimum(strengths, limit), strengths <= limit


def cell(population, specimens, delta, options, rng):
    """Mean breaks, the share of campaigns with no fit, and each bound's coverage among the rest."""
    family, campaigns = options.family, options.campaigns
    truth, breaks, covered = population.ppf(P), [], []
    for seed in range(campaigns):
        values, broke = observe(population.rvs(specimens, random_state=rng), delta, options.limit)
        breaks.append(broke.sum())
        try:
            fits = [
                fit_strength(values, broke, family=family, p=P, method=m, delta=delta, seed=seed)
                for m in METHODS
            ]
        except FitError:
            continue
        covered.append([[bound.lower for bound in fit.quantiles] <= truth for fit in fits])
    return np.mean(breaks), 1 - len(covered) / campaigns, np.mean(covered, axis=0).T.ravel()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--campaigns", type=int, default=2000, help="for each row")
    parser.add_argument("--family", choices=POPULATIONS, default="weibull")
    parser.add_argument("--specimens", type=int, nargs="+", default=[100, 480])
    parser.add_argument("--delta", type=float, nargs="+", default=[50, 100])
    parser.add_argument("--limit", type=float, help="the rig ignores δ and stops here, or at inf")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    columns = ["specimens", options.family, "δ", "broken", "no fit"]
    columns += [f"B{100 * p:g} {method}" for p in P for method in METHODS]
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    rows = product(options.specimens, POPULATIONS[options.family].items(), options.delta)
    for row, (specimens, (name, population), delta) in enumerate(rows):
        rng = np.random.default_rng([options.seed, row])
        broken, unfit, coverage = cell(population, specimens, delta, options, rng)
        shares = " | ".join(f"{share:.1%}" for share in (unfit, *coverage))
        print(f"| {specimens} | {name} | {delta:g} | {broken:.1f} | {shares} |", flush=True)
    print(f"\nStandard error near 95%: {math.sqrt(0.95 * 0.05 / options.campaigns):.2%}")


if __name__ == "__main__":
    main()
