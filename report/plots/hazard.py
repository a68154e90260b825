"""The δ-record estimate at each level, with its interval."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from msgspec import UNSET

from ...common.decimals import plain
from ...estimators.arguments import Floats
from ...studies.model import Analysis, Level
from ...studies.study import Study
from ..number_format import figure, interval, percent
from ..sections import MAX_ROWS
from . import canvas
from .canvas import BLUE, MID_BLUE, RED, Point, Points

_METHODS = {"anytime": "anytime-valid", "exact": "exact (the paper's)"}


def title(study: Study) -> str:
    return f"{_name(study.analysis)} from δ-records"


def sentence(study: Study) -> str:
    level, fail = study.analysis.level_name, study.analysis.words.fail
    if study.analysis.hazard.kind == "forward":
        return f"Of the values that reach a {level}, the share that go no higher."
    return f"Of the specimens that {fail} at a {level} or below, the share at it: not a risk."


def why_empty(study: Study) -> str | None:
    if any(level.events for level in study.analysis.hazard.levels):
        return None
    return f"There is no δ-record yet, so there is no {_name(study.analysis).lower()}."


def points(study: Study) -> Points:
    analysis = study.analysis
    return level_points(shown(analysis.hazard.levels, analysis), analysis, _name(analysis))


def draw(study: Study, axes: Axes) -> None:
    analysis, hazard = study.analysis, study.analysis.hazard
    levels = shown(hazard.levels, analysis)
    x, estimate, lower, upper = columns(levels)
    size = mark_size(levels)
    name = f"{_name(analysis)}, {meaning(hazard.kind, analysis)}"
    axes.plot(x, estimate, "o", ms=size, color=BLUE, zorder=3, label=name)
    name = f"{percent(analysis.confidence)} two-sided {_METHODS[hazard.interval]} interval"
    axes.vlines(
        x, lower, upper, color=MID_BLUE, lw=size / 2, label=f"{name}, per {analysis.level_name}"
    )
    if hazard.monotone is not UNSET:
        constrained = np.array([level.monotone for level in levels], dtype=float)
        axes.step(
            x, constrained, where="mid", color=RED, label=f"Constrained to be {hazard.monotone}"
        )

    lay_out_levels(axes, analysis, (x[0], x[-1]))
    axes.set_ylim(-0.03, 1.03)
    axes.set_ylabel(_name(analysis))
    canvas.add_legend(axes, left_out_note(levels, hazard.levels))


def _name(analysis: Analysis) -> str:
    return "Reversed hazard" if analysis.hazard.kind == "reversed" else "Hazard"


# The forward hazard's plot uses the rest too.


def meaning(kind: str, analysis: Analysis) -> str:
    level = analysis.level_name
    return f"P(X = {level} | X {'≤' if kind == 'reversed' else '≥'} {level})"


def shown(levels: list[Level], analysis: Analysis) -> list[Level]:
    if len(levels) > MAX_ROWS:
        levels = [level for level in levels if level.events]
        levels = levels[:MAX_ROWS] if analysis.direction == "lower" else levels[-MAX_ROWS:]
    edges = np.array([level.value for level in levels], dtype=float)
    fits = canvas.in_scale(edges, float(analysis.delta))
    return [level for level, fit in zip(levels, fits, strict=True) if fit]


def left_out_note(drawn: list[Level], levels: list[Level]) -> list[str]:
    note = f"{len(drawn):,} of {len(levels):,} levels are shown: those that hold events"
    note += ", are near the record, and fit the scale."
    return [note] if len(drawn) < len(levels) else []


def columns(levels: list[Level]) -> Floats:
    """The levels' edges, estimates, and lower and upper limits. NaN where there is none."""
    return np.array([(x.value, x.estimate, x.lower, x.upper) for x in levels], dtype=float).T


def mark_size(levels: list[Level]) -> float:
    return float(np.clip(160 / len(levels), 2, 5.5))


def lay_out_levels(axes: Axes, analysis: Analysis, span: tuple[float, float]) -> None:
    axes.set_xlim(canvas.padded(*span, float(analysis.resolution) / 2))
    whole = analysis.resolution % 1 == 0
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=(1, 2, 5), min_n_ticks=1))
    axes.xaxis.set_major_formatter(canvas.plain_ticks())
    name = "Step" if analysis.level_name == "step" else "Level, by its lower edge"
    canvas.label(axes, canvas.in_unit(name, analysis.unit), "")


def level_points(levels: list[Level], analysis: Analysis, name: str) -> Points:
    level_name = canvas.in_unit(analysis.level_name.capitalize(), analysis.unit)
    headings = (level_name, "Events", "At risk", name, "Interval")
    return Points(headings, [_point(level) for level in levels if level.estimate is not None])


def _point(level: Level) -> Point:
    counts = (plain(level.value), f"{level.events:,}", f"{level.at_risk:,}")
    cells = (*counts, figure(level.estimate, 2), interval(level.lower, level.upper, 2))
    return Point(float(level.value), level.estimate or 0.0, cells)
