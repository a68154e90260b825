"""`plan`: what to expect of a campaign, before a specimen is spent."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...campaign.rule import MAX_SEE_WEAKEST
from ...common.errors import InputError
from ...report.number_format import NONE, figure, percent
from .. import terminal
from ..flags import AsJson, LayoutFlags, Seed, Weibull, text_option

if TYPE_CHECKING:
    from ...estimators.strength import CampaignPlan, DecisionPlan


def plan(
    more_deltas: Annotated[list[float] | None, Argument(hidden=True, metavar="D")] = None,
    *,
    weibull: Weibull = None,
    values: Annotated[Path | None, text_option("FILE", "A table of past strengths.")] = None,
    n: Annotated[
        int | None, text_option("N", "How many specimens; optional with --require.", "-n")
    ] = None,
    delta: Annotated[list[float] | None, text_option("D ...", "Margins to compare.")] = None,
    max_stress: Annotated[float | None, text_option("S", "The rig's limit.")] = None,
    min_stress: Annotated[float | None, text_option("S", "No target is lower.")] = None,
    see_weakest: Annotated[
        int, Option(metavar="K", help="No target is below the K-th weakest break.")
    ] = 1,
    require: Annotated[
        float | None, text_option("STRESS", "Plan to show that the lot survives this.")
    ] = None,
    survive: Annotated[
        float | None, text_option("P", "The share that must survive it; 0.99 if not given.")
    ] = None,
    confidence: Annotated[
        float | None, text_option("C", "Of --require; 0.95 if not given.")
    ] = None,
    specimens: Annotated[
        int | None, text_option("N", "A fixed plan of this size, not the sequential test.")
    ] = None,
    campaigns: Annotated[int, Option(metavar="N", help="How many to simulate for each δ.")] = 5000,
    seed: Seed = 0,
    as_json: AsJson = False,
    layout: LayoutFlags,
) -> None:
    """Forecast the specimens needed, and the chance of passing."""
    import msgspec
    from msgspec.structs import asdict, replace

    from ...estimators.strength import plan_campaign
    from ...tables import check_outcomes_known, read_table

    if (weibull is None) == (values is None):
        raise InputError("give either --weibull SHAPE SCALE or --values FILE")
    if require is None and (survive, confidence, specimens) != (None, None, None):
        raise InputError("--survive, --confidence and --specimens need --require STRESS too")
    if require is None and n is None:
        raise InputError("give -n, the number of specimens, or --require STRESS")
    if more_deltas and not delta:
        raise InputError(f"what is {more_deltas[0]:g}? Margins go after --delta")
    table = read_table(values, layout) if values else None
    if table:
        check_outcomes_known(table)
    with terminal.progress_bar("Simulating") as progress:
        result = plan_campaign(
            n,
            weibull=weibull,
            strengths=[float(r.value) for r in table.results] if table else None,
            broke=[r.broke for r in table.results] if table else None,
            deltas=[abs(d) for d in (*delta, *(more_deltas or ()))] if delta else None,
            max_stress=max_stress,
            min_stress=min_stress,
            see_weakest=see_weakest,
            require=require,
            survive=survive,
            confidence=confidence,
            fixed_plan=specimens,
            campaigns=campaigns,
            seed=seed,
            progress=progress,
        )
    if table:
        result = replace(result, caveats=(*table.caveats, *result.caveats))
    if as_json:
        facts = asdict(result)
        facts["warnings"] = facts.pop("caveats")
        if require is None:
            del facts["decision"], facts["tests"]
        terminal.write_json(msgspec.json.encode(facts))
    else:
        _say(result)


def _say(result: "CampaignPlan") -> None:
    terminal.say(
        f"Weibull strengths of shape {figure(result.shape)} and scale {figure(result.scale)}, "
        f"whose B1 is {figure(result.b1)}."
    )
    if result.decision:
        _say_decision(result, result.decision)
    _say_margins(result)
    terminal.say(_basis_advice(result))
    terminal.say_caveats(result.caveats)


def _say_decision(result: "CampaignPlan", decision: "DecisionPlan") -> None:
    how = "the sequential test" if decision.size is None else f"a fixed plan of {decision.size:,}"
    terminal.heading(
        f"To show with {percent(decision.confidence)} confidence that "
        f"{percent(decision.survive)} survive {figure(decision.stress, 12)}"
    )
    terminal.say(
        f"Of such strengths, {_chance(decision.failing, 1e-6)} fail. By {how}, the chance of "
        f"passing is {_chance(decision.chance_met)}. On average it tests "
        f"{decision.specimens:,.0f} specimens, and breaks {decision.broken:,.0f} "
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
    terminal.table(
        ("Test", "Failures allowed", "Chance of passing", "Tested", "Broken"), rows, left=1
    )
    print()
    terminal.say(
        "Tested and broken are means, until the test is decided either way. A fixed plan has a "
        "known end, but no second chance. The tests assume no model, but these forecasts are "
        "only as good as the Weibull."
    )


def _chance(share: float, least: float = 0.001) -> str:
    """A forecast is never called certain."""
    if share < least:
        return f"under {percent(least)}"
    if share > 0.999:
        return "over 99.9%"
    return percent(share, 3 if share > 0.1 else 2)


def _basis_advice(result: "CampaignPlan") -> str:
    from ...estimators.strength.basis import A_SHARE, CONFIDENCE
    from ...estimators.strength.distribution_free import specimens_needed

    a, b = result.see_weakest_a, result.see_weakest_b
    also = (
        f" A B-basis with no model needs see_weakest = {b}." if b and b <= MAX_SEE_WEAKEST else ""
    )
    if a is None:
        least = specimens_needed(A_SHARE, CONFIDENCE)
        return f"An A-basis with no model needs at least {least} specimens.{also}"
    basis = f"An A-basis with no model from {result.specimens:,} specimens"
    if a > MAX_SEE_WEAKEST:
        return f"{basis} needs the {a:,} weakest to be seen; set min_stress a little above B1."
    return f"{basis} needs see_weakest = {a}, so that the break which sets it is seen.{also}"


def _say_margins(result: "CampaignPlan") -> None:
    terminal.heading(f"The margin δ, for {result.specimens:,} specimens")
    columns = ("δ", "Broken", "B1 error", "As many at random", "Breaking all", "No fit")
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
        "Broken is the mean number. An error is the root mean squared error of the fitted B1: "
        "under the rule, from breaking as many specimens at random, and from breaking all. No fit "
        "is the share of campaigns with too few breaks; a dash means that most had."
    )
    terminal.say(result.reason)
