"""The mathematics of δ-records, on plain sequences and arrays. No database, no broker.

It follows Alcalde, Lafuente, López, Maldonado and Sanz (2025), "Estimating hazard rates from
δ-records in discrete distributions", arXiv:2504.01836. Start with `delta_records(...).counts()`.
Strength models, their bounds and the planner are in `deltarec.estimators.strength`.
"""

from ..common.errors import InputError
from .failure_curve import ProductLimit, product_limit
from .records.anytime import Intervals, anytime_intervals
from .records.bayes import NextBreak, Posterior, chance_of_next_break, posterior_hazards
from .records.bootstrap import FitTest, goodness_of_fit
from .records.counts import Counts, TooManyLevelsError
from .records.data import Example, load_example
from .records.exact import exact_intervals
from .records.families import Family
from .records.fitting import FamilyFit, fit_family
from .records.law import SamplingDistribution, sampling_distribution
from .records.likelihood import log_likelihood
from .records.monotone import monotone_hazards
from .records.pooling import pool_counts
from .records.sample import Sample, delta_records
from .records.simulation import simulate_counts
from .records.smoothing import SmoothHazard, smooth_hazard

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
