"""The ways to spend a budget of specimens on a requirement, and which to take."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import bdtr

from ....campaign.deciding.requirement import FEWEST_WITH_MARGIN, Requirement
from ....campaign.rule import Rule
from ..fitting.families import Model
from ..fitting.replay import replay
from ..least_shape import capped_shape
from ..rule import LowerRule, Schedule
from .margin_simulation import exact_rig, simulate_margin_test

WayName = Literal["proof-load", "rule", "rule-with-margin"]

FAIR_CHANCE = 0.5
"""No way with a lower chance of being met is recommended."""
_CLEARLY_BETTER = 0.1
"""The plainer choice is kept unless another's chance of being met is higher by more than this."""
_SHAPE_IN_DOUBT = 0.8
"""With no `min_shape` given, this share of the guessed shape is tried."""
_LONGEST_MARGIN_TEST = 2000
_SIMULATED_SPECIMENS = 1_000_000
_FEWEST_CAMPAIGNS = 500


class Way(Struct, frozen=True):
    """What to expect of one way to decide a requirement, within the budget."""

    way: WayName
    assumes: dict[str, float] | None
    chance_met: float
    specimens: float
    """The mean number tested."""
    broken: float
    """The mean number broken."""
    delta: float | None = None
    """None for a proof load, which takes every specimen just to the required stress."""
    size: int | None = None
    """The requirement's `specimens`: a fixed plan, or the most that the margin test may use."""


def ways_without_model(
    rule: Rule, model: Model, budget: int, campaigns: int, seed: int
) -> tuple[Way, Way]:
    """A proof load, and the rule. The same specimens pass in both, but the rule breaks more."""
    assert rule.require is not None
    sequential = replace(rule.require, specimens=None, min_shape=None)
    way = _by_counting(replace(rule, require=sequential), model, budget, campaigns, seed)
    if (allowed := sequential.failures_allowed(budget)) is not None:
        plan = replace(sequential, specimens=sequential.least_specimens(allowed))
        if way.chance_met + _CLEARLY_BETTER < _chance_of_plan(plan, allowed, model):
            way = _by_counting(replace(rule, require=plan), model, budget, campaigns, seed)
    failures = way.specimens * float(model.cdf(float(sequential.stress)))  # Wald's identity
    return replace(way, way="proof-load", broken=failures, delta=None), way


def way_with_margin(
    rules: Sequence[Rule], model: Model, budget: int, campaigns: int, seed: int
) -> Way | None:
    """By the first of the rules that does about as well as the best. None if it cannot be used."""
    requirement = rules[0].require
    assert requirement is not None
    guess = capped_shape(_SHAPE_IN_DOUBT * model.parameters["shape"], budget)
    shape = requirement.min_shape or guess
    if budget < FEWEST_WITH_MARGIN or not shape:
        return None
    size = min(budget, _LONGEST_MARGIN_TEST)
    campaigns = min(campaigns, max(_FEWEST_CAMPAIGNS, _SIMULATED_SPECIMENS // size))
    requirement = replace(requirement, specimens=size, min_shape=Decimal(str(shape)))
    tried = [_by_margin(replace(r, require=requirement), model, campaigns, seed) for r in rules]
    best = max(way.chance_met for way in tried)
    return next(way for way in tried if way.chance_met >= best - _CLEARLY_BETTER)


def recommended_way(ways: Sequence[Way], shape: float) -> WayName | None:
    """The first with about the best chance: they are in order of what they assume and break.

    A way whose assumption is false of the guessed `shape` is never recommended.
    """
    sound = [way for way in ways if not way.assumes or way.assumes["min_shape"] <= shape]
    enough = max(FAIR_CHANCE, max(way.chance_met for way in sound) - _CLEARLY_BETTER)
    return next((way.way for way in sound if way.chance_met >= enough), None)


def _by_counting(rule: Rule, model: Model, budget: int, campaigns: int, seed: int) -> Way:
    requirement, rng = rule.require, np.random.default_rng([seed, 3])
    assert requirement is not None
    schedule = Schedule.constant(LowerRule.from_exact(rule))
    runs = replay(model, schedule, budget, campaigns, rng, until=requirement)
    tested = (runs.broken + runs.survived).sum(axis=1)
    failed = (runs.broken * (runs.high <= model.cdf(float(requirement.stress)))).sum(axis=1)
    needed = [requirement.passes_to_meet(count) or math.inf for count in failed.tolist()]
    met, broken = float(np.mean(tested - failed >= needed)), float(runs.breaks.mean())
    return Way(
        "rule", None, met, float(tested.mean()), broken, float(rule.delta), requirement.specimens
    )


def _chance_of_plan(plan: Requirement, allowed: int, model: Model) -> float:
    return float(bdtr(allowed, plan.specimens or 0, model.cdf(float(plan.stress))))


def _by_margin(rule: Rule, model: Model, campaigns: int, seed: int) -> Way:
    requirement, rng = rule.require, np.random.default_rng([seed, 4])
    assert requirement is not None
    whole = LowerRule.from_exact(rule).whole
    rig = exact_rig(lambda size: whole(model.quantile(1 - rng.uniform(2**-53, 1, size))))
    met, specimens, broken, _ = simulate_margin_test(rule, rig, campaigns)
    return Way(
        "rule-with-margin",
        {"min_shape": float(requirement.min_shape or 0)},
        *(float(met.mean()), float(specimens.mean()), float(broken.mean())),
        delta=float(rule.delta),
        size=requirement.specimens,
    )
