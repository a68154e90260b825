"""The mathematics of δ-records, on plain sequences and arrays. No database, no broker."""

from ..campaign.errors import InputError
from .anytime import Intervals, anytime_intervals
from .counts import Counts, TooManyLevelsError
from .failure_curve import ProductLimit, product_limit

__all__ = [
    "Counts",
    "InputError",
    "Intervals",
    "ProductLimit",
    "TooManyLevelsError",
    "anytime_intervals",
    "product_limit",
]
