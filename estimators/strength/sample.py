"""Reading the caller's data and arguments, and grouping specimens that share a value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Flags, Floats, read_floats, read_number, read_rows, read_whole


class FitError(InputError):
    """The data are valid, but cannot carry a strength model. The message says why."""


@dataclass(frozen=True, eq=False)
class GroupedValues:
    """Distinct values in ascending order, with how many specimens broke and survived at each."""

    values: Floats
    broken: Floats
    survived: Floats

    @classmethod
    def of(
        cls, values: ArrayLike, broke: ArrayLike | None, counts: ArrayLike | None
    ) -> "GroupedValues":
        x, flags, weights = read_rows(values, broke, counts)
        if weights is None:
            x, flags, weights = _merge_runs(x, flags)
        distinct, index = np.unique(x, return_inverse=True)
        broken = np.bincount(index, weights * flags).astype(np.float64)
        total = np.bincount(index, weights)
        kept = total > 0
        return cls(distinct[kept], broken[kept], (total - broken)[kept])

    @classmethod
    def pooled(cls, parts: Sequence["GroupedValues"]) -> "GroupedValues":
        if len(parts) == 1:
            return parts[0]
        values, index = np.unique(np.hstack([part.values for part in parts]), return_inverse=True)
        broken = np.bincount(index, np.hstack([part.broken for part in parts]))
        survived = np.bincount(index, np.hstack([part.survived for part in parts]))
        return cls(values, broken.astype(np.float64), survived.astype(np.float64))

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

    def above(self, floor: float) -> "GroupedValues":
        first = np.searchsorted(self.values, floor, side="right")
        return GroupedValues(self.values[first:], self.broken[first:], self.survived[first:])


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


def read_probabilities(p: ArrayLike, name: str = "p") -> Floats:
    array = read_floats(np.atleast_1d(p), name)
    if not len(array) or array.min() <= 0 or array.max() >= 1:
        raise InputError(f"{name} must lie strictly between 0 and 1; for B1, give 0.01")
    if array.min() < 1e-100:
        raise InputError(f"{name} is too small to calculate with; give at least 1e-100")
    return array


def read_count(value: object, name: str, *, least: int, most: int) -> int:
    count = read_whole(value, name, least)
    if count > most:
        raise InputError(f"{name} is {excerpt(count)}, too many to simulate; give at most {most:,}")
    return count


def read_confidence(confidence: float) -> float:
    return read_number(confidence, "confidence", above=0.5, below=1)
