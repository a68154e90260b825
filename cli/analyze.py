"""`analyze` and `campaigns`: reading a source, never writing to it."""

from typing import TYPE_CHECKING

from ..common.decimals import plain, with_unit
from . import terminal
from .flags import AsJson, AsOf, Campaign, LayoutFlags, OptionFlags, OverrideFlags, Source

if TYPE_CHECKING:
    from ..analysis.model import Analysis
    from ..campaign.standing import Standing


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
    from ..analysis.sources import read_evidence
    from ..analysis.study import study
    from ..report.sections import sections

    evidence = read_evidence(source, campaign, overrides, layout, as_of)
    with terminal.progress_bar("Computing") as progress:
        analysis = study(evidence, options, progress=progress).analysis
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
        standings = _standings(source)
    else:
        from ..analysis.sources import read_evidence

        evidence = read_evidence(source, None, overrides, layout)
        standings = {evidence.campaign: evidence.standing}
    if as_json:
        terminal.write_json(encode([_facts(*item) for item in standings.items()]))
    else:
        columns = ("Campaign", "State", "Direction", "δ", "Entries", "Record", "Next target")
        terminal.table(columns, (_row(*item) for item in standings.items()), left=3)


def _standings(source: str) -> dict[str, "Standing"]:
    from ..storage import campaigns
    from ..storage.opening import open_to_read
    from ..storage.standing import standing_of

    with open_to_read(source) as database, database.reading() as connection:
        stored = (campaigns.choose(connection, name) for name in campaigns.names(connection))
        return {campaign.name: standing_of(connection, campaign) for campaign in stored}


def _facts(name: str, standing: "Standing") -> dict[str, object]:
    return {
        "campaign": name,
        "state": standing.state,
        "direction": standing.rule.direction,
        "delta": standing.rule.delta,
        "unit": standing.rule.unit,
        "sequence": standing.sequence,
        "record": standing.record,
        "target": standing.next_target,
    }


def _row(name: str, standing: "Standing") -> list[str]:
    rule = standing.rule
    marks = (standing.record, standing.next_target)
    return [
        *(name, standing.state, rule.direction, plain(rule.delta), f"{standing.sequence:,}"),
        *("none" if mark is None else with_unit(mark, rule.unit) for mark in marks),
    ]
