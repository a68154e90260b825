"""Levels: the bins of width `resolution` on which the paper's discrete estimator works."""

from decimal import Decimal

from ..common.decimals import EXACT, plain
from ..common.errors import InputError


def level_of(value: Decimal, resolution: Decimal) -> int:
    """⌊value / resolution⌋, exactly."""
    quotient, remainder = EXACT.divmod(value, resolution)
    return int(quotient) - (remainder < 0)


def lower_edge(level: int, resolution: Decimal) -> Decimal:
    return EXACT.multiply(level, resolution)


def default_resolution(delta: Decimal) -> Decimal:
    """1 for a margin that counts things, else five levels to a margin."""
    if delta <= 10 and delta == delta.to_integral_value():
        return Decimal(1)
    return EXACT.divide(delta, 5)


def divides(resolution: Decimal, delta: Decimal) -> bool:
    return resolution > 0 and not EXACT.remainder(delta, resolution)


def k_of(delta: Decimal, resolution: Decimal) -> int:
    """The paper's k: how many levels a window holds beside the record's own."""
    if not divides(resolution, delta):
        raise InputError(
            f"resolution {plain(resolution)} must be positive and divide delta {plain(delta)}; "
            f"try {plain(default_resolution(delta))}"
        )
    return level_of(delta, resolution) - 1
