"""The plots: as figures for a notebook, and as pictures for the page and the report."""

from base64 import b64encode
from typing import Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from msgspec import Struct

from ...common.errors import InputError
from ...studies.study import Study
from . import canvas
from . import forward_hazard as forward_hazard_plot
from . import hazard as hazard_plot
from . import probability as probability_plot
from . import specimens as specimens_plot
from .canvas import Points


class Kind(Protocol):
    """What each plot's module offers."""

    def title(self, study: Study) -> str: ...

    def sentence(self, study: Study) -> str: ...

    def points(self, study: Study) -> Points: ...

    def why_empty(self, study: Study) -> str | None: ...

    def draw(self, study: Study, axes: Axes) -> None: ...


KINDS: dict[str, Kind] = {
    "specimens": specimens_plot,
    "probability": probability_plot,
    "forward-hazard": forward_hazard_plot,
    "hazard": hazard_plot,
}


class Picture(Struct, frozen=True):
    title: str
    address: str | None
    """An SVG as a data URL. In an <img> it can neither run a script nor load anything."""
    sentence: str
    """What the plot shows, or why there is none."""
    size: canvas.Size
    points: Points = Points((), ())
    """Placed in percent of the picture, from its top left. One off the scale is at NaN."""


def picture(name: str, study: Study, size: canvas.Size) -> Picture | None:
    """Draw a plot by its name. None if this kind of campaign does not have it."""
    kind = KINDS[name]
    if kind is forward_hazard_plot and study.analysis.forward_hazard is None:
        return None
    if reason := kind.why_empty(study):
        return Picture(kind.title(study), None, reason, size)
    axes = canvas.new_axes(size)
    kind.draw(study, axes)
    canvas.fix_legend_height(axes)
    return picture_of(axes, kind.title(study), kind.sentence(study), kind.points(study))


def picture_of(axes: Axes, title: str, sentence: str, points: Points) -> Picture:
    figure = canvas.figure_of(axes)
    address = f"data:image/svg+xml;base64,{b64encode(canvas.to_svg(figure).encode()).decode()}"
    size = (figure.get_figwidth(), figure.get_figheight())
    return Picture(title, address, sentence, size, canvas.placed(axes, points))


def plot_specimens(study: Study, ax: Axes | None = None) -> Figure:
    """The specimens in test order, with the record and the target as staircases.

    `study` is what `analyze` returns. The plot goes on `ax`, or on a new figure.
    """
    return _plot(specimens_plot, study, ax)


def plot_hazard(study: Study, ax: Axes | None = None) -> Figure:
    """The δ-record estimate with its intervals. In a lower campaign it is the reversed hazard.

    `study` is what `analyze` returns. The plot goes on `ax`, or on a new figure.
    """
    return _plot(hazard_plot, study, ax)


def plot_forward_hazard(study: Study, ax: Axes | None = None) -> Figure:
    """A lower campaign's chance of breaking within each level, with any fit's curve over it.

    `study` is what `analyze` returns. The plot goes on `ax`, or on a new figure.
    """
    return _plot(forward_hazard_plot, study, ax)


def plot_failure_probability(study: Study, ax: Axes | None = None) -> Figure:
    """The product-limit estimate on Weibull paper, with any fit and its lower bound.

    `study` is what `analyze` returns. The plot goes on `ax`, or on a new figure.
    """
    return _plot(probability_plot, study, ax)


def _plot(kind: Kind, study: Study, axes: Axes | None) -> Figure:
    if not isinstance(study, Study):
        raise InputError(f"a plot needs what analyze() returns, not {type(study).__name__}")
    axes = axes or canvas.new_axes()
    if reason := kind.why_empty(study):
        canvas.say_instead(axes, reason)
    else:
        kind.draw(study, axes)
    return canvas.figure_of(axes)
