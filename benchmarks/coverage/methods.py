"""How often each method's one-sided 95% bound lies below the true quantile, if the model is right.

Strengths are drawn one by one and put through the rule, so the campaigns do not share the
bootstrap's shortcut.
"""

from functools import partial
from itertools import product
from typing import get_args

import numpy as np
from scipy import stats

from deltarec.estimators.strength import BoundMethod, FitError, apply_rule, fit_strength

from .table import heading, row, standard_error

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
    campaigns = options.campaigns
    fit = partial(
        fit_strength, family=options.family, p=P, delta=delta, replicates=options.replicates
    )
    truth, breaks, covered = population.ppf(P), [], []
    for seed in range(campaigns):
        values, broke = observe(population.rvs(specimens, random_state=rng), delta, options.limit)
        breaks.append(broke.sum())
        try:
            fits = [fit(values, broke, method=method, seed=seed) for method in METHODS]
        except FitError:
            continue
        covered.append([[bound.lower for bound in each.quantiles] <= truth for each in fits])
    return np.mean(breaks), 1 - len(covered) / campaigns, np.mean(covered, axis=0).T.ravel()


def methods(options):
    columns = (f"B{100 * p:g} {method}" for p in P for method in METHODS)
    heading(
        "Where the model is right", "specimens", options.family, "δ", "broken", "no fit", *columns
    )
    cases = product(options.specimens, POPULATIONS[options.family].items(), options.delta)
    for number, (specimens, (name, population), delta) in enumerate(cases):
        rng = np.random.default_rng([options.seed, number])
        broken, unfit, coverage = cell(population, specimens, delta, options, rng)
        shares = (f"{share:.1%}" for share in (unfit, *coverage))
        row(specimens, name, f"{delta:g}", f"{broken:.1f}", *shares)
    standard_error(options.campaigns)
