"""What the plots share: colours, axes and legends, and thinning of crowded marks."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from ...common.text import printable
from ...estimators.arguments import Floats
from ...studies.model import Analysis
from ..number_format import measured

# Shape and dash tell things apart too, so that a plot can be read in grey.
INK, GREY, PALE_GREY = "#1b2430", "#7c8796", "#aab3bf"
BLUE, MID_BLUE, PALE_BLUE, RED = "#1763a6", "#8db4db", "#d3e3f3", "#c2410c"
GREEN, PURPLE = "#17693a", "#6d3fa0"

Size = tuple[float, float]
PAGE_WIDE: Size = (7.4, 4.2)
HALF_PAGE: Size = (4.7, 3.7)
COLUMN_WIDE: Size = (4.7, 4.1)

_LEGEND_INCHES = 0.92
_MAX_VECTOR_MARKS = 600
_CELLS = 400
"""The axes are cut into this many columns and rows; one mark is drawn in each cell."""
_OFF_SCALE = 50
"""A value further from the median than this many times the spread is left off the scale."""
_OFF_SCALE_MARKS = {
    ("x", False): ("←", (0.01, 0.99), "left", "top"),
    ("x", True): ("→", (0.99, 0.01), "right", "bottom"),
    ("y", False): ("↓", (0.99, 0.01), "right", "bottom"),
    ("y", True): ("↑", (0.99, 0.99), "right", "top"),
}
_SVG: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "deltarec",  # the same data give the same bytes
    "font.sans-serif": ["Liberation Sans", "Arial", "Helvetica", "DejaVu Sans"],
}


class Point(NamedTuple):
    x: float
    y: float
    cells: Sequence[str]


class Points(NamedTuple):
    """What a reader may look up in a plot: the rows of a table, each with its place on the axes."""

    columns: Sequence[str]
    rows: Sequence[Point]


class Plot(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        figure.savefig(text, format="svg", dpi=150, metadata=no_metadata)
    return text.getvalue()


def new_axes(size: Size = PAGE_WIDE) -> Axes:
    axes = Plot(size, layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", color=GREY, labelsize=9)
    axes.grid(color="#e6e9ee", linewidth=0.7)
    axes.set_axisbelow(True)
    return axes


def figure_of(axes: Axes) -> Figure:
    figure = axes.figure.figure  # by way of a subfigure, if there is one
    assert isinstance(figure, Figure)
    return figure


def say_instead(axes: Axes, reason: str) -> None:
    """Show why there is no plot."""
    axes.set_axis_off()
    text = textwrap.fill(reason, 44)
    axes.text(0.5, 0.5, text, ha="center", va="center", color=INK, transform=axes.transAxes)


def label(axes: Axes, x: str, y: str) -> None:
    """A unit is the user's text, in which "$" must not start a formula."""
    axes.set_xlabel(printable(x), fontsize=9.5, parse_math=False, usetex=False)
    axes.set_ylabel(printable(y), fontsize=9.5, parse_math=False, usetex=False)


def in_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit[:24]}{'…' if unit[24:] else ''})" if unit else name


def plain_ticks() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{value + 0:,.10g}".replace("-", "−"))


def add_legend(axes: Axes, notes: Sequence[str] = (), columns: int = 1) -> None:
    """The legend goes below the axes. `notes`, which say what is left out, go above them."""
    axes.legend(
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=offset_copy(axes.transAxes, figure_of(axes), y=-38, units="points"),
        borderaxespad=0,
        borderpad=0,
        frameon=False,
        fontsize=8.5,
        ncols=columns,
        columnspacing=1.2,
    )
    if notes:
        lines = "\n".join(textwrap.fill(note, 58) for note in notes)
        axes.set_title(lines, loc="left", fontsize=8.5, style="italic")


def fix_legend_height(axes: Axes) -> None:
    """Give every legend the same room, so that plots side by side have their axes level."""
    figure, legend = figure_of(axes), axes.get_legend()
    assert legend is not None
    legend.set_in_layout(False)
    room = _LEGEND_INCHES / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, room, 1, 1 - room))


