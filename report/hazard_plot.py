"""The δ-record estimate at each level, with its interval."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from msgspec import UNSET

from ..analysis.model import Analysis, Level
from ..analysis.study import Study
from . import canvas
from .canvas import BLUE, MID_BLUE, RED
from .number_format import percent
from .sections import MAX_ROWS

_METHODS = {"anytime": "anytime-valid", "exact": "exact (the paper's)"}
_MEANINGS = {"reversed": "P(X = level | X ≤ level)", "forward": "P(X = level | X ≥ level)"}


def title(study: Study) -> str:
    return f"{_name(study.analysis)} from δ-records"


def why_empty(study: Study) -> str | None:
    if any(level.events for level in study.analysis.hazard.levels):
        return None
    return f"There is no δ-record yet, so there is no {_name(study.analysis).lower()}."


def draw(study: Study, axes: Axes) -> None:
    analysis, hazard = study.analysis, study.analysis.hazard
    levels = _shown(analysis)
    x, estimate, lower, upper = np.array(
        [(level.value, level.estimate, level.lower, level.upper) for level in levels], dtype=float
    ).T
    size = float(np.clip(160 / len(levels), 2, 5.5))
    name = f"{_name(analysis)}, {_MEANINGS[hazard.kind]}"
    axes.plot(x, estimate, "o", ms=size, color=BLUE, zorder=3, label=name)
    interval = f"{percent(analysis.confidence)} two-sided {_METHODS[hazard.interval]} interval"
    axes.vlines(x, lower, upper, color=MID_BLUE, lw=size / 2, label=f"{interval}, per level")
    if hazard.monotone is not UNSET:
        constrained = np.array([level.monotone for level in levels], dtype=float)
        axes.step(
            x, constrained, where="mid", color=RED, label=f"Constrained to be {hazard.monotone}"
        )

    axes.set_xlim(canvas.padded(x[0], x[-1], float(analysis.resolution) / 2))
    axes.set_ylim(-0.03, 1.03)
    whole = analysis.resolution % 1 == 0
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=(1, 2, 5), min_n_ticks=1))
    axes.xaxis.set_major_formatter(canvas.plain_ticks())
    canvas.label(axes, canvas.in_unit("Level, by its lower edge", analysis.unit), _name(analysis))
    note = f"{len(levels):,} of {len(hazard.levels):,} levels are shown: those that hold events"
    note += ", are near the record, and fit the scale."
    canvas.add_legend(axes, [note] if len(levels) < len(hazard.levels) else [])


def _name(analysis: Analysis) -> str:
    return "Reversed hazard" if analysis.hazard.kind == "reversed" else "Hazard"


def _shown(analysis: Analysis) -> list[Level]:
    levels = analysis.hazard.levels
    if len(levels) > MAX_ROWS:
        levels = [level for level in levels if level.events]
        levels = levels[:MAX_ROWS] if analysis.direction == "lower" else levels[-MAX_ROWS:]
    edges = np.array([level.value for level in levels], dtype=float)
    fits = canvas.in_scale(edges, float(analysis.delta))
    return [level for level, shown in zip(levels, fits, strict=True) if shown]
