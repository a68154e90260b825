"""Analyses of a database or a table, and their plots, for notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .library import analyze as analyze

# Loaded on first use: the daemon and `simulate` pass through this package, and need no SciPy.
_HOMES = {"analyze": ".library"}

__all__ = ["analyze"]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
