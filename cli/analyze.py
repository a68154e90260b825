"""`analyze` and `campaigns`: reading a source, never writing to it."""

from typing import TYPE_CHECKING

from ..common.decimals import plain, with_unit
from . import terminal
from .flags import AsJson, AsOf, Campaign, LayoutFlags, OptionFlags, OverrideFlags, Source

if TYPE_CHECKING:
    from ..analysis.model import Analysis
    from ..campaign.state import CampaignState


def analyze(
    source: Source,
    *,
    campaign: Campaign = None,
    as_json: AsJson = False,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    options: OptionFlags,
    layout: LayoutFlags,
) -> None:
    """Estimate hazards and strength from a database or a table."""
    from ..analysis.sources import read_observations
    from ..analysis.study import study
    from ..report.sections import sections

    observations = read_observations(source, campaign, overrides, layout, as_of)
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
    source: Source, *, as_json: AsJson = False, overrides: OverrideFlags, layout: LayoutFlags
) -> None:
    """List the campaigns, with their state."""
    from ..campaign.messages import encode
    from ..storage.location import is_database

    if is_database(source):
        states = _states(source)
    else:
        from ..analysis.sources import read_observations

        observations = read_observations(source, None, overrides, layout)
        states = {observations.campaign: observations.state}
    if as_json:
        terminal.write_json(encode([_facts(*item) for item in states.items()]))
    else:
        columns = ("Campaign", "State", "Direction", "δ", "Entries", "Record", "Next target")
        terminal.table(columns, (_row(*item) for item in states.items()), left=3)


def _states(source: str) -> dict[str, "CampaignState"]:
    from ..storage import campaigns
    from ..storage.campaign_state import campaign_state
    from ..storage.opening import open_to_read

    with open_to_read(source) as database, database.reading() as connection:
        stored = (campaigns.choose(connection, name) for name in campaigns.names(connection))
        return {campaign.name: campaign_state(connection, campaign) for campaign in stored}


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
