"""The plots of a comparison: ratios and basis values in order of date, and one probability plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from ...common.text import printable
from ...estimators.arguments import Floats
from ...estimators.strength.basis import BasisValue
from ...estimators.strength.campaign import ObservedCampaign
from ...studies.comparison import Compared, Comparison
from ...studies.estimates.strength import product_limit_of
from ..comparison_text import WORDS, finding, ratio_interval
from ..number_format import assumption, figure, lower_figure, percent
from . import canvas
from .canvas import BLUE, GREEN, GREY, INK, PALE_GREY, PURPLE, RED, Point, Points
from .figures import Picture, picture_of
from .probability import lay_out_paper, on_paper

_LOW: canvas.Size = (7.4, 3.9)
_NAMES_ON_AXIS = 56
_OWN_MARKS = (("o", INK), ("s", RED), ("^", BLUE), ("D", GREEN), ("v", PURPLE), ("P", GREY))
"""With more campaigns than marks, colour shows their order."""
_FINDINGS: dict[str, dict[str, Any]] = {
    "weaker": {"marker": "v", "color": RED},
    "stronger": {"marker": "^", "color": BLUE},
    "unclear": {"marker": "o", "color": GREY, "mfc": "white"},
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
    first, axes = comparison.campaigns[0], canvas.new_axes(_LOW)
    ratios = {x: each.ratio for x, each in enumerate(in_order) if each.ratio}
    ends = [end for ratio in ratios.values() for end in (ratio.lower, ratio.upper) if end]
    if not ends:
        return None
    estimates = np.array([1, *(ratio.estimate for ratio in ratios.values() if ratio.estimate)])
    low, high = canvas.padded(*canvas.reaching(estimates, ends, 0.2), 0.01)
    axes.set_ylim(low, high)
    _lay_out_campaigns(axes, comparison, in_order, "Ratio to the first")
    axes.axhline(1, color=INK, linewidth=0.9)
    axes.plot(in_order.index(first), 1, "s", color=INK, ms=5, label="The first")
    less, more = WORDS[comparison.direction]
    names = {"weaker": less.capitalize(), "stronger": more.capitalize(), "unclear": "Cannot tell"}
    for found, style in _FINDINGS.items():
        chosen = {x: ratio for x, ratio in ratios.items() if finding(ratio) == found}
        if chosen:
            spans = [(ratio.lower or low, ratio.upper or high) for ratio in chosen.values()]
            axes.vlines(list(chosen), *np.transpose(spans), color=style["color"], linewidth=1.2)
            middles = np.array([ratio.estimate for ratio in chosen.values()], dtype=float)
            axes.plot(list(chosen), middles, linestyle="none", ms=5, label=names[found], **style)
    _add_legend(axes, columns=4)
    rows = [
        Point(
            x, ratio.estimate, (in_order[x].campaign, figure(ratio.estimate), ratio_interval(ratio))
        )
        for x, ratio in ratios.items()
        if ratio.estimate
    ]
    sentence = (
        f"Each against {first.campaign}, with its {percent(comparison.confidence)} interval. "
        "Where that crosses 1, the data cannot tell."
    )
    if not all(ratio.estimate for ratio in ratios.values()):
        sentence += " One with no break has no mark."
    points = Points(("Name", "Ratio", "Interval"), rows)
    return picture_of(axes, _title("Ratios", comparison), sentence, points)


def _basis_values(comparison: Comparison, in_order: Sequence[Compared]) -> Picture | None:
    values = [
        (x, letter, value)
        for x, each in enumerate(in_order)
        for letter, value in (each.basis or {}).items()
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
        axes.hlines(stresses, places - 0.5, places + 0.5, color=GREEN, label="Required stress")
    axes.yaxis.set_major_formatter(canvas.plain_ticks())
    _add_legend(axes, columns=3)
    rows = [
        Point(x, v.lower, (in_order[x].campaign, f"{letter}, {lower_figure(v.lower)}"))
        for x, letter, v in values
    ]
    sentence = (
        "With 95% confidence, 99% survive the A-basis and 90% the B-basis. Each is a lower bound, "
        "so it is also lower where fewer were tested."
    )
    points = Points(("Name", "Basis"), rows)
    return picture_of(axes, _title("Basis values", comparison), sentence, points)


def _kind_of(value: BasisValue) -> str:
    """A stand-in follows the target, not the material, so it must not pass for a decline."""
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
    is_few = len(pairs) <= len(_OWN_MARKS)
    colors = colormaps["viridis_r"](np.linspace(0.1, 1, len(pairs)))
    for number, ((each, _), (x, y)) in enumerate(zip(pairs, curves, strict=True)):
        marker, color = _OWN_MARKS[number] if is_few else ("o", colors[number])
        style: dict[str, Any] = {
            "marker": marker,
            "color": color,
            "ms": 4.5 if is_few else 2.8,
            "mew": 0,
        }
        canvas.add_marks(axes, x, on_paper(y), zorder=3, **style)
        if is_few:  # Matplotlib would leave a name that starts with "_" out of the legend
            axes.plot([], [], linestyle="none", label=f" {_short(each.campaign, 40)}", **style)
        _add_model(axes, comparison, each, x, color)
    if is_few:
        _add_legend(axes, columns=3)
    else:
        _add_order_bar(axes, [each.campaign for each, _ in pairs], colors)
    sentence = "The marks are product-limit estimates, with no model; further left is lower."
    if comparison.common_shape and values.min() > 0:
        sentence += " The lines are Weibull fits of one shape."
    if not shown.all():
        sentence += f" Off the scale: {int((~shown).sum()):,}."
    return picture_of(axes, f"{share_name} of each", sentence, Points((), ()))


def _curve(observed: ObservedCampaign, confidence: float) -> Floats:
    """Two rows: the values at which specimens broke, and the share broken by each, below 100%."""
    curve = product_limit_of(observed.sample, confidence)
    return np.array([curve.values, curve.failure_probability])[:, curve.failure_probability < 1]


def _add_model(axes: Axes, comparison: Comparison, each: Compared, x: Floats, color: Any) -> None:
    if comparison.common_shape and each.scale and x.size and axes.get_xscale() == "log":
        ends = x[[0, -1]] * [0.97, 1.03]
        heights = comparison.common_shape.shape * np.log(ends / each.scale)
        axes.plot(ends, heights, color=color, linewidth=0.8, alpha=0.6)


def _add_order_bar(axes: Axes, names: Sequence[str], colors: Floats) -> None:
    scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(colors))
    bar = canvas.figure_of(axes).colorbar(scale, ax=axes, aspect=30, pad=0.02)
    ticks = np.unique(np.linspace(0, len(names) - 1, 10).round().astype(int)).tolist()
    bar.set_ticks(ticks, labels=[_short(names[x]) for x in ticks], fontsize=8, parse_math=False)
    bar.ax.invert_yaxis()


def _lay_out_campaigns(
    axes: Axes, comparison: Comparison, in_order: Sequence[Compared], y_name: str
) -> None:
    count = len(in_order)
    ticks = range(0, count, -(-count // _NAMES_ON_AXIS))
    names = [_short(in_order[x].campaign) for x in ticks]
    is_crowded = count * (2 + max(map(len, names))) > 80
    style = {"rotation": 90, "fontsize": 7.5} if is_crowded else {"fontsize": 9}
    axes.set_xticks(ticks, names, parse_math=False, **style)
    axes.set_xlim(-0.7, count - 0.3)
    axes.grid(False, axis="x")
    dates = dict.fromkeys((each.started_at or "")[:10] for each in (in_order[0], in_order[-1]))
    canvas.label(axes, f"Started {' to '.join(dates)}" if _is_dated(comparison) else "", y_name)


def _add_legend(axes: Axes, columns: int) -> None:
    """Above the axes, since the names below them may be long."""
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    legend = axes.legend(frameon=False, fontsize=8.5, ncols=columns, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _is_dated(comparison: Comparison) -> bool:
    return all(each.started_at for each in comparison.campaigns)


def _title(name: str, comparison: Comparison) -> str:
    return f"{name}, in order of date" if _is_dated(comparison) else name


def _short(name: str, length: int = 16) -> str:
    """Names often differ only at their end, so the middle goes."""
    name, half = printable(name), length // 2
    return name if len(name) <= length else f"{name[: half - 1]}…{name[-half:]}"
