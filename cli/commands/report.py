"""`report`: one HTML file for the customer."""

from pathlib import Path
from typing import Annotated

from ...common.errors import InputError
from ...common.text import excerpt
from .. import terminal
from ..flags import (
    AsOf,
    Campaigns,
    LayoutFlags,
    OptionFlags,
    OverrideFlags,
    SourceArgument,
    text_option,
)
from .archive import check_not_source


def report(
    source: SourceArgument,
    *,
    output: Annotated[Path, text_option("FILE", "Such as report.html.", "-o", "--output")],
    campaign: Campaigns = None,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    options: OptionFlags,
    layout: LayoutFlags,
) -> None:
    """Write the report for the customer, as one HTML file to print."""
    from ...report.document import render_report
    from ...studies.sources.source import Request
    from ...tables.writer import replacing

    check_html_output(output, [source])
    request = Request(source, tuple(campaign or ()), as_of, overrides, layout)
    with terminal.progress_bar("Computing") as progress:
        written = render_report(request, options, progress)
    with replacing(output) as file:
        file.write(written.html.encode())
    terminal.note_caveats(written.analysis.warnings)
    draft = f", marked as a draft. {written.draft}" if written.draft else "."
    terminal.note(f"Wrote {output}{draft}")


def check_html_output(output: Path, sources: list[str]) -> None:
    for source in sources:
        check_not_source(output, source)
    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"a report is HTML, so {excerpt(output.name)} should end in .html; "
            "for a PDF, print it from a browser"
        )
