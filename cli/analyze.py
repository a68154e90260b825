"""`analyze` and `campaigns`: reading a source, never writing to it."""

from typing import TYPE_CHECKING

from ..common.decimals import plain, with_unit
from . import terminal
from .flags import AsJson, AsOf, Campaign, LayoutFlags, OptionFlags, OverrideFlags, SourceArgument

if TYPE_CHECKING:
    from ..analysis.model import Analysis
    from ..campaign.state import CampaignState


def analyze(
    source: SourceArgument,
    *,
    campaign: Campaign = None,
    as_json: AsJson = False,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    options: OptionFlags,
    layout: LayoutFlags,
) -> None:
    """Estimate hazards and strength from a database or a table."""
    from ..analysis.sources import Request, open_source
    from ..analysis.study import study
    from ..report.sections import sections

    with open_source(Request(source, campaign, as_of, overrides, layout)) as opened:
        observations = opened.observations()
    with terminal.progress_bar("Computing") as progress:
        analysis = study(observations, options, progress=progress).analysis
    if as_json:
        terminal.write_json(analysis.to_json())
        return
    say_summary(analysis)
    for section in sections(analysis):
        terminal.heading(section.title)
        terminal.table(section.columns, section.rows, left=0 if section.columns else 2)
        for note in section.notes:
            terminal.say(note)


def say_summary(analysis: "Analysis") -> None:
    from ..report.summary import summary

    for sentence in summary(analysis):
        terminal.say(sentence)
    terminal.say_caveats(analysis.warnings)


def campaigns(
    source: SourceArgument,
    *,
    as_json: AsJson = False,
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """List the campaigns, with their state."""
    from ..analysis.sources import Request, open_sources
    from ..campaign.messages import encode

    with open_sources(Request(source, overrides=overrides, layout=layout)) as opened:
        states = {each.campaign: each.state() for each in opened}
    if as_json:
        terminal.write_json(encode([_facts(*item) for item in states.items()]))
    else:
        columns = ("Campaign", "State", "Direction", "δ", "Entries", "Record", "Next target")
        terminal.table(columns, (_row(*item) for item in states.items()), left=3)


def _facts(name: str, state: "CampaignState") -> dict[str, object]:
    return {
        "campaign": name,
        "state": state.status,
        "direction": state.rule.direction,
        "delta": state.rule.delta,
        "unit": state.rule.unit,
        "sequence": state.sequence,
        "record": state.record,
        "target": state.next_target,
    }


def _row(name: str, state: "CampaignState") -> list[str]:
    rule = state.rule
    marks = (state.record, state.next_target)
    return [
        *(name, state.status, rule.direction, plain(rule.delta), f"{state.sequence:,}"),
        *("none" if mark is None else with_unit(mark, rule.unit) for mark in marks),
    ]
