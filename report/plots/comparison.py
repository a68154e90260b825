"""The plots of a comparison: ratios and basis values in order of date, and one probability plot."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...common.text import printable
from ...estimators.arguments import Floats
from ...estimators.strength.basis import BasisValue
from ...estimators.strength.campaign import ObservedCampaign
from ...estimators.strength.ratios import Ratio
from ...studies.comparison import Comparison
from ...studies.estimates.strength import product_limit_of
from ...studies.sides import Compared
from ..comparison_text import (
    Finding,
    basis_claim,
    finding,
    finding_text,
    is_against_rest,
    leading_ratio,
    quoted_pair,
    ratio_interval,
)
from ..number_format import assumption, figure, lower_figure, percent
from . import canvas
from .canvas import BLUE, GREEN, GREY, INK, PALE_GREY, PURPLE, RED, Point, Points
from .figures import Picture, picture_of
from .probability import lay_out_paper, on_paper

_LOW: canvas.Size = (7.4, 3.9)
_NAMES_ON_AXIS = 56
_FAINT = "#aab1ba"
_OWN_MARKS = (("o", INK), ("s", RED), ("^", BLUE), ("D", GREEN), ("v", PURPLE), ("P", GREY))
"""With more campaigns than marks, only the weakest and the reference stand out."""
_FINDINGS: dict[Finding, dict[str, Any]] = {
    "weaker": {"marker": "v", "color": RED, "ms": 7, "zorder": 4},
    "looks weaker": {"marker": "v", "color": PURPLE, "mfc": "white", "zorder": 3},
    "stronger": {"marker": "^", "color": BLUE, "ms": 5},
    "looks stronger": {"marker": "^", "color": BLUE, "mfc": "white"},
    "unclear": {"marker": "o", "color": GREY, "mfc": "white", "ms": 4.5},
}


def comparison_pictures(
    comparison: Comparison, observed: Sequence[ObservedCampaign]
) -> list[Picture]:
    """Each plot that these data have something for."""
    pairs = list(zip(comparison.campaigns, observed, strict=True))
    if _is_dated(comparison):
        pairs.sort(key=lambda pair: pair[0].started_at or "")
    in_order = [each for each, _ in pairs]
    pictures = (
        _ratios(comparison, in_order),
        _basis_values(comparison, in_order),
        _probabilities(comparison, pairs),
    )
    return [picture for picture in pictures if picture]


def _ratios(comparison: Comparison, in_order: Sequence[Compared]) -> Picture | None:
    found = ((x, leading_ratio(comparison, each)) for x, each in enumerate(in_order))
    ratios = {x: ratio for x, ratio in found if ratio}
    ends = [end for ratio in ratios.values() for end in (ratio.lower, ratio.upper) if end]
    if not ends:
        return None
    first, to_rest, axes = (
        comparison.campaigns[0],
        is_against_rest(comparison),
        canvas.new_axes(_LOW),
    )
    estimates = np.array([1, *(ratio.estimate for ratio in ratios.values() if ratio.estimate)])
    axes.set_ylim(*canvas.padded(*canvas.reaching(estimates, ends, 0.2), 0.01))
    other = "the rest" if to_rest else "the reference" if comparison.reference else "the first"
    _lay_out_campaigns(axes, comparison, in_order, f"Ratio to {other}")
    axes.axhline(1, color=INK, linewidth=0.9)
    if not to_rest:
        axes.plot(in_order.index(first), 1, "s", color=INK, ms=5, label=other.capitalize())
    for kind in _FINDINGS:
        if own := {x: r for x, r in ratios.items() if finding(comparison, in_order[x]) == kind}:
            _add_ratios(axes, own, finding_text(comparison, kind).capitalize(), _FINDINGS[kind])
    _add_legend(axes, columns=4)
    rows = [
        Point(x, r.estimate, (in_order[x].campaign, figure(r.estimate), ratio_interval(r)))
        for x, r in ratios.items()
        if r.estimate
    ]
    sentence = (
        f"Each against {'all the others together' if to_rest else first.campaign}, with its "
        f"{percent(comparison.confidence)} interval. Where that crosses 1, the ratio cannot tell."
    )
    if not all(ratio.estimate for ratio in ratios.values()):
        sentence += f" One with no {comparison.words.event} has no mark."
    points = Points(("Name", "Ratio", "Interval"), rows)
    return picture_of(axes, _title("Ratios", comparison), sentence, points)


def _add_ratios(axes: Axes, ratios: dict[int, Ratio], label: str, style: dict[str, Any]) -> None:
    """A mark for each estimate and a line for its interval, to the edge if it has no end."""
    low, high = axes.get_ylim()
    spans = np.transpose([(ratio.lower or low, ratio.upper or high) for ratio in ratios.values()])
    order = style.get("zorder", 2)
    axes.vlines(list(ratios), *spans, color=style["color"], linewidth=1.2, zorder=order)
    middles = np.array([ratio.estimate for ratio in ratios.values()], dtype=float)
    axes.plot(list(ratios), middles, linestyle="none", label=label, **style)


def _basis_values(comparison: Comparison, in_order: Sequence[Compared]) -> Picture | None:
    values = [
        (x, letter, value)
        for x, each in enumerate(in_order)
        for letter, value in quoted_pair(each)
        if value
    ]
    if not values:
        return None
    axes = canvas.new_axes(_LOW)
    _lay_out_campaigns(axes, comparison, in_order, canvas.in_unit("Basis value", comparison.unit))
    for letter, marker, color in (("B", "o", BLUE), ("A", "s", PURPLE)):
        own = [(x, value) for x, name, value in values if name == letter]
        axes.plot([x for x, _ in own], [v.lower for _, v in own], color=PALE_GREY, linewidth=0.8)
        for kind, value in {_kind_of(value): value for _, value in own}.items():
            x, y = np.transpose([(x, v.lower) for x, v in own if _kind_of(v) == kind])
            shape, fill = "^" if value.stand_in else marker, "white" if value.assumes else color
            axes.plot(x, y, shape, ms=4.5, color=color, mfc=fill, label=f"{letter}-basis, {kind}")
    required = {x: float(each.decision.stress) for x, each in enumerate(in_order) if each.decision}
    if required:
        places = np.array(list(required))
        stresses = list(required.values())
        axes.hlines(stresses, places - 0.5, places + 0.5, color=GREEN, label="Required")
    axes.yaxis.set_major_formatter(canvas.plain_ticks())
    _add_legend(axes, columns=3)
    rows = [
        Point(x, v.lower, (in_order[x].campaign, f"{letter}, {lower_figure(v.lower)}"))
        for x, letter, v in values
    ]
    sentence = (
        f"{basis_claim(comparison)}. Each is a lower bound, so it is also lower where fewer were "
        "tested."
    )
    points = Points(("Name", "Basis"), rows)
    return picture_of(axes, _title("Basis values", comparison), sentence, points)


def _kind_of(value: BasisValue) -> str:
    """A value's label. A stand-in follows the target, and must not pass for a decline."""
    return "where tests stopped" if value.stand_in else assumption(value.assumes)


