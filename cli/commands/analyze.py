"""`analyze`: reading a source, never writing to it."""

from typing import Annotated

from typer import Option

from .. import terminal
from ..flags import AsJson, AsOf, Campaigns, LayoutFlags, OptionFlags, OverrideFlags, SourceArgument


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
