"""Strength models with lower bounds, checks of their assumptions, and a planner for δ."""

from .checks import AssumptionCheck
from .decision_plan import DecisionPlan
from .distribution_free import DistributionFreeBound, distribution_free_bound
from .drift import check_drift
from .families import StrengthFamily
from .fit import (
    BoundMethod,
    FamilyScore,
    QuantileBound,
    StrengthFit,
    compare_families,
    fit_strength,
)
from .groups import check_groups
from .planning import CampaignPlan, DeltaPlan, plan_campaign
from .rule import CensoredStrengths, apply_rule
from .sample import FitError

__all__ = [
    "AssumptionCheck",
    "BoundMethod",
    "CampaignPlan",
    "CensoredStrengths",
    "DecisionPlan",
    "DeltaPlan",
    "DistributionFreeBound",
    "FamilyScore",
    "FitError",
    "QuantileBound",
    "StrengthFamily",
    "StrengthFit",
    "apply_rule",
    "check_drift",
    "check_groups",
    "compare_families",
    "distribution_free_bound",
    "fit_strength",
    "plan_campaign",
]