def _probabilities(
    comparison: Comparison, pairs: Sequence[tuple[Compared, ObservedCampaign]]
) -> Picture | None:
    curves = [_curve(observed, comparison.confidence) for _, observed in pairs]
    values, shares = np.hstack(curves)
    if not values.size:
        return None
    axes, shown = canvas.new_axes(), canvas.in_scale(values, 0)
    is_lower = comparison.direction == "lower"
    share_name = "Failure probability" if is_lower else "Share at or below"
    lay_out_paper(axes, values[shown], shares, canvas.in_unit("Value", comparison.unit), share_name)
    names = short_names([each.campaign for each, _ in pairs], 28)
    labelled = set[str]()
    for number, ((each, _), (x, y)) in enumerate(zip(pairs, curves, strict=True)):
        label, style = _curve_style(comparison, each, number, names[number])
        canvas.add_marks(axes, x, on_paper(y), **style)
        if label not in labelled:  # Matplotlib would leave a name that starts with "_" out
            axes.plot([], [], linestyle="none", label=f" {label}", **style)
            labelled.add(label)
        _add_model(axes, comparison, each, x, style)
    _add_legend(axes, columns=3)
    sentence = "The marks are product-limit estimates, with no model; further left is lower."
    if comparison.common_shape and values.min() > 0:
        sentence += " The lines are Weibull fits of one shape."
    if not shown.all():
        sentence += f" Off the scale: {int((~shown).sum()):,}."
    return picture_of(axes, f"{share_name} of each", sentence, Points((), ()))


