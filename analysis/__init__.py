"""Analyses and comparisons of databases, tables and data frames, and their plots, for notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..common.errors import InputError

if TYPE_CHECKING:
    from ..report.plots import plot_failure_probability as plot_failure_probability
    from ..report.plots import plot_forward_hazard as plot_forward_hazard
    from ..report.plots import plot_hazard as plot_hazard
    from ..report.plots import plot_specimens as plot_specimens
    from .library import analyze as analyze
    from .library import compare as compare

# Loaded on first use: `--help` and the daemon import this package, and must not load SciPy.
_MODULES = {
    "analyze": ".library",
    "compare": ".library",
    "plot_failure_probability": "..report.plots",
    "plot_forward_hazard": "..report.plots",
    "plot_hazard": "..report.plots",
    "plot_specimens": "..report.plots",
}

__all__ = [
    "InputError",
    "analyze",
    "compare",
    "plot_failure_probability",
    "plot_forward_hazard",
    "plot_hazard",
    "plot_specimens",
]


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
