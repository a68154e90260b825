"""Judging a log's plain survivors many at a time.

A survivor changes no record and no target, so all that lie between two other entries meet the same
state. A property test holds this equal to the fold of one entry after another.
"""

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from ...campaign.fold import Fold
from ...campaign.state import CampaignState
from ...common.decimals import EXACT
from ...estimators.arguments import Flags, Floats, Integers
from ...storage import log
from .blocks import Block, Blocks
from .merged_rows import INCONCLUSIVE, SURVIVOR, Facts
from .observations import count_entry
from .running_counts import RunningCounts

_Judged = tuple[Floats, NDArray[np.int8], Floats, Flags]
"""Values, outcomes, limits, and whether each stopped below the required stress."""


class Survivors:
    """Advances a fold and its counts over the survivors of a lower campaign, as far as `last`."""

    def __init__(
        self, connection: Connection, blocks: Blocks, last: int, fold: Fold, counts: RunningCounts
    ) -> None:
        self._connection, self._blocks, self._last = connection, blocks, last
        self._fold, self._counts = fold, counts
        self._block: Block | None = None
        self._block_end = 0
        self._judged: _Judged | None = None
        self._judged_by: tuple[object, ...] = ()

    def count(self, upto: int) -> None:
        """All entries from the fold's place to `upto` must be survivors that nothing amends."""
        while (after := self._fold.state.sequence) < upto:
            if after >= self._block_end:
                found = self._blocks.following(self._connection, after, self._last)
                self._block, self._block_end = found
            end = min(upto, self._block_end)
            if self._block:
                self._count_together(self._block, end)
            else:
                self._count_one_by_one(after, end)

    def _count_together(self, block: Block, upto: int) -> None:
        state = self._fold.state
        rows = slice(state.sequence - block.after, upto - block.after)
        # Most breaks move no target, so one judging serves many stretches between them.
        judged_by = (block, state.near_limit, state.target, state.rule)
        if self._judged is None or self._judged_by != judged_by:
            self._judged, self._judged_by = _judge(block, state), judged_by
        values, outcomes, limits, is_short = self._judged
        facts = Facts(values[rows], outcomes[rows], self._groups(block, rows), limits[rows])
        self._counts.add_survivors(state, facts)
        short = (state.sequence + 1 + is_short[rows].nonzero()[0]).tolist()
        self._fold.state = state.skip_to(upto, short)

    def _count_one_by_one(self, after: int, upto: int) -> None:
        for entry in log.entries(self._connection, self._blocks.campaign, after, upto, brief=True):
            count_entry(entry, self._fold, self._counts, None)
        self._fold.state = self._fold.state.at(upto)

    def _groups(self, block: Block, rows: slice) -> Integers:
        codes, groups = block.label_codes[rows], np.empty(len(block.labels), dtype=np.int64)
        present = dict.fromkeys(codes.tolist()) if len(groups) > 1 else [0]
        for code in present:  # in order, since groups are numbered as they appear
            groups[code] = self._counts.group(*block.labels[code])
        return groups[codes]


def _judge(block: Block, state: CampaignState) -> _Judged:
    """Each of the block's entries, as if it were a survivor that met this state."""
    values = block.values.floats()
    outcomes = np.full(len(values), INCONCLUSIVE, dtype=np.int8)
    if state.near_limit is not None:  # as in `Rule.judge`
        enough = EXACT.subtract(state.near_limit, state.rule.allowance)
        outcomes[block.values.reach(enough)] = SURVIVOR
    is_short = np.zeros(len(values), dtype=bool)
    if state.decision:
        is_short = ~block.values.reach(state.decision.requirement.stress)
    return values, outcomes, _limits(block, state), is_short


def _limits(block: Block, state: CampaignState) -> Floats:
    """The tighter of the state's target and `Specimen.tested_to`."""
    is_target = block.rig_targets.reach(state.rule.origin, beyond=True)
    reported = np.where(is_target, block.rig_targets.floats(), np.inf)
    own = np.inf if state.target is None else float(state.target)
    return np.minimum(np.minimum(block.targets.floats(), reported), own)
