"""`compare`: which campaign, lot or rig is weaker, by how much, and how sure that is."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ...studies.options import COMPARISON_OPTIONS, Options
from .. import terminal
from ..flags import AsJson, LayoutFlags, OverrideFlags, group_of, text_option
from .report import check_html_output

if TYPE_CHECKING:
    from ...studies.comparison import Comparison


def compare(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="A database, or several tables.")
    ],
    *,
    campaign: Annotated[
        list[str] | None,
        text_option("NAME", "Repeatable. [default: all, by date]"),
    ] = None,
    last: Annotated[int | None, text_option("N", "Only the latest N.")] = None,
    reference: Annotated[
        str | None, text_option("NAME", "Compare each with this one, not with the rest.")
    ] = None,
    by: Annotated[
        str | None,
        text_option(
            "COLUMN", "The groups within one source: by lot, rig or any column of a table."
        ),
    ] = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None, text_option("FILE", "Also write a page with plots.", "-o", "--output")
    ] = None,
    overrides: OverrideFlags,
    options: Annotated[Options, group_of(Options, COMPARISON_OPTIONS)],
    layout: LayoutFlags,
) -> None:
    """Say which campaign, lot or rig is weaker, and by how much."""
    from ...studies.comparison import compare_sides
    from ...studies.sides import Choice, read_sides
    from ...studies.sources.source import Request

    if output:
        check_html_output(output, sources)
    requests = [Request(source, overrides=overrides, layout=layout) for source in sources]
    with terminal.progress_bar("Reading") as progress:
        progress(0, 1)
        sides = read_sides(requests, Choice(campaign or (), by, reference, last), progress)
    with terminal.progress_bar("Comparing") as progress:
        comparison = compare_sides(sides, options, progress)
    if output:
        from ...report.comparison import comparison_page
        from ...tables.writer import replacing

        html = comparison_page(comparison, sides)
        with replacing(output) as file:
            file.write(html.encode())
    if as_json:
        terminal.write_json(comparison.to_json())
    else:
        _say(comparison)
    if output:
        terminal.note(f"Wrote {output}.")


def _say(comparison: "Comparison") -> None:
    from ...report.comparison_text import comparison_sentences, comparison_table
    from ..analysis_text import say_section

    for sentence in comparison_sentences(comparison):
        terminal.say(sentence)
    terminal.say_caveats(comparison.warnings)
    say_section(comparison_table(comparison), left=1)
