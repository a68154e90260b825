"""A plan, for a person at a terminal: first the ways to spend the budget, then the details."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from ..campaign.deciding.budget import what_specimens_can_show
from ..campaign.deciding.requirement import Requirement
from ..campaign.rule import MAX_SEE_WEAKEST
from ..estimators.strength import CampaignPlan, DecisionPlan, Way
from ..estimators.strength.basis import A_SHARE, CONFIDENCE
from ..estimators.strength.distribution_free import specimens_needed
from ..report.number_format import NONE, figure, percent
from . import terminal

_WAY_NAMES = {
    "proof-load": "a proof load",
    "rule": "the rule",
    "rule-with-margin": "the rule with the margin test",
}


def say_plan(result: CampaignPlan, limits: Mapping[str, float | None], *, vouched: bool) -> None:
    """Print a plan.

    `limits` are the settings that were given beside δ, and `vouched` is whether min_shape was.
    """
    terminal.say(
        f"Weibull {result.words.quantities} of shape {figure(result.shape)} and scale "
        f"{figure(result.scale)}, whose B1 is {figure(result.b1)}."
    )
    if result.decision and result.ways:
        _say_ways(result, result.decision)
        _say_advice(result, result.decision, limits, vouched)
    if result.decision:
        _say_decision(result, result.decision)
    _say_margins(result)
    terminal.say(_basis_advice(result))
    terminal.say_caveats(result.caveats)


def _claim(decision: DecisionPlan) -> str:
    return (
        f"show with {percent(decision.confidence)} confidence that "
        f"{percent(decision.survive)} survive {figure(decision.stress, 12)}"
    )


def _outcome_columns(result: CampaignPlan) -> tuple[str, ...]:
    return "Chance of passing", "Tested", result.words.broken.capitalize()


def _say_ways(result: CampaignPlan, decision: DecisionPlan) -> None:
    terminal.heading(f"With {result.specimens:,} specimens, to {_claim(decision)}")
    rows = [
        (
            _WAY_NAMES[way.way],
            f"shape at least {figure(way.assumes['min_shape'], 12)}" if way.assumes else "no model",
            *(figure(way.delta, 12), _chance(way.chance_met) if way.chance_met else "none"),
            *(f"{way.specimens:,.0f}", f"{way.broken:,.1f}"),
        )
        for way in result.ways
    ]
    terminal.table(("Way", "Assumes", "δ", *_outcome_columns(result)), rows, left=2)
    print()
    stress, survive, confidence = (
        Decimal(figure(x, 15)) for x in (decision.stress, decision.survive, decision.confidence)
    )
    [without_model] = what_specimens_can_show(
        Requirement(stress, survive, confidence), result.specimens
    )
    terminal.say(f"A proof load takes each specimen just to {stress}. {without_model}")


def _say_advice(
    result: CampaignPlan, decision: DecisionPlan, limits: Mapping[str, float | None], vouched: bool
) -> None:
    way = next((way for way in result.ways if way.way == result.recommended_way), None)
    if way is None:
        terminal.say(
            f"No way is likely to work with {result.specimens:,} specimens. Test more, or require "
            f"a lower {result.words.level} or a smaller share."
        )
        return
    terminal.say(" ".join(_reasons(way, result, vouched)))
    print("\nSettings for the campaign's table:\n")
    for line in (*_assignments({"step": result.step}), *_settings(way, decision, limits)):
        print(f"    {line}")


def _reasons(way: Way, result: CampaignPlan, vouched: bool) -> Iterator[str]:
    yield f"Recommended: {_WAY_NAMES[way.way]}."
    if way.assumes:
        shape = figure(way.assumes["min_shape"], 12)
        yield f'Its "Met" holds only if the Weibull shape is at least {shape}.'
        if not vouched:
            yield "You gave no --min-shape, so that figure is only a guess."
        yield (
            "Take it from the suggested_min_shape of a long campaign on this material, never "
            f"from a fit to a fully {result.words.broken} sample."
        )
        return
    yield (
        f"It is the cheapest here: it {result.words.fail}s the fewest, and assumes no model. The "
        "rule decides no sooner, but also measures the weak tail, which qualifies a material for "
        "the margin test."
    )
    last = result.ways[-1]
    if last.assumes and last.chance_met > 0.5 and 2 * last.specimens < way.specimens:
        yield f"That test would need only about {last.specimens:,.0f} specimens."


def _settings(
    way: Way, decision: DecisionPlan, limits: Mapping[str, float | None]
) -> Iterator[str]:
    if way.delta is None:  # a rule whose every target is the required stress
        limits = {"max_stress": decision.stress}
    asked = {
        "stress": decision.stress,
        "survive": decision.survive,
        "confidence": decision.confidence,
        **(way.assumes or {}),
        "specimens": way.size,
    }
    yield from _assignments({"delta": way.delta or decision.delta, **limits})
    yield f"require = {{ {', '.join(_assignments(asked))} }}"


def _assignments(settings: Mapping[str, float | None]) -> Iterator[str]:
    return (f"{key} = {figure(x, 12)}" for key, x in settings.items() if x is not None)


def _say_decision(result: CampaignPlan, decision: DecisionPlan) -> None:
    how = "the sequential test" if decision.size is None else f"a fixed plan of {decision.size:,}"
    terminal.heading("With no model and no budget" if result.ways else f"To {_claim(decision)}")
    words = result.words
    terminal.say(
        f"Of such specimens, {_chance(decision.failing, 1e-6)} fail the requirement. By {how}, "
        f"the chance of passing is {_chance(decision.chance_met)}. On average it tests "
        f"{decision.specimens:,.0f} specimens, of which {decision.broken:,.0f} {words.fail} "
        f"at δ = {figure(decision.delta, 12)}."
    )
    print()
    rows = [
        (
            "sequential" if test.size is None else f"fixed, {test.size:,} specimens",
            NONE if test.failures_allowed is None else f"{test.failures_allowed:,}",
            *(_chance(test.chance_met), f"{test.specimens:,.0f}", f"{test.broken:,.1f}"),
        )
        for test in result.tests
    ]
    terminal.table(("Test", "Failures allowed", *_outcome_columns(result)), rows, left=1)
    print()
    terminal.say(
        f"Tested and {words.broken}, at any {words.level}, are means until the test is decided "
        "either way. A fixed plan has a known end, but no second chance. The tests assume no "
        "model, but these forecasts are only as good as the Weibull."
    )
    if not result.ways:
        terminal.say("With fewer specimens to spare, give -n N to see what they can show.")


def _chance(share: float, least: float = 0.001) -> str:
    """A forecast is never called certain."""
    if share < least:
        return f"under {percent(least)}"
    if share > 0.999:
        return "over 99.9%"
    return percent(share, 3 if share > 0.1 else 2)


def _basis_advice(result: CampaignPlan) -> str:
    a, b = result.see_weakest_a, result.see_weakest_b
    also = ""
    if b and 1 < b <= MAX_SEE_WEAKEST:
        also = f" For a B-basis with no model that is not needlessly low, set see_weakest = {b}."
    if a is None:
        least = specimens_needed(A_SHARE, CONFIDENCE)
        return f"An A-basis with no model needs at least {least} specimens.{also}"
    basis = f"An A-basis with no model from {result.specimens:,} specimens"
    if a > MAX_SEE_WEAKEST:
        return f"{basis} needs the {a:,} weakest to be seen; set min_stress a little above B1."
    event = result.words.event
    return f"{basis} needs see_weakest = {a}, so that the {event} which sets it is seen.{also}"


def _say_margins(result: CampaignPlan) -> None:
    terminal.heading(f"The margin δ, for {result.specimens:,} specimens")
    words = result.words
    broken, failing = words.broken.capitalize(), words.failing
    columns = (
        "δ",
        broken,
        "B1 error",
        "As many at random",
        f"{failing} all".capitalize(),
        "No fit",
    )
    rows = [
        (
            *(figure(p.delta, 12), f"{p.broken:,.1f}"),
            *(figure(error, 3) for error in (p.b1_rmse, p.b1_rmse_random, p.b1_rmse_all)),
            percent(p.no_fit, 2),
        )
        for p in result.plans
    ]
    terminal.table(columns, rows)
    print()
    terminal.say(
        f"{broken} is the mean number. An error is the root mean squared error of the fitted B1: "
        f"under the rule, from {failing} as many specimens at random, and from {failing} all. No "
        f"fit is the share of campaigns with too few {words.event}s; a dash means that most had."
    )
    terminal.say(result.reason)