def placed(axes: Axes, points: Points) -> Points:
    """The points in percent of the drawn figure, from its top left; NaN if outside the axes."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    to_figure = axes.transData + figure_of(axes).transFigure.inverted()
    rows = []
    for x, y, cells in points.rows:
        inside = left <= x <= right and bottom <= y <= top
        across, up = to_figure.transform((x, y)) if inside else (np.nan, np.nan)
        rows.append(Point(round(100 * across, 1), round(100 * (1 - up), 1), cells))
    return Points(points.columns, rows)


def mark_requirement(axes: Axes, analysis: Analysis, axis: Literal["x", "y"]) -> None:
    """A line at the required stress. If that is off the scale, an arrow points to it."""
    if analysis.decision is None:
        return
    stress = float(analysis.decision.stress)
    name = f"Required {measured(stress)}"
    low, high = axes.get_xlim() if axis == "x" else axes.get_ylim()
    if not low < stress < high:
        arrow, corner, side, level = _OFF_SCALE_MARKS[axis, stress >= high]
        annotate(
            axes,
            f"{arrow} {name}",
            corner,
            (0, 0),
            GREEN,
            xycoords="axes fraction",
            ha=side,
            va=level,
        )
        return
    style: dict[str, Any] = {"color": GREEN, "linewidth": 1.2, "linestyle": "-.", "zorder": 2.5}
    if axis == "x":
        axes.axvline(stress, **style)
        place = {"xycoords": ("data", "axes fraction"), "rotation": 90, "va": "top"}
        annotate(axes, name, (stress, 1), (3, -2), GREEN, **place)
    else:
        axes.axhline(stress, **style)
        place = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "bottom"}
        annotate(axes, name, (1, stress), (-2, 2), GREEN, **place)


def annotate(
    axes: Axes, text: str, at: tuple[float, float], offset: Size, color: str, **place: Any
) -> None:
    """Name a mark where it stands, over the lines but under the data. The offset is in points."""
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    style = {"color": color, "fontsize": 8.5, "fontweight": "bold", "bbox": backing, **place}
    note = axes.annotate(text, at, offset, textcoords="offset points", zorder=2.8, **style)
    note.set_in_layout(False)


def add_marks(axes: Axes, x: Floats, y: Floats, **style: Any) -> None:
    """Marks that would cover each other are drawn once, and a crowd of them as a bitmap.

    Set the scales and limits first.
    """
    if not x.size:
        return
    column, row = _cells(axes, x, y).T
    occupant = np.full((_CELLS + 1, _CELLS + 1), -1)
    occupant[column, row] = np.arange(x.size)
    kept = occupant[occupant >= 0]
    crowded = kept.size > _MAX_VECTOR_MARKS
    axes.plot(x[kept], y[kept], linestyle="none", rasterized=crowded, **style)


def column_ends(axes: Axes, x: Floats) -> NDArray[np.bool_]:
    """Which of the ascending x are first or last in their column. A line needs no others."""
    column = _cells(axes, x, np.full(x.size, axes.get_ylim()[0]))[:, 0]
    changes = np.diff(column, prepend=-1, append=-1) != 0
    return np.asarray(changes[:-1] | changes[1:])


def _cells(axes: Axes, x: Floats, y: Floats) -> NDArray[np.int64]:
    shares = (axes.transScale + axes.transLimits).transform(np.column_stack((x, y)))
    return np.asarray(shares.clip(0, 1) * _CELLS, dtype=np.int64)


def in_scale(values: Floats, least_spread: float) -> NDArray[np.bool_]:
    """False for a value so far from the rest that it would squeeze them into a line."""
    low, middle, high = np.quantile(values, (0.1, 0.5, 0.9), method="lower")
    spread = max(high - low, abs(middle) / 10, least_spread)
    return np.asarray(np.abs(values - middle) <= _OFF_SCALE * spread)


def reaching(values: Floats, marks: Sequence[float], least_spread: float) -> tuple[float, float]:
    """The range of the values, widened to take in each mark that would not squeeze them."""
    low, high = values.min(), values.max()
    reach = 3 * max(high - low, least_spread)
    near = [mark for mark in marks if low - reach <= mark <= high + reach]
    return min([low, *near]), max([high, *near])


def padded(low: float, high: float, least: float) -> tuple[float, float]:
    margin = max(0.06 * (high - low), least, 1e-9 * abs(high))
    return low - margin, high + margin
