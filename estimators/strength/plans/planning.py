"""Planning a campaign: how many will break, how precise B1 will be, and whether it will pass."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import SupportsFloat

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import ArrayLike

from ....campaign.deciding.budget import best_share
from ....campaign.deciding.requirement import Requirement
from ....campaign.rule import Rule
from ....campaign.vocabulary import Words, words_for
from ....common.caveat import Caveat
from ....common.errors import InputError
from ...arguments import Floats, Integers, Progress, read_floats, read_number, read_rows, read_whole
from ..basis import A_SHARE, B_SHARE, see_weakest_needed
from ..fitting.caveats import tail_misfit
from ..fitting.families import WEIBULL, Model
from ..fitting.likelihood import MIN_BREAKS
from ..fitting.maximum import Maximum
from ..fitting.replay import SimulatedCampaigns, replay
from ..rule import LowerRule, Schedule
from ..sample import GroupedValues, read_count
from .decision_plan import DecisionPlan, alternatives, outlook, plan_decision
from .ways import Way, WayName, recommended_way, way_with_margin, ways_without_model

_B1 = np.asarray(0.01)
_LARGE_SAMPLE = 300
"""From here on, the error of a fully broken sample falls as 1 / √n."""
_BUDGET = 2_000_000
"""Breaks simulated for one δ, beyond which fewer campaigns are run."""
_STEPS_BUDGET = 2_000_000
"""Likewise, steps of the replay in all campaigns: a large `see_weakest` takes many."""
_FEWEST_CAMPAIGNS = 100
_DECISION_CAMPAIGNS = 2000
_MOST_WEAKEST = 1000
_MOST_BROKEN = 50_000
_GOOD_ERROR = 2
_GOOD_NO_FIT = 0.01
_FEW_STRENGTHS = 30
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


class DeltaPlan(Struct, frozen=True):
    """What to expect of one δ. An error is the root mean squared error of the fitted B1."""

    delta: float
    broken: float
    """The mean number of specimens broken."""
    b1_rmse: float | None
    """Among the campaigns that could be fitted; None if under half could."""
    b1_rmse_random: float | None
    """From breaking as many specimens, chosen at random, and testing no others."""
    b1_rmse_all: float
    """From breaking every specimen."""
    no_fit: float
    """The share of campaigns with too few breaks to fit."""
    campaigns: int
    """How many were run for the errors: fewer than asked for, where each breaks very many."""


class CampaignPlan(Struct, frozen=True):
    """The result of `plan_campaign`, for Weibull strengths of this shape and scale."""

    shape: float
    scale: float
    b1: float
    specimens: int
    plans: tuple[DeltaPlan, ...]
    recommended: float | None
    """A δ among `plans`, or None if none reliably gives a fit."""
    reason: str
    caveats: tuple[Caveat, ...]
    see_weakest_a: int | None = None
    """The `see_weakest` that always shows the strength which gives an A-basis with no model. None
    where the specimens are too few for one."""
    see_weakest_b: int | None = None
    decision: DecisionPlan | None = None
    """With a requirement, the test that was asked for, at the recommended δ or else the first."""
    tests: tuple[DecisionPlan, ...] = ()
    """The tests to choose from: the sequential one, then fixed plans in order of size."""
    ways: tuple[Way, ...] = ()
    """With a requirement and a budget of specimens, the ways to spend it."""
    recommended_way: WayName | None = None
    """None where no way has a fair chance."""
    best_share: float | None = None
    """The most that the budget can show to survive with no model, if every specimen passes."""
    step: float | None = None

    @property
    def words(self) -> Words:
        return words_for("lower", self.step)


def plan_campaign(
    specimens: int | None = None,
    *,
    weibull: tuple[float, float] | None = None,
    strengths: ArrayLike | None = None,
    broke: ArrayLike | None = None,
    deltas: ArrayLike | None = None,
    max_stress: SupportsFloat | None = None,
    min_stress: SupportsFloat | None = None,
    see_weakest: int = 1,
    require: SupportsFloat | None = None,
    survive: SupportsFloat | None = None,
    confidence: SupportsFloat | None = None,
    fixed_plan: int | None = None,
    min_shape: SupportsFloat | None = None,
    step: SupportsFloat | None = None,
    campaigns: int = 5000,
    seed: int = 0,
    progress: Progress | None = None,
) -> CampaignPlan:
    """Simulate campaigns under the lower rule for each δ, and fit a Weibull to each.

    Give `weibull` as (shape, scale), or past `strengths`, to which a Weibull is fitted (`broke`
    is False for any survivors). Resampling those would show no tail below the weakest of them,
    which is where the rule works.

    It recommends the smallest δ whose error is at most twice that of breaking every specimen, and
    that leaves at most 1% of campaigns without a fit.

    `require` is a stress that the share `survive` (0.99) must survive, with `confidence` (0.95), by
    the sequential test or by a `fixed_plan` of so many specimens. `specimens` may then be left out:
    it is the size of that plan, or the mean number that the sequential test takes.

    With both, `specimens` is a budget, and `ways` compares the ways to spend it. One of them is the
    margin test at `min_shape`; by default that is four fifths of the guessed shape, capped as a
    suggested one is.

    With a `step`, a specimen fails at the first whole step that reaches its strength, and only
    whole δ are tried.

    >>> plan = plan_campaign(480, weibull=(10, 700), deltas=[100])
    >>> round(plan.plans[0].broken), round(plan.plans[0].b1_rmse)
    (31, 16)
    """
    campaigns = read_count(campaigns, "campaigns", least=_FEWEST_CAMPAIGNS, most=200_000)
    see_weakest = read_count(see_weakest, "see_weakest", least=1, most=_MOST_WEAKEST)
    seed = read_whole(seed, "seed", 0)
    step = None if step is None else read_number(step, "step", above=0)
    model, caveats = _population(weibull, strengths, broke, step)
    requirement = _requirement(require, survive, confidence, fixed_plan)
    with_margin = _with_margin(requirement, min_shape)
    has_budget = specimens is not None or min_shape is not None
    specimens = _specimens(specimens, requirement, model)
    margins = [] if deltas is None else read_floats(np.atleast_1d(deltas), "deltas").tolist()
    rules = [
        _rule(delta, max_stress, min_stress, see_weakest, requirement, step)
        for delta in margins or _range(model, specimens, step)
    ]
    steps = see_weakest * math.log(math.e + specimens / see_weakest)
    campaigns = min(campaigns, max(_FEWEST_CAMPAIGNS, int(_STEPS_BUDGET / steps)))

    plans = _plans(model, [*map(LowerRule.from_exact, rules)], specimens, campaigns, seed, progress)
    shape, scale = weibull if weibull is not None else model.parameters.values()
    b1 = float(model.quantile(_B1))
    recommended, reason = _recommend(plans, specimens, rules[0].words)
    plan = CampaignPlan(
        *(float(shape), float(scale), b1, specimens, tuple(plans), recommended, reason, caveats),
        see_weakest_a=see_weakest_needed(specimens, A_SHARE),
        see_weakest_b=see_weakest_needed(specimens, B_SHARE),
        step=step,
    )
    if requirement is None:
        return plan
    rule = next((rule for rule in rules if float(rule.delta) == recommended), rules[0])
    lower, few = LowerRule.from_exact(rule), min(campaigns, _DECISION_CAMPAIGNS)
    tests = {t: plan_decision(t, model, lower, few, seed) for t in alternatives(requirement)}
    plan = replace(plan, decision=tests[requirement], tests=tuple(tests.values()))
    if not has_budget:
        return plan
    ways = [*ways_without_model(rule, model, specimens, few, seed)]
    rules = [replace(each, require=with_margin) for each in dict.fromkeys([rule, *rules])]
    if way := way_with_margin(rules, model, specimens, campaigns, seed):
        ways.append(way)
    return replace(
        plan,
        ways=tuple(ways),
        recommended_way=recommended_way(ways, plan.shape),
        best_share=best_share(specimens, requirement.confidence),
        caveats=(*caveats, *_shape_above_guess(with_margin, plan.shape)),
    )


def _with_margin(
    requirement: Requirement | None, min_shape: SupportsFloat | None
) -> Requirement | None:
    if min_shape is None:
        return requirement
    if requirement is None:
        raise InputError("min_shape belongs to a requirement; give require")
    return replace(requirement, specimens=None, min_shape=_exact(min_shape, "min_shape"))


def _shape_above_guess(requirement: Requirement | None, shape: float) -> Iterator[Caveat]:
    if requirement and requirement.min_shape and requirement.min_shape > shape:
        yield Caveat(
            "shape-contradicted",
            f"min_shape is above the shape of these strengths, {shape:.3g}, so the margin test "
            "could pass a bad lot of them. Lower min_shape.",
        )


def _requirement(
    stress: SupportsFloat | None,
    survive: SupportsFloat | None,
    confidence: SupportsFloat | None,
    fixed_plan: int | None,
) -> Requirement | None:
    given = {"survive": survive, "confidence": confidence}
    shares = {name: _exact(value, name) for name, value in given.items() if value is not None}
    if stress is None and (shares or fixed_plan is not None):
        raise InputError("survive, confidence and fixed_plan belong to a requirement; give require")
    if stress is None:
        return None
    size = None if fixed_plan is None else read_whole(fixed_plan, "fixed_plan", 0)
    return replace(Requirement(_exact(stress, "require")), specimens=size, **shares)


def _specimens(given: int | None, requirement: Requirement | None, model: Model) -> int:
    if given is None:
        if requirement is None:
            raise InputError("give the number of specimens, or a stress to require")
        failing = float(model.cdf(float(requirement.stress)))
        mean = requirement.specimens or round(outlook(requirement, failing).specimens)
        given = max(mean, MIN_BREAKS)
    return read_count(given, "specimens", least=MIN_BREAKS, most=10**9)


def _rule(
    delta: float,
    max_stress: SupportsFloat | None,
    min_stress: SupportsFloat | None,
    see_weakest: int,
    requirement: Requirement | None,
    step: float | None,
) -> Rule:
    """The campaign's own rule, which checks the limits and sets a requirement's floor."""
    return Rule(
        _exact(abs(delta), "delta"),
        max_stress=None if max_stress is None else _exact(max_stress, "max_stress"),
        min_stress=None if min_stress is None else _exact(min_stress, "min_stress"),
        see_weakest=see_weakest,
        require=requirement,
        step=None if step is None else _exact(step, "step"),
    )


def _exact(number: SupportsFloat, name: str) -> Decimal:
    return Decimal(repr(read_number(number, name))).normalize()


def _plans(
    model: Model,
    rules: list[LowerRule],
    specimens: int,
    campaigns: int,
    seed: int,
    progress: Progress | None,
) -> list[DeltaPlan]:
    report = progress or (lambda done, total: None)
    report(0, len(rules) + 1)
    rng = np.random.default_rng([seed, 0])
    everything = _rms(_errors_if_all_break(model, np.full(campaigns, specimens), rng))
    report(1, len(rules) + 1)
    plans = []
    for done, rule in enumerate(rules, start=2):
        # Each δ has the same seed, so that its row does not depend on which others were asked for.
        rng = np.random.default_rng([seed, 1])
        plans.append(_plan(model, rule, specimens, campaigns, everything, rng))
        report(done, len(rules) + 1)
    return plans


def _population(
    weibull: tuple[float, float] | None,
    strengths: ArrayLike | None,
    broke: ArrayLike | None,
    step: float | None,
) -> tuple[Model, tuple[Caveat, ...]]:
    if weibull is None and strengths is not None:
        values, flags, _ = read_rows(strengths, broke, None)
        if step:  # one that failed at a step had a strength between that and the one before
            values = values - flags * step / 2
        maximum = Maximum.of(GroupedValues.of(values, flags, None), WEIBULL)
        return maximum.model, (*tail_misfit(maximum), *_rough_guess(maximum.sample.breaks))
    if weibull is None or strengths is not None:
        raise InputError("give either weibull=(shape, scale) or past strengths, and not both")
    if np.shape(weibull) != (2,):
        raise InputError("weibull must be two numbers, shape and scale, such as (10, 700)")
    shape = read_number(weibull[0], "the Weibull shape", above=0.1, below=1e6)
    return Model.weibull(shape, read_number(weibull[1], "the Weibull scale", above=0)), ()


def _rough_guess(breaks: int) -> Iterator[Caveat]:
    if breaks < _FEW_STRENGTHS:
        yield Caveat(
            "rough-guess",
            f"The plan rests on a Weibull fitted to only {breaks} strengths, whose shape is "
            f"uncertain by some {0.78 / math.sqrt(breaks):.0%}. Plan for other shapes too.",
        )


def _range(model: Model, specimens: int, step: float | None) -> list[float]:
    """Round margins that leave from two to a few hundred specimens below the last target."""
    most = min(max(200, 0.03 * specimens), 5000, 0.7 * specimens)
    stresses = model.quantile(np.geomspace(2, most, 8) / (specimens + 1))
    margins = stresses - model.quantile(np.asarray(1 / (specimens + 1)))
    if not step:
        return sorted({_round(margin) for margin in margins})
    counts = {math.ceil(_round(margin / step)) for margin in margins}
    return [float(count * _exact(step, "step")) for count in sorted(counts)]


def _round(number: float) -> float:
    power = math.floor(math.log10(number))
    return min((float(f"{n}e{power}") for n in _ROUND_NUMBERS), key=lambda n: abs(n - number))


def _plan(
    model: Model,
    rule: LowerRule,
    specimens: int,
    campaigns: int,
    everything: float,
    rng: np.random.Generator,
) -> DeltaPlan:
    runs = replay(model, Schedule.constant(rule), specimens, campaigns, rng)
    broken, no_fit = float(runs.breaks.mean()), float((runs.breaks < MIN_BREAKS).mean())
    if broken > _MOST_BROKEN:
        raise InputError(
            f"delta {rule.delta:g} would break about {broken:,.0f} specimens, too many to "
            "simulate; give a smaller one"
        )
    if no_fit > 0.5:
        return DeltaPlan(rule.delta, broken, None, None, everything, no_fit, campaigns)
    runs = runs.take(slice(max(_FEWEST_CAMPAIGNS, int(_BUDGET / broken))))
    ruled = _rms(_errors(model, runs, rng))
    random = _rms(_errors_if_all_break(model, runs.breaks[runs.breaks >= MIN_BREAKS], rng))
    return DeltaPlan(rule.delta, broken, ruled, random, everything, no_fit, len(runs.breaks))


def _errors(model: Model, runs: SimulatedCampaigns, rng: np.random.Generator) -> Floats:
    """Fitted B1 less the true one, for each campaign that can be fitted, in their order."""
    z, errors = WEIBULL.law.quantile(_B1), np.zeros(len(runs.low))
    for rows, likelihood in runs.batches(WEIBULL.law, rng):
        a, b, _ = likelihood.maximum(np.ones(len(rows)), np.zeros(len(rows)))
        errors[rows] = model.stress((z + b) / a) - model.stress(z)
    return errors[runs.breaks >= MIN_BREAKS]


def _errors_if_all_break(model: Model, sizes: Integers, rng: np.random.Generator) -> Floats:
    simulated = np.minimum(sizes, _LARGE_SAMPLE)
    return _errors(model, SimulatedCampaigns.all_broken(simulated), rng) * np.sqrt(
        simulated / sizes
    )


def _rms(errors: Floats) -> float:
    return math.hypot(*errors.tolist()) / math.sqrt(len(errors))


def _recommend(plans: list[DeltaPlan], specimens: int, words: Words) -> tuple[float | None, str]:
    errors = {plan: plan.b1_rmse for plan in plans if plan.b1_rmse and plan.no_fit <= _GOOD_NO_FIT}
    if not errors:
        return None, (
            f"With every δ tried, more than {_GOOD_NO_FIT:.0%} of campaigns have too few "
            f"{words.event}s to fit. Try a larger δ, more specimens or a higher limit."
        )
    good = [plan for plan, error in errors.items() if error <= _GOOD_ERROR * plan.b1_rmse_all]
    if good:
        best = min(good, key=lambda plan: plan.delta)
        why = "is the smallest tried that reliably gives a fit and keeps"
    else:
        best = min(errors, key=errors.__getitem__)
        why = "is the most precise of those tried, though none that reliably gives a fit keeps"
    return best.delta, (
        f"δ = {best.delta:g} {why} the error of B1 within twice that of {words.failing} every "
        f"specimen. About {best.broken:,.0f} of {specimens:,} {words.fail}, for an error of "
        f"{errors[best]:.3g} against {best.b1_rmse_all:.3g}."
    )
