"""How often a lot at its limit is passed, by the decision and by watching a bound."""

from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from deltarec.campaign.deciding.decision import Decision
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.rule import Rule
from deltarec.estimators.strength import FitError, apply_rule, fit_strength

from .basis import DELTA, MORE
from .populations import populations
from .table import heading, row, share, standard_error

LONGEST = 10_000
WATCHED = 1_000
FIXED_PLANS = (299, 473)


def decide(values, broke, requirement):
    """The daemon's own decision. Only a failure or the pass that is needed can change it."""
    decision, stress = Decision.start(requirement), requirement.stress
    failures = np.flatnonzero(broke & (values <= float(stress))).tolist()
    for end in (*failures, len(values)):
        passed = end - decision.failed
        if decision.needed and decision.passed < decision.needed <= passed:
            decision = replace(decision, passed=decision.needed - 1).with_result(stress, False, 0)
        decision = replace(decision, passed=passed)
        if end < len(values):
            decision = decision.with_result(stress, True, end + 1)
    return decision


def decisions(values, broke, stress):
    sequential, *fixed = (
        decide(values[:size], broke[:size], Requirement(stress, specimens=size))
        for size in (None, *FIXED_PLANS)
    )
    ever = sequential.state == "met" or (sequential.state == "not-met" and sequential.contradicted)
    return sequential.state == "met", ever, *(plan.state == "met" for plan in fixed)


def watch_model_free(values, stress, looks):
    """The bound passes the stress when a fixed plan does, so those are the looks that matter."""
    return any((values[:size] <= stress).sum() <= allowed for allowed, size in enumerate(looks))


def watch_fitted(values, broke, stress):
    for n in range(100, WATCHED + 1, 100):
        try:
            fit = fit_strength(values[:n], broke[:n], p=0.01, method="likelihood")
        except FitError:
            continue
        if fit.quantiles[0].lower > stress:
            return True
    return False


def decision(options):
    tests = ("sequential", "even after not met", *(f"fixed, {size}" for size in FIXED_PLANS))
    heading("A lot at its limit is met", "population", *tests, "watching A", "watching the fit")
    campaigns = MORE * options.campaigns
    for number, (name, population) in enumerate(populations(options.table).items()):
        rng, limit = np.random.default_rng([options.seed, number]), population.quantile(0.01)
        requirement = Requirement(Decimal(f"{limit:.9f}"))
        floor = Rule(Decimal(DELTA), require=requirement).floor
        looks = [size for size in map(requirement.least_specimens, range(10)) if size <= WATCHED]
        met, fitted = [], []
        for campaign in range(campaigns):
            values, broke = apply_rule(population.draw(rng, LONGEST), DELTA, min_stress=floor)
            watched = watch_model_free(values, limit, looks)
            met.append((*decisions(values, broke, requirement.stress), watched))
            if campaign < options.campaigns:
                fitted.append(watch_fitted(values, broke, limit))
        row(name, *map(share, np.transpose(met)), share(fitted))
    standard_error(campaigns)
