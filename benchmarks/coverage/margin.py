"""The margin test: what it risks, what it gains, and how far a measured shape can be trusted."""

from decimal import Decimal
from itertools import count

import numpy as np
from scipy import stats

from deltarec.campaign.deciding.margin import least_chance
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.rejects import RejectCount
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.estimators.strength import CensoredStrengths, FitError, fit_strength
from deltarec.estimators.strength.fitting.fit import fit_campaigns
from deltarec.estimators.strength.least_shape import (
    HIGHEST_FOR_LONG_TEST,
    HIGHEST_SHAPE,
    SHORT_TEST,
    weak_tail_shape,
)
from deltarec.estimators.strength.plans.decision_plan import outlook
from deltarec.estimators.strength.plans.margin_simulation import exact_rig, simulate_margin_test

from .basis import DELTA, MORE, run
from .populations import WEIBULL, Population, mixture, populations, weibull
from .table import heading, row, share, standard_error

BUDGET, LONGEST = 45, 3000
QUALIFYING, QUALIFIED = 480, 200
"""The specimens of a qualifying campaign, and how many such campaigns are run."""
WIDE_DELTA = 120
CAPS = (np.inf, HIGHEST_SHAPE, HIGHEST_FOR_LONG_TEST)
SHAPES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 17, 25, 40)


def of_law(law):
    return Population(lambda rng, n: law.ppf(rng.random(n)), law.sf)


def harder_populations():
    """Each has a weak tail that is steeper than the stresses just above it."""
    return {
        "lognormal": of_law(stats.lognorm(0.25, scale=700)),
        "threshold": of_law(stats.weibull_min(2, loc=400, scale=300)),
        "5% weak batch": mixture(weibull(700, 20), weibull(480, 25), 0.05),
        "2% weak batch": mixture(weibull(700, 20), weibull(450, 25), 0.02),
        "2% far weaker": mixture(weibull(700, 20), weibull(350, 25), 0.02),
        "wide threshold": of_law(stats.weibull_min(1.2, loc=400, scale=400)),
    }


def rule_of(stress, shape, specimens=LONGEST, delta=DELTA, **settings):
    exact = {key: x if key == "see_weakest" else Decimal(x) for key, x in settings.items()}
    stress, shape = Decimal(f"{stress:.6f}"), Decimal(f"{shape:.3g}")
    return Rule(
        Decimal(delta), require=Requirement(stress, specimens=specimens, min_shape=shape), **exact
    )


def simulate(population, rule, options, rig=None):
    rng = np.random.default_rng(options.seed)

    def draw(size):
        return population.draw(rng, size)

    made = exact_rig(draw) if rig is None else rig(draw, rng)
    return simulate_margin_test(rule, made, MORE * options.campaigns)


def true_shape(population):
    """The largest `min_shape` that is true of a lot at its limit, up to the median strength."""
    limit = population.quantile(0.01)
    stresses = np.linspace(1.02 * limit, population.quantile(0.5), 200)
    hazards = -np.log([population.survival(stress) for stress in stresses])
    return np.min(np.log(hazards / -np.log(0.99)) / np.log(stresses / limit))


# ---- Rigs that are not exact


def stopping_by(stop_at):
    """A rig that stops where `stop_at(targets, strengths, rng)` says."""

    def make(draw, rng):
        def rig(campaigns, targets):
            strengths = draw(len(targets))
            stops = stop_at(targets, strengths, rng)
            return CensoredStrengths(np.minimum(strengths, stops), strengths <= stops)

        return rig

    return make


def within_tolerance(targets, strengths, rng):
    return targets - rng.uniform(0, 10, len(targets))


def sometimes_short(targets, strengths, rng):
    return np.minimum(
        targets,
        np.where(rng.random(len(targets)) < 0.2, 300, np.inf) + 300 * rng.random(len(targets)),
    )


def at_grip_breaks(targets, strengths, rng):
    return np.minimum(targets, 650 * rng.weibull(5, len(targets)))


def at_own_limit(targets, strengths, rng):
    return np.minimum(targets, 480)


def before_breaking(targets, strengths, rng):
    """Half of the specimens that are about to break are stopped just in time."""
    saved = (strengths <= targets) & (strengths > 351) & (rng.random(len(targets)) < 0.5)
    return np.where(saved, strengths - 1, targets)


def in_steps(step):
    return lambda draw, rng: exact_rig(lambda size: step * np.ceil(draw(size) / step))


