"""The mathematics of δ-records, on plain sequences and arrays. No database, no broker.

It follows Alcalde, Lafuente, López, Maldonado and Sanz (2025), "Estimating hazard rates from
δ-records in discrete distributions", arXiv:2504.01836. Start with `delta_records(...).counts()`.
Strength models, their bounds and the planner are in `deltarec.estimators.strength`.
"""

from ..common.errors import InputError
from .anytime import Intervals, anytime_intervals
from .bayes import NextBreak, Posterior, chance_of_next_break, posterior_hazards
from .bootstrap import FitTest, goodness_of_fit
from .counts import Counts, TooManyLevelsError
from .data import Example, load_example
from .exact import exact_intervals
from .failure_curve import ProductLimit, product_limit
from .families import Family
from .fitting import FamilyFit, fit_family
from .law import SamplingDistribution, sampling_distribution
from .likelihood import log_likelihood
from .monotone import monotone_hazards
from .pooling import pool_counts
from .sample import Sample, delta_records
from .simulation import simulate_counts
from .smoothing import SmoothHazard, smooth_hazard

__all__ = [
    "Counts",
    "Example",
    "Family",
    "FamilyFit",
    "FitTest",
    "InputError",
    "Intervals",
    "NextBreak",
    "Posterior",
    "ProductLimit",
    "Sample",
    "SamplingDistribution",
    "SmoothHazard",
    "TooManyLevelsError",
    "anytime_intervals",
    "chance_of_next_break",
    "delta_records",
    "exact_intervals",
    "fit_family",
    "goodness_of_fit",
    "load_example",
    "log_likelihood",
    "monotone_hazards",
    "pool_counts",
    "posterior_hazards",
    "product_limit",
    "sampling_distribution",
    "simulate_counts",
    "smooth_hazard",
]
