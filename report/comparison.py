"""A comparison as one HTML file that needs nothing else."""

from collections.abc import Sequence
from importlib.metadata import version

from ..common.clock import now
from ..studies.comparison import Comparison, Sides, compare_sides, read_sides
from ..studies.options import Options
from ..studies.sources.source import Request
from .comparison_text import comparison_table, findings, grounds
from .markup import templates
from .plots.comparison import comparison_pictures


def render_comparison(database: str, campaigns: Sequence[str] = ()) -> str:
    """The page for these campaigns of a database, or for all of them."""
    sides = read_sides([Request(database)], campaigns)
    return comparison_page(compare_sides(sides, Options()), sides)


def comparison_page(comparison: Comparison, sides: Sides) -> str:
    template = templates().get_template("comparison.html")
    return template.render(
        comparison=comparison,
        findings=findings(comparison),
        grounds=grounds(comparison),
        pictures=comparison_pictures(comparison, [side.observed for side in sides.each]),
        table=comparison_table(comparison),
        written_at=now(),
        version=version("deltarec"),
    )