def retesting(draw, rng):
    """Three specimens in ten are stopped at 450, and tested in full five specimens later."""
    waiting = {}

    def rig(campaigns, targets):
        tested = waiting["tested"] = waiting.get("tested", -1) + 1
        queue = waiting.setdefault("queue", np.full((5, len(campaigns)), np.nan))[tested % 5]
        strengths, queue[campaigns] = queue[campaigns], np.nan
        while (lacking := np.flatnonzero(np.isnan(strengths))).size:
            fresh = draw(len(lacking))
            stopped = (fresh > 450) & (rng.random(len(fresh)) < 0.3)
            stopped &= np.isnan(queue[campaigns[lacking]])
            queue[campaigns[lacking[stopped]]] = fresh[stopped]
            strengths[lacking[~stopped]] = fresh[~stopped]
        return CensoredStrengths(np.minimum(strengths, targets), strengths <= targets)

    return rig


RIGS = {
    "an exact rig": ({}, None),
    "δ = 150": ({"delta": 150}, None),
    "stops anywhere within `tolerance = 10`": ({"tolerance": 10}, stopping_by(within_tolerance)),
    "`min_stress = 550`": ({"min_stress": 550}, None),
    "`see_weakest = 3`": ({"see_weakest": 3}, None),
    "`max_stress = 500`": ({"max_stress": 500}, None),
    "a fifth are stopped at random": ({}, stopping_by(sometimes_short)),
    "breaks in an excluded mode": ({}, stopping_by(at_grip_breaks)),
    "the rig keeps to its own limit of 480": ({}, stopping_by(at_own_limit)),
    "stopped specimens are tested again later": ({}, retesting),
    "loads in steps of 1": ({}, in_steps(1)),
    "loads in steps of 10": ({}, in_steps(10)),
    "loads in steps of 50": ({}, in_steps(50)),
}


def at_its_limit(shape):
    return weibull(350 / (-np.log(0.99)) ** (1 / shape), shape)


def met(outcomes):
    return share(outcomes.met & (outcomes.specimens <= BUDGET)), share(outcomes.met)


def margin_risk(options):
    columns = [f"shape {shape}, {when}" for shape in (8, 5) for when in (f"in {BUDGET}", "ever")]
    heading("A Weibull lot at its limit, of just the shape assumed, is met", "rig", *columns)
    for name, (settings, rig) in RIGS.items():
        cells = [
            simulate(at_its_limit(b), rule_of(350, b, **settings), options, rig) for b in (8, 5)
        ]
        row(name, *(cell for outcomes in cells for cell in met(outcomes)))
    row("`max_stress = 620`; every break is rejected, and sent again late", *sent_late(options))
    standard_error(MORE * options.campaigns)
    assumption_fails(options)


def sent_late(options):
    """By the daemon's own state, within the budget. The breaks come once it would be met."""
    rng = np.random.default_rng(options.seed)
    for shape in (8, 5):
        rule = rule_of(350, shape, max_stress=620)
        lots = at_its_limit(shape).draw(rng, (MORE * options.campaigns, BUDGET))
        yield share([is_met_with_late_breaks(rule, strengths) for strengths in lots])
        yield "not run"


def is_met_with_late_breaks(rule, strengths):
    state, breaks = CampaignState.start(rule), []
    for number, strength in enumerate(strengths):
        if state.decision.reached:
            break
        if strength <= state.target:
            breaks.append(Result(str(number), Decimal(f"{strength:.1f}"), True))
            state = state.with_rejects(RejectCount(state.sequence, str(number), True))
        else:
            _, state = state.step(Result(str(number), state.target, False), state.sequence + 1)
    for result in breaks:
        _, state = state.step(result, state.sequence + 1)
    return state.decision.state == "met"


def assumption_fails(options):
    heading("It fails, at δ = 100", "because", "min_shape", f"in {BUDGET}", "ever", "with no model")
    duds = mixture(WEIBULL, weibull(200, 1000), 0.02)
    cases = [
        ("the true shape is 6", at_its_limit(6), 350, 8, None),
        ("the true shape is 4", at_its_limit(4), 350, 8, None),
        ("2% are duds that break at 200", duds, 350, 8, None),
        (
            "half are stopped as they begin to break",
            at_its_limit(8),
            350,
            8,
            stopping_by(before_breaking),
        ),
    ]
    for name in ("two flaws", "rare flaw"):
        population = populations(None)[name]
        whole = fit_strength(population.draw(np.random.default_rng(0), 50_000), method="wald")
        shape, limit = whole.parameters["shape"], population.quantile(0.01)
        cases.append((f"{name}, fitted to a fully broken sample", population, limit, shape, None))
    for name, population, stress, shape, rig in cases:
        rule = rule_of(stress, shape, delta=100)
        plain = outlook(rule.require.without_model, 1 - population.survival(stress)).chance_met
        row(name, f"{shape:.3g}", *met(simulate(population, rule, options, rig)), f"{plain:.1%}")


