"""The A- and B-basis, and the fitted bounds, on populations that are not Weibull."""

from collections import defaultdict

import numpy as np

from deltarec.estimators.strength import FitError, apply_rule
from deltarec.estimators.strength.basis import basis_values
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.fitting.fit import fit_campaigns
from deltarec.estimators.strength.rule import Schedule
from deltarec.estimators.strength.sample import GroupedValues

from .populations import populations
from .table import heading, row, share, standard_error

P = (0.01, 0.10)
DELTA = 50
FEW = 100
"""A share of fewer campaigns than this is not shown."""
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
    """For each kind of bound, whether it lay below the truth in each campaign that had one."""
    found = defaultdict(list)
    for seed in range(options.campaigns):
        campaigns = draw()
        fit = try_fit(campaigns, options.replicates, seed)
        found["broken"].append(sum(campaign.sample.breaks for campaign in campaigns))
        if fit:
            found["B1"].append(fit.quantiles[0].lower <= truth["A"])
            found["B10"].append(fit.quantiles[1].lower <= truth["B"])
        for name, value in basis_values(campaigns, lambda fit=fit: fit).items():
            if value:
                for key in (name, (name, value.assumes)):
                    found[key].append(value.lower <= truth[name])
    return found


def truth_of(population):
    return dict(zip("AB", map(population.quantile, P), strict=True))


def fitted(options):
    columns = ("B1 fitted", "B10 fitted", "A", "B", "B has no model", "B then", "B otherwise")
    heading(f"Coverage at δ = {DELTA}", "population", "specimens", "broken", *columns)
    for number, (name, population) in enumerate(populations(options.table).items()):
        for n in (100, 480):
            rng = np.random.default_rng([options.seed, number, n])
            found = outcomes(
                lambda: [run(population.draw(rng, n))],  # noqa: B023
                truth_of(population),
                options,
            )
            free, assumed = found["B", None], found["B", "weibull"]
            row(
                *(name, n, f"{np.mean(found['broken']):.1f}"),
                *(share(found[key]) for key in ("B1", "B10", "A", "B")),
                *(f"{len(free) / options.campaigns:.1%}", share(free, FEW), share(assumed, FEW)),
            )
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
    heading(
        "100 Weibull strengths a campaign",
        "settings",
        "broken",
        "B1 fitted",
        "B10 fitted",
        "A",
        "B",
    )
    for number, (name, (count, rule)) in enumerate(cases.items()):
        rng = np.random.default_rng([options.seed, number])
        found = outcomes(
            lambda: [run(population.draw(rng, 100), **rule) for _ in range(count)],  # noqa: B023
            truth_of(population),
            options,
        )
        cells = (share(found[key]) for key in ("B1", "B10", "A", "B"))
        row(name, f"{np.mean(found['broken']):.1f}", *cells)
    standard_error(options.campaigns)


def model_free(options):
    """Coverage among the campaigns that quote a figure with no model, and their share."""
    cases = [("A", 299, 1), ("A", 480, 1), ("A", 480, 2), ("A", 1000, 1)]
    cases += [("B", 29, 1), ("B", 46, 1), ("B", 46, 2), ("B", 61, 1), ("B", 100, 1), ("B", 100, 5)]
    everything, campaigns = populations(options.table), MORE * options.campaigns
    heading(f"With no model, at δ = {DELTA}", "basis", "specimens", "see_weakest", *everything)
    for name, n, see_weakest in cases:
        cells = []
        for number, population in enumerate(everything.values()):
            rng = np.random.default_rng([options.seed, number, n])
            runs = (run(population.draw(rng, n), see_weakest=see_weakest) for _ in range(campaigns))
            values = (basis_values([campaign], lambda: None)[name] for campaign in runs)
            lower = np.array([value.lower for value in values if value])
            quoted = "" if len(lower) == campaigns else f" of {len(lower) / campaigns:.0%}"
            cells.append(share(lower <= truth_of(population)[name], FEW) + quoted)
        row(name, n, see_weakest, *cells)
    standard_error(campaigns)
