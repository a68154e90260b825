"""Strength models with lower bounds, checks of their assumptions, and a planner for δ."""

from .assumptions.checks import AssumptionCheck
from .assumptions.drift import check_drift
from .assumptions.groups import check_groups
from .distribution_free import DistributionFreeBound, distribution_free_bound
from .fitting.families import StrengthFamily
from .fitting.fit import (
    BoundMethod,
    FamilyScore,
    QuantileBound,
    StrengthFit,
    compare_families,
    fit_strength,
)
from .plans.decision_plan import DecisionPlan
from .plans.planning import CampaignPlan, DeltaPlan, plan_campaign
from .plans.ways import Way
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
    "Way",
    "apply_rule",
    "check_drift",
    "check_groups",
    "compare_families",
    "distribution_free_bound",
    "fit_strength",
    "plan_campaign",
]