def margin_gain(options):
    columns = ("stress", "min_shape", "δ", f"met in {BUDGET}", "median specimens", "mean", "broken")
    heading("Strengths 700 W(10)", *columns)
    for stress, shape, delta, settings in (
        (350, 8, 50, {}),
        (350, 8, 100, {}),
        (350, 8, 100, {"max_stress": 600}),
        (250, 5, 50, {}),
        (350, 5, 50, {}),
    ):
        found = simulate(WEIBULL, rule_of(stress, shape, delta=delta, **settings), options)
        means = f"{found.specimens.mean():.0f}", f"{found.broken.mean():.1f}"
        named = ", ".join([str(delta), *(f"`{key} = {x}`" for key, x in settings.items())])
        row(stress, shape, named, met(found)[0], f"{np.median(found.specimens):.0f}", *means)
    beside_fixed_plans(options)


def beside_fixed_plans(options):
    scales = (600, 650, 700, 800)
    heading("Met, tested, broken; by true scale", "plan", *scales)
    lots = [weibull(scale, 10) for scale in scales]
    requirement = rule_of(350, 8).require
    plans = {
        "no failure allowed": demonstration(requirement, BUDGET, 0),
        "tuned to 700": tuned_demonstration(requirement, WEIBULL),
        "tuned to 650": tuned_demonstration(requirement, lots[1]),
        "tuned to 800": tuned_demonstration(requirement, lots[3]),
    }
    for name, (size, allowed, load) in plans.items():
        chances = [1 - lot.survival(load) for lot in lots]
        cells = (
            f"{stats.binom.cdf(allowed, size, p):.0%}, {size}, {size * p:.1f}" for p in chances
        )
        row(f"{name}: {size} at {load:.0f}, of which {allowed} may break", *cells)
    found = [simulate(lot, rule_of(350, 8, BUDGET, 100), options) for lot in lots]
    cells = (f"{o.met.mean():.0%}, {o.specimens.mean():.0f}, {o.broken.mean():.1f}" for o in found)
    row(f"the margin test, δ = 100, at most {BUDGET}", *cells)


def demonstration(requirement, size, allowed):
    """A fixed plan at the lowest load at which so few breaks meet the requirement."""
    chance = stats.beta.ppf(0.95, allowed + 1, size - allowed)
    loads = np.arange(351, 1000)
    return size, allowed, next((x for x in loads if least_chance(requirement, x) >= chance), 1e4)


def tuned_demonstration(requirement, lot):
    """The smallest such plan that this lot passes 97% of the time."""
    plans = (demonstration(requirement, n, allowed) for n in count(2) for allowed in range(n))
    return next(p for p in plans if stats.binom.cdf(p[1], p[0], 1 - lot.survival(p[2])) >= 0.97)


def margin_shape(options):
    """Each material is qualified many times, and later lots are tested on the shape found."""
    heading(
        f"A lot at its limit is met: within {SHORT_TEST} / ever",
        *("population", "true shape", "median found"),
        *(f"cap {cap:g}" for cap in CAPS),
        f"cap {HIGHEST_SHAPE:g}, qualified at δ = {WIDE_DELTA}",
    )
    for name, population in (populations(options.table) | harder_populations()).items():
        limit, rng = population.quantile(0.01), np.random.default_rng(options.seed)
        runs = [simulate(population, rule_of(limit, shape), options) for shape in SHAPES]
        risks = [[np.mean(o.met & (o.specimens <= n)) for o in runs] for n in (SHORT_TEST, LONGEST)]
        found, at_wide = (
            [qualify(population, delta, rng) for _ in range(QUALIFIED)]
            for delta in (DELTA, WIDE_DELTA)
        )
        suggested = [*(np.minimum(found, cap) for cap in CAPS), np.minimum(at_wide, HIGHEST_SHAPE)]
        cells = [
            " / ".join(f"{np.mean(np.interp(shapes, SHAPES, risk)):.1%}" for risk in risks)
            for shapes in suggested
        ]
        row(name, f"{true_shape(population):.1f}", f"{np.median(found):.1f}", *cells)
    standard_error(MORE * options.campaigns)


def qualify(population, delta, rng):
    """The suggestion before its cap. With none, the lab is taken to assume next to nothing."""
    campaigns = [run(population.draw(rng, QUALIFYING), delta)]
    try:
        return weak_tail_shape(campaigns, fit_campaigns(campaigns, p=0.01, replicates=399)) or 1
    except FitError:
        return 1
