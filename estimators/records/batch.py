"""Many δ-record samples in flat arrays, so that a bootstrap handles them all at once.

Nothing here is tabulated by level, so the cost follows the events and not the span.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.decimals import plain
from ..arguments import Floats, Integers
from .counts import Counts, TooManyLevelsError, max_log_likelihood
from .masses import Axis

_FARTHEST_LEVEL = 10**8
"""A level's mass is a difference of two tails, which loses too many digits beyond it."""


class Tally(NamedTuple):
    """How often each position occurs in each sample, sorted by sample and then by position."""

    sample: Integers
    position: Floats
    times: Integers


@dataclass(frozen=True, eq=False)
class SampleBatch:
    axis: Axis
    sample: Integers
    """This and the next three have an entry for each group of like breaks."""
    position: Floats
    edge: Floats
    times: Integers
    record: Floats
    """This and the next have an entry for each sample."""
    last_edge: Floats

    @classmethod
    def of(cls, counts: Counts) -> "SampleBatch":
        """The batch that holds one observed sample, which must have a break."""
        axis = Axis(counts.direction, counts.resolution, counts.origin)
        if max(abs(counts.levels[0]), abs(counts.levels[-1])) > _FARTHEST_LEVEL:
            raise TooManyLevelsError(
                f"resolution {plain(counts.resolution)} is too fine for values of this size; "
                "use a coarser resolution, or subtract an offset from the values"
            )

        def positions(*levels: int | None) -> Floats:
            return np.array([-np.inf if j is None else float(axis.sign * j) for j in levels])

        levels, edges = zip(*counts.windows, strict=True)
        return cls(
            axis,
            sample=np.zeros(len(levels), dtype=np.int64),
            position=positions(*levels),
            edge=positions(*edges),
            times=np.array(list(counts.windows.values()), dtype=np.int64),
            record=positions(counts.record_level),
            last_edge=positions(counts.last_edge),
        )

    @property
    def size(self) -> int:
        return self.record.size

    def tally(self, position: Floats) -> Tally:
        """Merge the groups by `self.position` or by `self.edge`."""
        keys, group = np.unique(_keys(self.sample, position), return_inverse=True)
        times = np.bincount(group, self.times).astype(np.int64)
        return Tally(keys.real.astype(np.int64), keys.imag, times)

    def max_log_likelihoods(self, closed: bool) -> Floats:
        """Each sample's log-likelihood at V / N. Only levels with events contribute."""
        breaks, windows = self.tally(self.position), self.tally(self.edge)
        # N is the windows begun at or before a position, less the breaks before it. Earlier
        # samples cancel, since each has as many of one as of the other.
        begun = _keys(windows.sample, windows.position).searchsorted(
            _keys(breaks.sample, breaks.position), side="right"
        )
        at_risk = windows.times.cumsum()[begun - 1] - (breaks.times.cumsum() - breaks.times)
        if closed:
            at_risk += breaks.position >= self.last_edge[breaks.sample]
        terms = max_log_likelihood(breaks.times[:, None], at_risk[:, None])
        return np.bincount(breaks.sample, terms, self.size).astype(np.float64)


def _keys(sample: Integers, position: Floats) -> NDArray[np.complex128]:
    """Pack pairs as complex numbers, which NumPy sorts by their first and then second part."""
    keys = sample.astype(np.complex128)
    keys.imag = position
    return keys
