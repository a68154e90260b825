"""Analyses and comparisons of databases, tables and data frames, and their plots, for notebooks."""

from ..common.errors import InputError
from ..report.plots.figures import (
    plot_failure_probability,
    plot_forward_hazard,
    plot_hazard,
    plot_specimens,
)
from .library import analyze, compare

__all__ = [
    "InputError",
    "analyze",
    "compare",
    "plot_failure_probability",
    "plot_forward_hazard",
    "plot_hazard",
    "plot_specimens",
]
