"""The chance of breaking within each level, from all specimens, with the model's curve."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ...common.decimals import with_unit
from ...estimators.strength import StrengthFit
from ...studies.model import Analysis, Level
from ...studies.study import Study
from ..number_format import FAMILIES, percent
from . import canvas
from . import hazard as hazard_plot
from .canvas import BLUE, INK, MID_BLUE, Points


def title(study: Study) -> str:
    return "Forward hazard from all specimens"


def sentence(study: Study) -> str:
    analysis, words = study.analysis, study.analysis.words
    width = with_unit(analysis.resolution, analysis.unit)
    where = "at it" if analysis.level_name == "step" else f"within the next {width}"
    return f"Of the specimens that reach a {words.level}, the share that {words.fail} {where}."


def why_empty(study: Study) -> str | None:
    if study.analysis.forward_hazard is None:
        return "An upper campaign has one hazard, which plot_hazard draws."
    if any(level.events for level in _levels(study.analysis)):
        return None
    return (
        f"No specimen has {study.analysis.words.broken} within a level that was tested to its top, "
        "so there is no hazard."
    )


def points(study: Study) -> Points:
    return hazard_plot.level_points(_shown(study.analysis), study.analysis, "Hazard")


def draw(study: Study, axes: Axes) -> None:
    analysis, levels = study.analysis, _shown(study.analysis)
    x, estimate, lower, upper = hazard_plot.columns(levels)
    required = [float(analysis.decision.stress)] if analysis.decision else []
    hazard_plot.lay_out_levels(axes, analysis, canvas.reaching(x, required, float(analysis.delta)))
    bottom = _lay_out_hazards(axes, float(np.min(np.where(estimate > 0, estimate, upper))))
    axes.set_ylabel("Forward hazard, log scale")

    size, seen = hazard_plot.mark_size(levels), estimate > 0
    name = f"Forward hazard, {hazard_plot.meaning('forward', analysis)}"
    axes.plot(x[seen], estimate[seen], "o", ms=size, color=BLUE, zorder=3, label=name)
    name = f"{percent(analysis.confidence)} two-sided anytime-valid interval"
    name += f", per {analysis.level_name}"
    ends = lower[seen].clip(bottom), upper[seen]
    axes.vlines(x[seen], *ends, color=MID_BLUE, lw=size / 2, label=name)
    if not seen.all():
        name = f"No {analysis.words.event} in the {analysis.level_name}: its upper limit"
        axes.plot(x[~seen], upper[~seen], "v", ms=0.8 * size, color=MID_BLUE, label=name)
    if study.model:
        _model(axes, study.model, float(analysis.resolution), float(analysis.step or 0))
    canvas.mark_requirement(axes, analysis, "x")
    canvas.add_legend(axes, hazard_plot.left_out_note(levels, _levels(analysis)))


def _levels(analysis: Analysis) -> list[Level]:
    assert analysis.forward_hazard is not None
    return [level for level in analysis.forward_hazard.levels if level.at_risk]


def _shown(analysis: Analysis) -> list[Level]:
    return hazard_plot.shown(_levels(analysis), analysis)


def _lay_out_hazards(axes: Axes, least: float) -> float:
    """Logarithmic, since the weak tail's hazard is a hundredth of the rest. Returns the bottom."""
    bottom = least / 12
    axes.set_yscale("log")
    axes.set_ylim(bottom, 1.3)
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    return bottom


def _model(axes: Axes, model: StrengthFit, width: float, step: float) -> None:
    """Draw the same chance as the points show, and so for a level of the same width.

    A smooth model spreads the failures at a step over half a step on either side of it.
    """
    edges = np.linspace(*axes.get_xlim(), 80)
    below, through = model.cdf(edges - step / 2), model.cdf(edges - step / 2 + width)
    defined = (below < through) & (below < 1 - 1e-9)
    hazard = (through - below)[defined] / (1 - below[defined])
    family = FAMILIES[model.family]
    name = f"{family[0].upper()}{family[1:]} fit"
    axes.plot(edges[defined], hazard, color=INK, linewidth=1.3, label=name)