def _curve_style(
    comparison: Comparison, each: Compared, number: int, name: str
) -> tuple[str, dict[str, Any]]:
    """A side's label and marks on the probability plot."""
    style = {"ms": 4.5, "mew": 0, "zorder": 4}
    if len(comparison.campaigns) <= len(_OWN_MARKS):
        marker, color = _OWN_MARKS[number]
    elif each.campaign in (comparison.reference, comparison.weakest):
        marker, color = _OWN_MARKS[each.campaign == comparison.weakest]
    else:
        label = "The rest" if comparison.reference or comparison.weakest else "All of them"
        return label, {"marker": "o", "color": _FAINT, "ms": 2.8, "mew": 0, "zorder": 3}
    return name, style | {"marker": marker, "color": color}


def _curve(observed: ObservedCampaign, confidence: float) -> Floats:
    """Two rows: the values at which specimens broke, and the share broken by each, below 100%."""
    curve = product_limit_of(observed.sample, confidence)
    return np.array([curve.values, curve.failure_probability])[:, curve.failure_probability < 1]


def _add_model(
    axes: Axes, comparison: Comparison, each: Compared, x: Floats, style: dict[str, Any]
) -> None:
    if comparison.common_shape and each.scale and x.size and axes.get_xscale() == "log":
        ends = x[[0, -1]] * [0.97, 1.03]
        heights = comparison.common_shape.shape * np.log(ends / each.scale)
        axes.plot(
            ends,
            heights,
            color=style["color"],
            linewidth=0.8,
            alpha=0.6,
            zorder=style["zorder"] - 0.5,
        )


def _lay_out_campaigns(
    axes: Axes, comparison: Comparison, in_order: Sequence[Compared], y_name: str
) -> None:
    """Name as many as fit along the axis. The weakest is always among them, and stands out."""
    count, full_names = len(in_order), [each.campaign for each in in_order]
    every = -(-count // _NAMES_ON_AXIS)
    weakest = full_names.index(comparison.weakest) if comparison.weakest is not None else None
    ticks = range((weakest or 0) % every, count, every)
    names = short_names(full_names, 18)[ticks.start :: every]
    is_crowded = count * (2 + max(map(len, names))) > 80
    style = {"rotation": 90, "fontsize": 7.5} if is_crowded else {"fontsize": 9}
    axes.set_xticks(ticks, names, parse_math=False, **style)
    if weakest is not None and is_against_rest(comparison):
        axes.get_xticklabels()[ticks.index(weakest)].set(color=RED, fontweight="bold")
    axes.set_xlim(-0.7, count - 0.3)
    axes.grid(False, axis="x")
    dates = dict.fromkeys((each.started_at or "")[:10] for each in (in_order[0], in_order[-1]))
    canvas.label(axes, f"Started {' to '.join(dates)}" if _is_dated(comparison) else "", y_name)


def _add_legend(axes: Axes, columns: int) -> None:
    """Put the legend above the axes, since the names below them may be long."""
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    legend = axes.legend(frameon=False, fontsize=8.5, ncols=columns, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _is_dated(comparison: Comparison) -> bool:
    return all(each.started_at for each in comparison.campaigns)


def _title(name: str, comparison: Comparison) -> str:
    return f"{name}, in order of date" if _is_dated(comparison) else name


def short_names(names: Sequence[str], length: int) -> list[str]:
    """Names of about this length at most, which can still be told apart.

    The words that all of them share go first, then the middle. Any still alike are numbered.
    """
    shown = [printable(name) for name in names]
    if max(map(len, shown)) > length:
        pieces = [re.findall(r"[^\W_]+[\W_]*|[\W_]+", name) for name in shown]
        shared = set.intersection(*map(set, pieces))
        shown = ["".join("…" if x in shared else x for x in own) for own in pieces]
        shown = [re.sub("…+", "…", name) for name in shown]
    half = length // 2
    shown = [x if len(x) <= length else f"{x[: half - 1]}…{x[-half:]}" for x in shown]
    times = Counter(shown)
    return [x if times[x] == 1 else f"{number}. {x}" for number, x in enumerate(shown, 1)]
