"""`analyze` and `campaigns`: reading a source, never writing to it."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...common.decimals import plain
from .. import terminal
from ..flags import AsJson, AsOf, Campaigns, LayoutFlags, OptionFlags, OverrideFlags, SourceArgument

if TYPE_CHECKING:
    from ...campaign.state import CampaignState

_COLUMNS = (
    *("Campaign", "State", "Decision", "Stations", "Direction"),  # words, set to the left
    *("δ", "Entries", "Record", "Next target"),
)
"""Of `campaigns`. One that would be empty is left out."""


def analyze(
    source: SourceArgument,
    *,
    campaign: Campaigns = None,
    as_json: AsJson = False,
    full: Annotated[bool, Option("--full", help="Add all the tables.")] = False,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    options: OptionFlags,
    layout: LayoutFlags,
) -> None:
    """Decide a requirement, and estimate strength and hazards."""
    from ...report.defaults import with_default_fit
    from ...report.summary import step_hint
    from ...studies.sources.source import Request, TableSource, open_source
    from ...studies.study import study
    from ..analysis_text import say_analysis

    with open_source(Request(source, tuple(campaign or ()), as_of, overrides, layout)) as opened:
        observations = opened.observations()
    if not as_json:
        options = with_default_fit(options, observations)
    with terminal.progress_bar("Computing") as progress:
        found = study(observations, options, progress=progress)
    if as_json:
        terminal.write_json(found.analysis.to_json())
    else:
        full = full or options.asks_for_tables
        needs_hint = isinstance(opened, TableSource) and not found.analysis.step
        hint = step_hint(found.arrays.values) if needs_hint else None
        say_analysis(found.analysis, opened.label, full=full, hint=hint)


def campaigns(
    source: SourceArgument,
    *,
    as_json: AsJson = False,
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """List the campaigns, with state, decision and stations."""
    from ...campaign.payloads.messages import encode
    from ...studies.sources.source import Request, open_sources

    with open_sources(Request(source, overrides=overrides, layout=layout)) as opened:
        found = [(each.campaign, each.state(), each.stations()) for each in opened]
    if as_json:
        terminal.write_json(encode([_facts(*each) for each in found]))
        return
    rows = [_row(*each) for each in found]
    columns = [name for name in _COLUMNS if any(row[name] for row in rows)] or _COLUMNS
    left = sum(name in columns for name in _COLUMNS[:5])
    terminal.table(columns, ([row[name] for name in columns] for row in rows), left=left)


def _facts(name: str, state: "CampaignState", stations: list[str]) -> dict[str, object]:
    return {
        "campaign": name,
        "state": state.status,
        "direction": state.rule.direction,
        "delta": state.rule.delta,
        "unit": state.rule.unit,
        "sequence": state.sequence,
        "record": state.record,
        "target": state.next_target,
        "decision": state.decision and state.decision.state,
        "more": state.decision and state.decision.more,
        "assumes": state.decision and state.decision.requirement.assumes,
        "stations": stations,
    }


def _row(name: str, state: "CampaignState", stations: list[str]) -> dict[str, str]:
    from ...campaign.deciding.wording import decision_label
    from ...report.number_format import measured, target, unit_suffix

    rule, unit = state.rule, unit_suffix(state.rule.unit)
    cells = [
        *(
            name,
            state.status,
            decision_label(state.decision, rule.unit) if state.decision else "",
            ", ".join(stations),
            rule.direction,
        ),
        *(plain(rule.delta), f"{state.sequence:,}"),
        "none" if state.record is None else f"{measured(state.record)}{unit}",
        "none" if state.next_target is None else f"{target(state.next_target)}{unit}",
    ]
    return dict(zip(_COLUMNS, cells, strict=True))
