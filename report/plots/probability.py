"""The failure probability on Weibull paper, with the strength model and its lower bound."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from ...common.text import plural
from ...estimators import product_limit
from ...estimators.arguments import Floats
from ...estimators.strength import StrengthFit
from ...estimators.strength.basis import lettered
from ...studies.study import Study
from ..answer import quoted
from ..number_format import (
    FAMILIES,
    METHODS,
    lower_figure,
    measured,
    parameters,
    percent,
    quantile_name,
)
from . import canvas
from .canvas import BLUE, GREEN, INK, PALE_BLUE, PURPLE, RED, Point, Points

_TICKS = (0.01, 0.1, 0.5, 0.9, 0.001, 1e-4, 1e-5, 1e-6, 1e-7, 0.999, 0.05, 0.02, 0.2, 0.005, 0.99)
"""In order of preference: a tick too near an earlier one is left out."""


def title(study: Study) -> str:
    lower = study.analysis.direction == "lower"
    return "Failure probability from all specimens" if lower else "Distribution of all values"


def sentence(study: Study) -> str:
    if study.analysis.direction == "upper":
        return "The share of all values that lie at or below each one."
    words = study.analysis.words
    return f"The share that {words.fail} by each {words.level}; a Weibull lies on a straight line."


def why_empty(study: Study) -> str | None:
    arrays, words = study.arrays, study.analysis.words
    lower = study.analysis.direction == "lower"
    if not arrays.broke.any():
        if lower:
            return f"No specimen has {words.broken} yet, so there is no failure probability."
        return "There is no value yet, so there is no distribution."
    weakest = arrays.values[arrays.broke].min()
    if not ((arrays.values > weakest) | ((arrays.values == weakest) & ~arrays.broke)).any():
        needed = f"a specimen that outlasts a {words.event}" if lower else "two different values"
        return f"Weibull paper has no place for 100%. It needs {needed}."
    return None


def points(study: Study) -> Points:
    arrays, analysis = study.arrays, study.analysis
    curve = product_limit(arrays.values, arrays.broke, confidence=analysis.confidence)
    rows = []
    for specimen in arrays.extreme_breaks.values():
        value = float(specimen.result.value)
        share = curve.failure_probability[np.searchsorted(curve.values, value, "right") - 1]
        cells = (specimen.result.specimen, measured(value), percent(share, 3))
        rows.append(Point(value, on_paper(share).item(), cells))
    return Points(("Specimen", canvas.in_unit("Value", analysis.unit), _share_name(study)), rows)


def draw(study: Study, axes: Axes) -> None:
    arrays, analysis = study.arrays, study.analysis
    curve = product_limit(arrays.values, arrays.broke, confidence=analysis.confidence)
    fits = canvas.in_scale(curve.values, float(analysis.delta))
    fits[0] |= not (curve.failure_probability[fits] < 1).any()
    x, estimate = curve.values[fits], curve.failure_probability[fits]
    placed = estimate < 1
    shares = _lay_out_shares(axes, study, estimate[placed], curve.upper[fits].max())
    notes = _lay_out_values(axes, study, x)

    marks = {"marker": "o", "ms": 4, "mew": 0, "color": BLUE, "zorder": 3}
    canvas.add_marks(
        axes, x[placed], on_paper(estimate[placed]), label="Product-limit estimate", **marks
    )
    name = f"{percent(analysis.confidence)} two-sided beta product interval, pointwise"
    _band(axes, x, curve.lower[fits], curve.upper[fits], arrays.values.max(), name)
    if study.model:
        _model(axes, study.model, shares)
    elif study.options.fit:
        notes.append("These data cannot carry a model.")
    noun = analysis.words.event
    if not fits.all():
        notes.append(f"Off the scale: {plural(int(curve.events[~fits].sum()), noun)}.")
    if not placed.all():
        notes.append(f"The highest {noun}, at 100%, has no place on this paper.")
    notes += _mark_answer(axes, study)
    canvas.add_legend(axes, notes)


def _share_name(study: Study) -> str:
    return "Failure probability" if study.analysis.direction == "lower" else "Share at or below"


def _answer(study: Study) -> dict[str, tuple[float, float]]:
    """The stress and the share failing of each basis value, by its label."""
    quote = quoted(study.analysis)
    return {
        f"{name}-basis: {quantile_name(x.p)} ≥ {lower_figure(x.lower)}": (x.lower, x.p)
        for name, x in (lettered(quote.pair) if quote else ())
        if x
    }


def _required(study: Study) -> list[tuple[float, float]]:
    decision = study.analysis.decision
    return [(float(decision.stress), 1 - float(decision.survive))] if decision else []


def _mark_answer(axes: Axes, study: Study) -> list[str]:
    """Returns a note for each basis value that has no place on the axes."""
    canvas.mark_requirement(axes, study.analysis, "x")
    for stress, share in _required(study):
        axes.plot(stress, on_paper(share), "_", ms=11, mew=2, color=GREEN, zorder=4)
    left, right = axes.get_xlim()
    notes = []
    for name, (stress, share) in _answer(study).items():
        if left < stress < right:
            height = on_paper(share).item()
            axes.plot(stress, height, "s", ms=6, color=PURPLE, mec="white", mew=0.7, zorder=4)
            on_left = stress - left < 0.15 * (right - left)
            offset, side = ((-3, 9), "left") if on_left else ((-2, 9), "right")
            two_lines = name.replace(": ", ":\n")
            canvas.annotate(axes, two_lines, (stress, height), offset, PURPLE, ha=side)
        else:
            notes.append(f"Off the scale: {name}.")
    return notes


def on_paper(share: ArrayLike) -> Floats:
    """The scale on which a Weibull distribution is a straight line."""
    return np.asarray(np.log(-np.log1p(-np.clip(share, 1e-15, 1 - 1e-15))))


def lay_out_paper(axes: Axes, values: Floats, shares: Floats, x_name: str, y_name: str) -> None:
    """Weibull paper that has room for these points."""
    heights = on_paper(shares)
    _share_axis(axes, heights.min() - 0.5, heights.max() + 0.5)
    _value_axis(axes, values.min(), values.max(), 0.1, x_name, y_name)


def _lay_out_shares(axes: Axes, study: Study, estimates: Floats, upper: float) -> Floats:
    """Returns shares spread evenly up the axis, among them those of the quantiles."""
    asked = study.options.quantiles
    answers = [share for _, share in (*_answer(study).values(), *_required(study))]
    marked = on_paper([estimates[0], estimates[-1], min(upper, 0.8), *asked, *answers])
    low, high = marked.min() - 0.8, min(marked.max() + 0.6, on_paper(1 - 1e-9).item())
    _share_axis(axes, low, high)
    return np.union1d(-np.expm1(-np.exp(np.linspace(low, high, 25))), asked)


def _share_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_ylim(low, high)
    ticks: list[float] = []
    for share in _TICKS:
        apart = np.abs(on_paper(ticks) - on_paper(share)) > (high - low) / 14
        if low <= on_paper(share) <= high and apart.all():
            ticks.append(share)
    axes.set_yticks(on_paper(ticks), [percent(share) for share in ticks])


def _lay_out_values(axes: Axes, study: Study, values: Floats) -> list[str]:
    """Returns a note for the reader if the axis cannot be logarithmic."""
    marks = [stress for stress, _ in (*_answer(study).values(), *_required(study))]
    marks += [each.lower for each in study.model.quantiles] if study.model else []
    spread = float(study.analysis.delta)
    if values[0] > 0:  # a bound on a few breaks can lie near 0, and must not cost the log scale
        marks, spread = [mark for mark in marks if mark > values[0] / 3], values[0] / 4
    low, high = canvas.reaching(values, marks, spread)
    name, margin = canvas.in_unit("Value", study.analysis.unit), float(study.analysis.delta) / 10
    _value_axis(axes, low, high, margin, name, _share_name(study))
    return [] if low > 0 else ["The value axis is linear: a value lies at or below 0."]


def _value_axis(
    axes: Axes, low: float, high: float, margin: float, x_name: str, y_name: str
) -> None:
    logarithmic = low > 0
    if logarithmic:
        axes.set_xscale("log")
        axes.set_xlim(
            *np.exp(canvas.padded(np.log(low), np.log(high), 1e-3 if high > low else 0.1))
        )
    else:
        axes.set_xlim(canvas.padded(low, high, margin))
    if logarithmic and high > 8 * low:
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=6)
        )
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5)))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(canvas.plain_ticks())
    canvas.label(axes, x_name + (", log scale" if logarithmic else ""), f"{y_name}, Weibull scale")


def _band(axes: Axes, x: Floats, lower: Floats, upper: Floats, end: float, name: str) -> None:
    """The last step holds up to `end`, the highest value at which a specimen was at risk."""
    kept = canvas.column_ends(axes, x)
    edges = np.append(x[kept], min(end, axes.get_xlim()[1]))
    bottom, top = (on_paper(np.append(side[kept], side[-1])) for side in (lower, upper))
    axes.fill_between(edges, bottom, top, step="post", color=PALE_BLUE, lw=1.5, label=name)


def _model(axes: Axes, model: StrengthFit, shares: Floats) -> None:
    first = model.quantiles[0]
    family = FAMILIES[model.family]
    fit = f"{family[0].upper()}{family[1:]} fit: {parameters(model.parameters)}"
    method = f"{percent(first.confidence)} one-sided lower bound on each quantile"
    method += f"\n({METHODS[first.method]})"
    left, right = axes.get_xlim()
    lines: tuple[tuple[Floats, dict[str, Any]], ...] = (
        (model.quantile(shares), {"color": INK, "label": fit}),
        (model.lower_curve(shares), {"color": RED, "linestyle": (0, (4, 2)), "label": method}),
    )
    for values, style in lines:
        near = np.where(np.abs(values - left) < 100 * (right - left), values, np.nan)
        if axes.get_xscale() == "log":
            near[near <= 0] = np.nan
        axes.plot(near, on_paper(shares), linewidth=1.3, **style)
