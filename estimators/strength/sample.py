"""Reading the caller's data and arguments, and grouping specimens that share a value."""

from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...campaign.errors import InputError
from ...campaign.text import excerpt
from ..arguments import Floats, read_floats, read_whole

Flags = NDArray[np.bool_]


class FitError(InputError):
    """The data are valid, but cannot carry a strength model. The message says why."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct values in ascending order, with how many specimens broke and survived at each."""

    values: Floats
    broken: Floats
    survived: Floats

    @classmethod
    def of(cls, values: ArrayLike, broke: ArrayLike | None, counts: ArrayLike | None) -> "Sample":
        x, flags, weights = read_rows(values, broke, counts)
        if weights is None:
            x, flags, weights = _merge_runs(x, flags)
        distinct, index = np.unique(x, return_inverse=True)
        broken = np.bincount(index, weights * flags).astype(np.float64)
        total = np.bincount(index, weights)
        kept = total > 0
        return cls(distinct[kept], broken[kept], (total - broken)[kept])

    @property
    def specimens(self) -> int:
        return self.breaks + int(self.survived.sum())

    @property
    def breaks(self) -> int:
        return int(self.broken.sum())

    @property
    def at_risk(self) -> Floats:
        """How many specimens reached each value."""
        return from_the_top(self.broken + self.survived)

    def above(self, floor: float) -> "Sample":
        first = np.searchsorted(self.values, floor, side="right")
        return Sample(self.values[first:], self.broken[first:], self.survived[first:])


def from_the_top(terms: Floats) -> Floats:
    """For each term, its sum with all later ones."""
    return terms[::-1].cumsum()[::-1]


def _merge_runs(values: Floats, broke: Flags) -> tuple[Floats, Flags, Floats]:
    """Survivors come in long runs at one target; merging these first saves most of the sort."""
    edge = np.ones(len(values) + 1, dtype=bool)
    edge[1:-1] = (values[1:] != values[:-1]) | (broke[1:] != broke[:-1])
    edges = np.flatnonzero(edge)
    starts = edges[:-1]
    return values[starts], broke[starts], (edges[1:] - starts).astype(np.float64)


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


def read_probabilities(p: ArrayLike, name: str = "p") -> Floats:
    array = read_floats(np.atleast_1d(p), name)
    if not len(array) or array.min() <= 0 or array.max() >= 1:
        raise InputError(f"{name} must lie strictly between 0 and 1; for B1, give 0.01")
    return array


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


def read_count(value: object, name: str, *, least: int, most: int) -> int:
    count = read_whole(value, name, least)
    if count > most:
        raise InputError(f"{name} is {excerpt(count)}, too many to simulate; give at most {most:,}")
    return count


def read_confidence(confidence: float) -> float:
    return read_number(confidence, "confidence", above=0.5, below=1)
