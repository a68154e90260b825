"""The specimens in test order, with the record and the target as staircases."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from ...common.decimals import plain
from ...common.text import plural
from ...estimators.arguments import Floats
from ...studies.model import Analysis
from ...studies.sources.running_counts import (
    INCONCLUSIVE,
    NEAR_RECORD,
    ORDINARY_BREAK,
    RECORD,
    SURVIVOR,
)
from ...studies.study import Study
from ..number_format import measured
from . import canvas
from .canvas import BLUE, GREY, INK, PALE_GREY, PURPLE, RED, Point, Points

_LINEAR_UP_TO = 2000
"""Beyond this many specimens the axis is logarithmic, since records come ever more rarely."""

_MARKS: dict[int, dict[str, Any]] = {
    RECORD: {"label": "Record", "marker": "D", "ms": 5.5, "color": RED, "mec": "white", "mew": 0.5},
    NEAR_RECORD: {"label": "Near-record", "marker": "o", "ms": 4, "color": BLUE, "mew": 0},
    ORDINARY_BREAK: {"marker": "x", "ms": 3.5, "color": GREY, "mew": 0.8},
    SURVIVOR: {"label": "Survived", "marker": "o", "ms": 4.5, "color": PALE_GREY, "mfc": "white"},
    INCONCLUSIVE: {"label": "Inconclusive", "marker": "s", "ms": 4.5, "color": INK, "mfc": "none"},
}


def title(study: Study) -> str:
    return "Specimens in test order" if study.analysis.direction == "lower" else "Values in order"


def sentence(study: Study) -> str:
    if study.analysis.direction == "upper":
        return "Each mark is a result; the target follows δ below the highest value so far."
    broke = study.analysis.words.broke
    return f"Each mark is a specimen, where it {broke} or was stopped; a record lowers the target."


def why_empty(study: Study) -> str | None:
    if study.analysis.counts.specimens:
        return None
    lower = study.analysis.direction == "lower"
    return "No specimen has been tested yet." if lower else "There is no result yet."


def points(study: Study) -> Points:
    rows = []
    for number, specimen in sorted(study.arrays.extreme_breaks.items()):
        name, value = specimen.result.specimen, specimen.result.value
        cells = (name, f"{number:,}", measured(value), specimen.verdict)
        rows.append(Point(number, float(value), cells))
    return Points(
        ("Specimen", "No.", canvas.in_unit("Value", study.analysis.unit), "Verdict"), rows
    )


def draw(study: Study, axes: Axes) -> None:
    arrays = study.arrays
    values, outcomes = arrays.values, arrays.outcomes
    numbers = np.arange(1.0, values.size + 1)
    target_at, targets = _targets(study)
    _lay_out_numbers(axes, values.size, study.analysis)
    low, high = _lay_out_values(axes, study, targets)
    shown = (low <= values) & (values <= high)

    names = {ORDINARY_BREAK: f"Other {study.analysis.words.event}"}
    if study.analysis.direction == "upper":
        names[SURVIVOR] = "Lower limit only"
    for outcome, style in _MARKS.items():
        chosen = shown & (outcomes == outcome)
        layer = 4 - outcome / 10 if outcome <= NEAR_RECORD else 2
        if outcome in names:
            style = style | {"label": names[outcome]}
        canvas.add_marks(axes, numbers[chosen], values[chosen], zorder=layer, **style)
    _mark_off_scale(axes, numbers[~shown], values[~shown])
    records = outcomes == RECORD
    _staircase(axes, numbers[records], values[records], label="Record so far", color=RED)
    _staircase(axes, target_at, targets, label="Target", color=INK, linestyle=(0, (4, 2)))
    canvas.mark_requirement(axes, study.analysis, "y")
    _mark_changes_of_delta(axes, study)
    canvas.add_legend(axes, columns=3)


def _mark_changes_of_delta(axes: Axes, study: Study) -> None:
    pairs = pairwise(study.arrays.rules)
    changes = {at: rule.delta for (_, old), (at, rule) in pairs if rule.delta != old.delta}
    for before, delta in changes.items():
        axes.axvline(before + 0.5, color=PURPLE, linewidth=1.2, linestyle=":")
        place = {"xycoords": ("data", "axes fraction"), "rotation": 90, "va": "top", "ha": "right"}
        canvas.annotate(
            axes, f"δ becomes {plain(delta)}", (before + 0.5, 1), (-3, -2), PURPLE, **place
        )


def _targets(study: Study) -> tuple[Floats, Floats]:
    """Each target, from just after the specimen that set it. NaN where there was none."""
    arrays, analysis = study.arrays, study.analysis
    last = np.inf if analysis.target is None else float(analysis.target)
    starts = np.append(arrays.target_from, analysis.counts.specimens) + 0.5
    targets = np.append(arrays.targets, last)
    return starts, np.where(np.isfinite(targets), targets, np.nan)


def _lay_out_numbers(axes: Axes, specimens: int, analysis: Analysis) -> None:
    if specimens > _LINEAR_UP_TO:
        axes.set_xscale("log")
        axes.set_xlim(0.8, 1.2 * specimens)
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.set_xlim(0.5 - 0.015 * specimens, 1.01 * specimens + 0.9)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=(1, 2, 5), min_n_ticks=1))
    axes.xaxis.set_major_formatter(canvas.plain_ticks())
    scale = " (log scale)" if specimens > _LINEAR_UP_TO else ""
    noun = "Specimen" if analysis.direction == "lower" else "Result"
    canvas.label(axes, f"{noun} number{scale}", canvas.in_unit("Value", analysis.unit))


def _lay_out_values(axes: Axes, study: Study, targets: Floats) -> tuple[float, float]:
    delta = float(study.analysis.delta)
    values = study.arrays.values[canvas.in_scale(study.arrays.values, delta)]
    low, high = values.min(), values.max()
    near = targets[(low - 1.01 * delta <= targets) & (targets <= high + 1.01 * delta)]
    decision = study.analysis.decision
    required = [float(decision.stress)] if decision else []
    span = canvas.reaching(np.append(near, (low, high)), required, delta)
    limits = canvas.padded(*span, delta / 10)
    axes.set_ylim(limits)
    if study.analysis.step and study.analysis.step % 1 == 0:
        axes.locator_params(axis="y", integer=True)
    axes.yaxis.set_major_formatter(canvas.plain_ticks())
    return limits


def _mark_off_scale(axes: Axes, numbers: Floats, values: Floats) -> None:
    low, high = axes.get_ylim()
    for marker, beyond in (("^", values > high), ("v", values < low)):
        if count := int(beyond.sum()):
            farthest = values[beyond].max() if marker == "^" else values[beyond].min()
            name = f"{plural(count, 'value')} off the\nscale, to {farthest:.4g}"
            style = {"marker": marker, "color": INK, "clip_on": False, "label": name}
            canvas.add_marks(axes, numbers[beyond], values[beyond].clip(low, high), **style)


def _staircase(axes: Axes, starts: Floats, heights: Floats, **style: Any) -> None:
    if np.isnan(heights).all():
        return
    low, high = axes.get_ylim()
    kept = canvas.column_ends(axes, starts)
    # Clipped, since a browser draws every dash of a line, even far outside the picture.
    heights = heights[kept].clip(2 * low - high, 2 * high - low)
    x, y = np.append(starts[kept], axes.get_xlim()[1]), np.append(heights, heights[-1])
    axes.step(x, y, where="post", linewidth=1.2, zorder=3, **style)
