"""Judging a log's plain survivors many at a time.

A survivor changes no record and no target, so all that lie between two other entries meet the same
state. A property test holds this equal to the fold of one entry after another.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from ..campaign.fold import Fold
from ..campaign.state import CampaignState
from ..common.decimals import EXACT
from ..estimators.arguments import Flags, Floats, Integers
from ..storage import log
from ..storage.log_columns import SEPARATOR, Columns, read_columns
from .merged_rows import INCONCLUSIVE, SURVIVOR, Facts
from .running_counts import RunningCounts

BLOCK = 8192
"""Entries that are read at once."""


class Survivors:
    """Advances a fold and its counts over the survivors of a lower campaign, up to `last`."""

    def __init__(
        self, connection: Connection, campaign: str, last: int, fold: Fold, counts: RunningCounts
    ) -> None:
        self._connection, self._campaign, self._last = connection, campaign, last
        self._fold, self._counts = fold, counts
        self._block: _Block | None = None
        self._block_end = 0

    def count(self, upto: int) -> None:
        """All entries from the fold's place to `upto` must be survivors that nothing amends."""
        while (after := self._fold.state.sequence) < upto:
            if after >= self._block_end:
                self._read_block(after)
            end = min(upto, self._block_end)
            if self._block:
                self._block.count(end, self._fold, self._counts)
            else:
                self._count_one_by_one(after, end)

    def _read_block(self, after: int) -> None:
        self._block_end = end = min(after + BLOCK, self._last)
        columns = read_columns(self._connection, self._campaign, after, end)
        self._block = _Block(after, end, columns) if columns else None

    def _count_one_by_one(self, after: int, upto: int) -> None:
        for entry in log.entries(self._connection, self._campaign, after, upto, brief=True):
            if specimen := self._fold.take(entry):
                self._counts.add(specimen)
        self._fold.state = self._fold.state.at(upto)


class _Column:
    """Texts as their distinct values, and the index of each among those."""

    def __init__(self, joined: str, length: int) -> None:
        first = joined.partition(SEPARATOR)[0] + SEPARATOR
        if len(first) * length == len(joined) + 1 and first * length == joined + SEPARATOR:
            self.distinct, self.codes = [first[:-1]], np.zeros(length, dtype=np.int64)
            return
        texts = joined.split(SEPARATOR)
        self.distinct = list(dict.fromkeys(texts))
        index = {text: code for code, text in enumerate(self.distinct)}
        self.codes = np.fromiter(map(index.__getitem__, texts), np.int64, length)

    def text(self, row: int) -> str | None:
        return self.distinct[int(self.codes[row])] or None


class _Numbers(_Column):
    """A missing number is infinite, like a target that is not there."""

    def __init__(self, joined: str, length: int) -> None:
        super().__init__(joined, length)
        self.floats: Floats = np.array([float(text or "inf") for text in self.distinct])[self.codes]

    def reach(self, mark: Decimal, rows: slice, *, beyond: bool = False) -> Flags:
        """Floats keep the order of decimals but may merge them, so a tie is settled by its text."""
        floats, codes = self.floats[rows], self.codes[rows]
        reached, tied = floats > float(mark), floats == float(mark)
        if tied.any():
            for code in np.unique(codes[tied]).tolist():
                number = Decimal(self.distinct[code])
                reached[codes == code] = number > mark if beyond else number >= mark
        return reached


class _Block:
    """Consecutive entries of a lower campaign, as columns. Only its plain survivors are used."""

    def __init__(self, after: int, upto: int, columns: Columns) -> None:
        self._after, length = after, upto - after
        self._values = _Numbers(columns.values, length)
        self._logged = _Numbers(columns.targets, length)
        self._reported = _Numbers(columns.rig_targets, length)
        lots, rigs = _Column(columns.lots, length), _Column(columns.rigs, length)
        pairs = lots.codes * len(rigs.distinct) + rigs.codes
        _, first, self._label_codes = np.unique(pairs, return_index=True, return_inverse=True)
        self._labels = [(lots.text(row), rigs.text(row)) for row in first.tolist()]
        self._group_of_label = np.full(len(first), -1)

    def count(self, upto: int, fold: Fold, running_counts: RunningCounts) -> None:
        state = fold.state
        rows = slice(state.sequence - self._after, upto - self._after)
        facts = Facts(
            self._values.floats[rows],
            self._outcomes(rows, state),
            self._groups(rows, running_counts),
            self._limits(rows, state),
        )
        running_counts.add_survivors(state, facts)
        fold.state = state.skip_to(upto, self._short(rows, state))

    def _outcomes(self, rows: slice, state: CampaignState) -> NDArray[np.int8]:
        """As in `Rule.judge`."""
        outcomes = np.full(rows.stop - rows.start, INCONCLUSIVE, dtype=np.int8)
        if state.near_limit is not None:
            enough = EXACT.subtract(state.near_limit, state.rule.allowance)
            outcomes[self._values.reach(enough, rows)] = SURVIVOR
        return outcomes

    def _groups(self, rows: slice, running_counts: RunningCounts) -> Integers:
        """A group gets its number from its first specimen, so none is asked for in advance."""
        codes = self._label_codes[rows]
        for code in dict.fromkeys(codes[self._group_of_label[codes] < 0].tolist()):
            self._group_of_label[code] = running_counts.group(*self._labels[code])
        return self._group_of_label[codes]

    def _limits(self, rows: slice, state: CampaignState) -> Floats:
        """The tightest of the state's target and `Specimen.tested_to`."""
        is_target = self._reported.reach(state.rule.origin, rows, beyond=True)
        reported = np.where(is_target, self._reported.floats[rows], np.inf)
        own = np.inf if state.target is None else float(state.target)
        return np.minimum(np.minimum(self._logged.floats[rows], reported), own)

    def _short(self, rows: slice, state: CampaignState) -> list[int]:
        """The sequences of those that stopped below the required stress."""
        if state.decision is None:
            return []
        passed = self._values.reach(state.decision.requirement.stress, rows)
        short: list[int] = (state.sequence + 1 + np.flatnonzero(~passed)).tolist()
        return short
