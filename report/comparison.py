"""A comparison as one HTML file that needs nothing else."""

from collections.abc import Callable, Sequence
from importlib.metadata import version

from ..common.clock import now
from ..estimators.arguments import Progress
from ..studies.comparison import Comparison, compare_sides
from ..studies.options import Options
from ..studies.sides import Choice, Sides, read_sides
from ..studies.sources.source import Request
from .comparison_text import comparison_table, findings, grounds
from .markup import templates
from .plots.comparison import comparison_pictures


def render_comparison(
    database: str,
    campaigns: Sequence[str] = (),
    *,
    link: Callable[[str], str] | None = None,
    links: Sequence[tuple[str, str]] = (),
    progress: Progress | None = None,
) -> str:
    """The page for these campaigns of a database, or for all of them.

    `progress` counts to 100. `link` and `links` are as for `comparison_page`.
    """

    def stage(start: int, end: int) -> Progress | None:
        return progress and (lambda done, of: progress(start + (end - start) * done // of, 100))

    sides = read_sides([Request(database)], Choice(campaigns), stage(0, 10))
    page = comparison_page(compare_sides(sides, Options(), stage(10, 90)), sides, link, links)
    if progress:
        progress(100, 100)
    return page


def comparison_page(
    comparison: Comparison,
    sides: Sides,
    link: Callable[[str], str] | None = None,
    links: Sequence[tuple[str, str]] = (),
) -> str:
    """Write the page. `link` gives a campaign's address, and `links` are (text, address) pairs."""
    template = templates().get_template("comparison.html")
    return template.render(
        comparison=comparison,
        findings=findings(comparison),
        grounds=grounds(comparison),
        pictures=comparison_pictures(comparison, [side.observed for side in sides.each]),
        table=comparison_table(comparison),
        link=link,
        links=links,
        written_at=now(),
        version=version("deltarec"),
    )
