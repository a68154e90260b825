"""`plan`: choose δ before a specimen is touched."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.errors import InputError
from . import terminal
from .flags import AsJson, LayoutFlags, Seed, Weibull, text_option

if TYPE_CHECKING:
    from ..estimators.strength import CampaignPlan


def plan(
    more_deltas: Annotated[list[float] | None, Argument(hidden=True, metavar="D")] = None,
    *,
    weibull: Weibull = None,
    values: Annotated[Path | None, text_option("FILE", "A table of past strengths.")] = None,
    n: Annotated[int, Option("-n", help="How many specimens.", show_default=False)],
    delta: Annotated[list[float] | None, text_option("D ...", "Margins to compare.")] = None,
    max_stress: Annotated[float | None, text_option("S", "The rig's limit.")] = None,
    campaigns: Annotated[int, Option(help="How many to simulate for each δ.")] = 5000,
    seed: Seed = 0,
    as_json: AsJson = False,
    layout: LayoutFlags,
) -> None:
    """Show, for each δ, how many specimens will break and how precise B1 will be."""
    import msgspec
    from msgspec.structs import asdict, replace

    from ..estimators.strength import plan_campaign
    from ..tables import check_outcomes_known, read_table

    if (weibull is None) == (values is None):
        raise InputError("give either --weibull SHAPE SCALE or --values FILE")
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
            campaigns=campaigns,
            seed=seed,
            progress=progress,
        )
    if table:
        result = replace(result, caveats=(*table.caveats, *result.caveats))
    if as_json:
        facts = asdict(result)
        facts["warnings"] = facts.pop("caveats")
        terminal.write_json(msgspec.json.encode(facts))
    else:
        _say(result)


def _say(result: "CampaignPlan") -> None:
    from ..report.number_format import figure, percent

    terminal.say(
        f"{result.specimens:,} specimens with Weibull strengths of shape {figure(result.shape)} "
        f"and scale {figure(result.scale)}, whose B1 is {figure(result.b1)}."
    )
    print()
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
    terminal.say_caveats(result.caveats)
