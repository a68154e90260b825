"""Reading callers' arguments. Each refusal names the argument, the cause and the remedy."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..campaign.errors import InputError
from ..campaign.text import excerpt

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Estimates: TypeAlias = "np.ma.MaskedArray[Any, np.dtype[np.float64]]"
"""One number a level, masked where there is none: `.tolist()` gives None there."""
LastRecord: TypeAlias = Literal["open", "closed"]
Progress: TypeAlias = Callable[[int, int], object]
"""Called with (done, total) as a long run advances."""


def read_floats(values: ArrayLike, name: str) -> Floats:
    """A flat array of finite numbers."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them or leave them out")
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a list of numbers, not {excerpt(values)}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or an infinity; leave out what was not measured")
    return array


def read_hazards(hazards: ArrayLike) -> Floats:
    array = read_floats(hazards, "hazards")
    outside = array[(array < 0) | (array > 1)]
    if outside.size:
        raise InputError(f"hazards are probabilities and must lie in [0, 1], not {outside[0]:g}")
    return array


def read_whole(number: object, name: str, least: int) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {excerpt(number)}")
    return int(number)


def read_positive(number: object, name: str) -> float:
    if not isinstance(number, Real) or not 0 < float(number) < np.inf:
        raise InputError(f"{name} must be a finite number above 0, not {excerpt(number)}")
    return float(number)


def read_alpha(confidence: object) -> float:
    """The chance of a miss, 1 − confidence."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(
            f"confidence must lie between 0 and 1, such as 0.95, not {excerpt(confidence)}"
        )
    return 1 - float(confidence)


def check_choice(choice: object, name: str, *choices: str) -> None:
    if choice not in choices:
        options = " or ".join(f'"{option}"' for option in choices)
        raise InputError(f"{name} must be {options}, not {excerpt(choice)}")


def is_closed(last_record: LastRecord) -> bool:
    check_choice(last_record, "last_record", "open", "closed")
    return last_record == "closed"


def masked_unless(known: NDArray[np.bool_], values: ArrayLike) -> Estimates:
    return np.ma.MaskedArray(np.asarray(values, dtype=np.float64), mask=~known)
