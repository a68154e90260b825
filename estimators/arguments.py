"""Reading callers' arguments. Each refusal names the argument, the cause and the remedy."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, Literal, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.errors import InputError
from ..common.text import excerpt

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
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


def read_rows(
    values: ArrayLike, broke: ArrayLike | None, counts: ArrayLike | None = None
) -> tuple[Floats, Flags, Floats | None]:
    """The caller's columns as arrays. With no `broke`, every specimen broke."""
    x = read_floats(values, "values")
    flags = np.ones(len(x), dtype=bool) if broke is None else _read_flags(broke)
    require_length(flags, "broke", len(x))
    if counts is None:
        return x, flags, None
    weights = read_whole_numbers(counts, "counts")
    require_length(weights, "counts", len(x))
    return x, flags, weights


def read_whole_numbers(numbers: ArrayLike, name: str) -> Floats:
    array = read_floats(numbers, name)
    if ((array < 0) | (array > 1e12) | (array != np.floor(array))).any():
        raise InputError(f"{name} must hold whole numbers from 0 to 1e12; correct the rest")
    return array


def _read_flags(broke: ArrayLike) -> Flags:
    array = np.asarray(broke)
    if array.dtype != bool and not ((array == 0) | (array == 1)).all():
        raise InputError("broke must hold only True and False, or 1 and 0; convert other marks")
    return array.astype(bool, copy=False)


def require_length(array: NDArray[np.generic], name: str, length: int) -> None:
    if array.shape != (length,):
        raise InputError(f"{name} has {array.size} entries for {length} values; give one for each")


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


def read_number(
    value: SupportsFloat, name: str, *, above: float = -np.inf, below: float = np.inf
) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not above < number < below:
        limits = [f" above {above:g}"] * (above > -np.inf) + [f" below {below:g}"] * (
            below < np.inf
        )
        raise InputError(
            f"{name} must be a finite number{' and'.join(limits)}, not {excerpt(value)}"
        )
    return number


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
