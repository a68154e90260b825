"""`report`: one HTML file to print and sign."""

from pathlib import Path
from typing import Annotated

from ..common.errors import InputError
from ..common.text import excerpt
from . import terminal
from .archive import check_not_source
from .flags import (
    AsOf,
    Campaign,
    LayoutFlags,
    OptionFlags,
    OverrideFlags,
    SourceArgument,
    text_option,
)


def report(
    source: SourceArgument,
    *,
    output: Annotated[Path, text_option("FILE", "Such as report.html.", "-o", "--output")],
    campaign: Campaign = None,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    options: OptionFlags,
    layout: LayoutFlags,
) -> None:
    """Write a report to print and sign, as one HTML file."""
    from ..analysis.sources import Request
    from ..report.document import render_report
    from ..tables.writer import replacing

    check_not_source(output, source)
    _check_suffix(output)
    request = Request(source, campaign, as_of, overrides, layout)
    with terminal.progress_bar("Computing") as progress:
        html, study = render_report(request, options, progress)
    with replacing(output) as file:
        file.write(html.encode())
    terminal.note_caveats(study.analysis.warnings)
    terminal.note(f"Wrote {output}{', marked as a draft' if study.analysis.counts.held else ''}.")


def _check_suffix(output: Path) -> None:
    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"a report is HTML, so {excerpt(output.name)} should end in .html; "
            "for a PDF, print it from a browser"
        )
