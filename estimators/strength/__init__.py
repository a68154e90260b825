"""Strength models with lower bounds, checks of their assumptions, and a planner for δ."""

from .distribution_free import DistributionFreeBound, distribution_free_bound
from .families import StrengthFamily
from .fit import (
    BoundMethod,
    FamilyScore,
    QuantileBound,
    StrengthFit,
    compare_families,
    fit_strength,
)
from .replay import CensoredStrengths, apply_rule
from .sample import FitError

__all__ = [
    "BoundMethod",
    "CensoredStrengths",
    "DistributionFreeBound",
    "FamilyScore",
    "FitError",
    "QuantileBound",
    "StrengthFamily",
    "StrengthFit",
    "apply_rule",
    "compare_families",
    "distribution_free_bound",
    "fit_strength",
]
