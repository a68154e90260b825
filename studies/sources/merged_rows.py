"""Specimens as rows of arrays, where survivors that are alike share a row.

Invariants:
- Each break has a row of its own, and the rows are in the order of their first specimens.
- The rows depend only on the specimens, to the last bit, and not on when they were merged. So an
  analysis that follows a log equals one that reads it afresh.
- An array that was handed out is never changed.
"""

from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.text import label_key
from ...estimators.arguments import Floats, Integers
from ...estimators.strength.assumptions.drift import earlier_in_rig

RECORD, NEAR_RECORD, ORDINARY_BREAK, SURVIVOR, INCONCLUSIVE = range(5)

_MOST_WAITING = 2**15


class Facts(NamedTuple):
    """All that an estimate needs to know of a specimen, but for its place in the test order."""

    values: Floats
    outcomes: NDArray[np.int8]
    groups: Integers
    limits: Floats

    def take(self, rows: NDArray[Any]) -> "Facts":
        return Facts(self.values[rows], self.outcomes[rows], self.groups[rows], self.limits[rows])

    def followed_by(self, other: "Facts") -> "Facts":
        pairs: Iterable[Any] = zip(self, other, strict=True)
        return Facts._make(np.concatenate(pair) for pair in pairs)


class MergedRows:
    """Grows by 4 bytes for each specimen, and by 65 for each row. Call `merge` before reading."""

    def __init__(self) -> None:
        self.labels: dict[tuple[str | None, str | None], int] = {}
        """The group of each lot and rig that occur together."""
        self._rigs: dict[str | None, int] = {}
        self._rig_of_group = array("q")
        self._clear()

    def _clear(self) -> None:
        self._waiting: list[array[Any]] = [array(code) for code in "dbqd"]
        self.facts = self._take_waiting()
        self.counts: Integers = np.zeros(0, dtype=np.int64)
        self.places: Floats = np.zeros((4, 0))
        """Where each row's specimens stand in the test order, as `drift_in_rows` takes it."""
        self._order = np.zeros(0, dtype=np.uint32)
        self._tested_by_rig: Floats = np.zeros(0)
        self._merged = self._closed = 0

    def __len__(self) -> int:
        """The number of specimens."""
        return self._merged + len(self._waiting[0])

    @property
    def order(self) -> NDArray[np.uint32]:
        """The row of each specimen."""
        return self._order[: self._merged]

    def group(self, lot: str | None, rig: str | None) -> int:
        if (lot, rig) not in self.labels:
            self.labels[lot, rig] = len(self.labels)
            self._rig_of_group.append(self._rigs.setdefault(label_key(rig), len(self._rigs)))
        return self.labels[lot, rig]

    def append(self, value: float, outcome: int, group: int, limit: float) -> None:
        values, outcomes, groups, limits = self._waiting
        values.append(value)
        outcomes.append(outcome)
        groups.append(group)
        limits.append(limit)
        if len(values) >= _MOST_WAITING:
            self.merge()

    def extend(self, specimens: Facts) -> None:
        for waiting, column in zip(self._waiting, specimens, strict=True):
            waiting.frombytes(np.asarray(column, waiting.typecode).tobytes())
        if len(self._waiting[0]) >= _MOST_WAITING:
            self.merge()

    def remove(self, position: int) -> None:
        """Take a specimen out. All later ones move up, so the rows are made afresh."""
        self.merge()
        facts, order = self.facts, np.delete(self.order, position)
        self._clear()
        for start in range(0, len(order), _MOST_WAITING):
            self.extend(facts.take(order[start : start + _MOST_WAITING]))

    def close_rows(self) -> None:
        """No later specimen will join a row that is there now."""
        self.merge()
        self._closed = len(self.counts)

    def merge(self) -> None:
        if len(self) == self._merged:
            return
        new = self._take_waiting()
        rows, opens_row = self._rows_for(new)
        positions = self._merged + np.arange(len(rows), dtype=np.float64)
        earlier = self._earlier_in_rig(new.groups)
        self.facts = self.facts.followed_by(new.take(opens_row))
        self.counts = _padded(self.counts, len(self.facts.values))
        self.places = _padded(self.places, len(self.facts.values))
        first, last, total, squares = self.places
        first[rows[opens_row]] = positions[opens_row]
        np.maximum.at(last, rows, positions)
        np.add.at(self.counts, rows, 1)
        np.add.at(total, rows, earlier)  # one by one, so that sums round alike in any batches
        np.add.at(squares, rows, earlier**2)
        self._note_order(rows)

    def _take_waiting(self) -> Facts:
        facts = Facts._make(map(np.array, self._waiting))
        for column in self._waiting:
            del column[:]
        return facts

    def _rows_for(self, new: Facts) -> tuple[Integers, NDArray[np.bool_]]:
        """The row of each new specimen, and whether it is the first in that row."""
        open_values = self.facts.values[self._closed :]
        near = self._closed + np.flatnonzero(np.isin(open_values, new.values))
        leaders = _first_alike(self.facts.take(near).followed_by(new))[len(near) :]
        opens_row = leaders == len(near) + np.arange(len(leaders))
        rows = np.concatenate([near, len(self.counts) - 1 + opens_row.cumsum()])
        return rows[leaders], opens_row

    def _earlier_in_rig(self, groups: Integers) -> Floats:
        rigs = np.array(self._rig_of_group)[groups]
        before = _padded(self._tested_by_rig, len(self._rigs))
        self._tested_by_rig = before + np.bincount(rigs, minlength=len(before))
        return np.asarray(before[rigs] + earlier_in_rig(rigs, np.ones(len(rigs))))

    def _note_order(self, rows: Integers) -> None:
        start, self._merged = self._merged, self._merged + len(rows)
        if self._merged > len(self._order):  # with room to spare, so that a refresh copies nothing
            self._order = _padded(self._order, self._merged * 5 // 4)
        self._order[start : self._merged] = rows


def _first_alike(facts: Facts) -> Integers:
    """For each survivor, the index of the first that is like it. For a break, its own."""
    by_facts = np.lexsort(facts)
    ordered = facts.take(by_facts)
    is_first = ordered.outcomes <= ORDINARY_BREAK
    is_first[0] = True
    for column in ordered:
        is_first[1:] |= column[1:] != column[:-1]
    leaders = np.empty(len(by_facts), dtype=np.int64)
    leaders[by_facts] = by_facts[is_first][is_first.cumsum() - 1]
    return leaders


def _padded(numbers: NDArray[Any], length: int) -> NDArray[Any]:
    """A copy, with zeros added along the last axis."""
    longer = np.zeros((*numbers.shape[:-1], length), dtype=numbers.dtype)
    longer[..., : numbers.shape[-1]] = numbers
    return longer
