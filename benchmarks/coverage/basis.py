"""How often each pair of basis values lies below the true B1 and B10."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import ndtri

from deltarec.estimators.strength import FitError, apply_rule
from deltarec.estimators.strength.across_lots import tolerance_factor
from deltarec.estimators.strength.basis import across_lots_pair, fitted_pair, no_model_pair
from deltarec.estimators.strength.campaign import ObservedCampaign, pooled_sample
from deltarec.estimators.strength.fitting.fit import fit_campaigns
from deltarec.estimators.strength.rule import LowerRule, Schedule
from deltarec.estimators.strength.sample import GroupedValues

from .populations import populations, weibull
from .table import heading, row, share, standard_error

P = (0.01, 0.10)
DELTA = 50
ONE = Decimal(1)
FITTED_COLUMNS = ("specimens", "broken", "with a fit", "A", "B")
MORE = 5
"""Cells that are quick, or that need a closer look, get this many times the campaigns."""


def run(strengths, delta=DELTA, changes=None, **settings):
    """A campaign under the rule. Every strength is drawn: it shares no shortcut with the replay."""
    seen = apply_rule(strengths, delta, changes=changes, **settings)
    schedule = Schedule.of(changes, delta=delta, **settings)
    return ObservedCampaign(GroupedValues.of(*seen, None), schedule)


def try_fit(campaigns, replicates, seed):
    try:
        return fit_campaigns(campaigns, p=P, replicates=replicates, seed=seed)
    except FitError:
        return None


def outcomes(draw, truth, options):
    """For each figure, whether it lay below the truth in each campaign that had one."""
    found = defaultdict(list)
    for seed in range(options.campaigns):
        campaigns = draw()
        sample = pooled_sample(campaigns)
        found["broken"].append(sample.breaks)
        pair = fitted_pair(try_fit(campaigns, options.replicates, seed), sample.specimens)
        for letter, value in pair.items():
            if value:
                found[letter].append(value.lower <= truth[letter])
    return found


def truth_of(population):
    return dict(zip("AB", map(population.quantile, P), strict=True))


def fitted_row(number, population, n, options):
    rng = np.random.default_rng([options.seed, number, n])
    found = outcomes(lambda: [run(population.draw(rng, n))], truth_of(population), options)
    with_fit = f"{len(found['A']) / options.campaigns:.0%}"
    return n, f"{np.mean(found['broken']):.1f}", with_fit, share(found["A"]), share(found["B"])


def fitted(options):
    """The fitted pair on each population."""
    heading(f"Fitted, at δ = {DELTA}", "population", *FITTED_COLUMNS)
    for number, (name, population) in enumerate(populations(options.table).items()):
        for n in (20, 100, 480):
            row(name, *fitted_row(number, population, n, options))
    standard_error(options.campaigns)


def small(options):
    """The fitted pair in small campaigns, where the model is right."""
    heading(f"Small campaigns, at δ = {DELTA}", "Weibull shape", *FITTED_COLUMNS)
    for shape in (5, 10, 20):
        for n in (5, 7, 10, 20, 45):
            row(shape, *fitted_row(shape, weibull(700, shape), n, options))
    standard_error(options.campaigns)


def settings(options):
    """Floors, changes and pooling, where the model is right: a test of the replay."""
    population = populations(None)["Weibull"]
    cases = {
        "min_stress = 560": (1, {"min_stress": 560}),
        "see_weakest = 5": (1, {"see_weakest": 5}),
        "δ from 25 to 100 half way": (1, {"delta": 25, "changes": {50: {"delta": 100}}}),
        "δ from 100 to 25 half way": (1, {"delta": 100, "changes": {50: {"delta": 25}}}),
        "four campaigns, pooled": (4, {}),
    }
    heading("100 Weibull strengths a campaign", "settings", "broken", "A", "B")
    for number, (name, (count, rule)) in enumerate(cases.items()):
        rng = np.random.default_rng([options.seed, number])
        found = outcomes(
            lambda: [run(population.draw(rng, 100), **rule) for _ in range(count)],  # noqa: B023
            truth_of(population),
            options,
        )
        cells = (share(found[key]) for key in "AB")
        row(name, f"{np.mean(found['broken']):.1f}", *cells)
    standard_error(options.campaigns)


def model_free(options):
    """The pair with no model, over all campaigns: each has a figure once it is large enough."""
    cases = [("A", 299, 1), ("A", 480, 1), ("A", 480, 2), ("A", 1000, 1)]
    cases += [("B", 29, 1), ("B", 46, 1), ("B", 46, 2), ("B", 61, 1), ("B", 100, 1), ("B", 100, 5)]
    everything, campaigns = populations(options.table), MORE * options.campaigns
    heading(f"With no model, at δ = {DELTA}", "basis", "specimens", "see_weakest", *everything)
    for name, n, see_weakest in cases:
        cells = []
        for number, population in enumerate(everything.values()):
            rng = np.random.default_rng([options.seed, number, n])
            runs = (run(population.draw(rng, n), see_weakest=see_weakest) for _ in range(campaigns))
            lower = np.array([no_model_pair([campaign])[name].lower for campaign in runs])
            cells.append(share(lower <= truth_of(population)[name]))
        row(name, n, see_weakest, *cells)
    standard_error(campaigns)


def across_lots(options):
    """Lots of six normal strengths, all broken, against the quantiles of the whole material."""
    columns = ("lots", "variance between lots", "A", "B", "B, as one normal population")
    heading("Across lots", *columns)
    truth, campaigns = ndtri(P), MORE * options.campaigns
    for count, between in product((3, 5, 10), (0, 0.5, 0.9)):
        rng = np.random.default_rng([options.seed, count])
        values = between**0.5 * rng.normal(size=(campaigns, count, 1))
        values = values + (1 - between) ** 0.5 * rng.normal(size=(campaigns, count, 6))
        pairs = [
            across_lots_pair([GroupedValues(lot, np.ones(6), np.zeros(6)) for lot in lots])
            for lots in np.sort(values)
        ]
        lower = np.array([[pair[letter].lower for letter in "AB"] for pair in pairs])
        factor = tolerance_factor(6 * count, P[1], 0.95)
        pooled = values.mean(axis=(1, 2)) - factor * values.std(axis=(1, 2), ddof=1)
        row(count, f"{between:.0%}", *map(share, (lower <= truth).T), share(pooled <= truth[1]))
    standard_error(campaigns)


def in_steps(steps_to_failure, delta=3):
    rule = LowerRule(delta, step=1)
    return replace(run(steps_to_failure, delta), schedule=Schedule.constant(rule))


def steps(options):
    """Whole steps: how often at most 1%, or 10%, fail within the steps that are quoted."""
    laws = {
        "geometric, 25% a step": stats.geom(0.25),
        "geometric, 2% a step": stats.geom(0.02),
        "1 + Poisson(8)": stats.poisson(8, loc=1),
        "1 + binomial(30, 0.7)": stats.binom(30, 0.7, loc=1),
    }
    columns = ("A fitted, 20", "B fitted, 20", "B with no model, 45", "A with no model, 299")
    heading("Whole steps, at δ = 3", "steps to failure", *columns)
    for number, (name, law) in enumerate(laws.items()):
        rng, found = np.random.default_rng([options.seed, number]), defaultdict(list)
        for seed in range(options.campaigns):
            few, some, many = ([in_steps(law.rvs(n, random_state=rng))] for n in (20, 45, 299))
            pair = fitted_pair(try_fit(few, options.replicates, seed), 20, ONE)
            free = no_model_pair(some, ONE)["B"], no_model_pair(many, ONE)["A"]
            for column, value in zip(columns, (*pair.values(), *free), strict=True):
                if value:
                    found[column].append(law.cdf(value.lower) <= value.p)
        row(name, *(share(found[column]) for column in columns))
    standard_error(options.campaigns)
