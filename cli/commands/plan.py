"""`plan`: what to expect of a campaign, before a specimen is spent."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import InputError
from .. import terminal
from ..flags import AsJson, LayoutFlags, Seed, Weibull, text_option

if TYPE_CHECKING:
    from ...estimators.strength import CampaignPlan


def plan(
    more_deltas: Annotated[list[float] | None, Argument(hidden=True, metavar="D")] = None,
    *,
    weibull: Weibull = None,
    values: Annotated[Path | None, text_option("FILE", "A table of past strengths.")] = None,
    n: Annotated[
        int | None, text_option("N", "The specimens to spend; optional with --require.", "-n")
    ] = None,
    delta: Annotated[list[float] | None, text_option("D ...", "Margins to compare.")] = None,
    step: Annotated[
        float | None, text_option("S", "Values count whole steps, such as drops.")
    ] = None,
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
    min_shape: Annotated[
        float | None, text_option("B", "The least Weibull shape, for the margin test.")
    ] = None,
    campaigns: Annotated[int, Option(metavar="N", help="How many to simulate for each δ.")] = 5000,
    seed: Seed = 0,
    as_json: AsJson = False,
    layout: LayoutFlags,
) -> None:
    """Say what your specimens can show, and with which settings."""
    from msgspec.structs import replace

    from ...estimators.strength import plan_campaign
    from ...report.summary import step_hint
    from ...tables import check_outcomes_known, pooled_groups, read_table
    from ..plan_text import say_plan

    if (weibull is None) == (values is None):
        raise InputError("give either --weibull SHAPE SCALE or --values FILE")
    if require is None and {survive, confidence, specimens, min_shape} != {None}:
        raise InputError(
            "--survive, --confidence, --specimens and --min-shape need --require STRESS too"
        )
    if min_shape is not None and specimens is not None:  # as in a requirement, it is the budget
        n, specimens = specimens, None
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
            min_shape=min_shape,
            step=step,
            campaigns=campaigns,
            seed=seed,
            progress=progress,
        )
    if table:
        groups = pooled_groups(table, [r.broke for r in table.results])
        result = replace(result, caveats=(*table.caveats, *groups, *result.caveats))
    if as_json:
        _write_json(result)
    else:
        limits = {"max_stress": max_stress, "min_stress": min_stress}
        limits["see_weakest"] = see_weakest if see_weakest > 1 else None
        say_plan(result, limits, vouched=min_shape is not None)
        if table and step is None and (hint := step_hint([float(r.value) for r in table.results])):
            terminal.say(hint)


def _write_json(result: "CampaignPlan") -> None:
    import msgspec

    facts = msgspec.structs.asdict(result)
    facts["warnings"] = facts.pop("caveats")
    if result.decision is None:
        del facts["decision"], facts["tests"]
    if not result.ways:
        del facts["ways"], facts["recommended_way"], facts["best_share"]
    terminal.write_json(msgspec.json.encode(facts))
