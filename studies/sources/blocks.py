"""A log in blocks of columns, packed small enough to keep.

Entries never change, so a block that was read once serves every later fold. That is what makes the
estimate after an amendment quick. Dropping the blocks loses nothing.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from ...estimators.arguments import Flags, Floats, Integers
from ...storage.log_columns import SEPARATOR, Columns, read_columns

BLOCK = 8192
"""The entries in a block."""

_Codes = NDArray[np.uint8 | np.uint16]


class Numbers:
    """A column of exact numbers. A missing one is infinite, like a target that is not there."""

    def __init__(self, joined: str, length: int) -> None:
        distinct, self._codes = _encode(joined, length)
        self._floats = np.array([float(text or "inf") for text in distinct])
        self._texts = SEPARATOR.join(distinct)
        self._ends = np.cumsum([len(text) + 1 for text in distinct], dtype=np.int32)

    def floats(self) -> Floats:
        return self._floats[self._codes]

    def reach(self, mark: Decimal, *, beyond: bool = False) -> Flags:
        """Floats keep the order of decimals but may merge them, so a tie is settled by its text."""
        reached = self._floats > float(mark)
        for code in np.flatnonzero(self._floats == float(mark)).tolist():
            start = self._ends[code - 1] if code else 0
            number = Decimal(self._texts[start : self._ends[code] - 1])
            reached[code] = number > mark if beyond else number >= mark
        return reached[self._codes]


class Block:
    """Consecutive entries of any kind, from the one that follows `after`."""

    def __init__(self, after: int, length: int, columns: Columns) -> None:
        self.after = after
        self.values = Numbers(columns.values, length)
        self.targets = Numbers(columns.targets, length)
        self.rig_targets = Numbers(columns.rig_targets, length)
        lots, lot_codes = _encode(columns.lots, length)
        rigs, rig_codes = _encode(columns.rigs, length)
        pairs = lot_codes.astype(np.int64) * len(rigs) + rig_codes
        distinct, codes = np.unique(pairs, return_inverse=True)
        found = (divmod(pair, len(rigs)) for pair in distinct.tolist())
        self.labels = [(lots[lot] or None, rigs[rig] or None) for lot, rig in found]
        """Each lot and rig that occur together."""
        self.label_codes = _packed(codes, len(distinct))


class Blocks:
    """The blocks of one campaign. Those that are full are kept."""

    def __init__(self, campaign: str) -> None:
        self.campaign = campaign
        self._full: dict[int, Block | None] = {}

    def following(self, connection: Connection, after: int, upto: int) -> tuple[Block | None, int]:
        """The block with the entry that follows `after`, and its last entry, at most `upto`.

        None stands for a block whose entries must be read one by one.
        """
        start = after - after % BLOCK
        end = min(start + BLOCK, upto)
        if start in self._full:
            return self._full[start], end
        columns = read_columns(connection, self.campaign, start, end)
        block = Block(start, end - start, columns) if columns else None
        if end - start == BLOCK:
            self._full[start] = block
        return block, end

    def keep_up(self, connection: Connection, after: int, upto: int) -> None:
        """Read the blocks that these entries have filled, while nobody waits for them."""
        for number in range(after // BLOCK, upto // BLOCK):
            self.following(connection, number * BLOCK, upto)


def _encode(joined: str, length: int) -> tuple[list[str], _Codes]:
    """A column's distinct texts, and the index of each entry's among them."""
    first = joined.partition(SEPARATOR)[0] + SEPARATOR
    if len(first) * length == len(joined) + 1 and first * length == joined + SEPARATOR:
        return [first[:-1]], _packed(np.zeros(length, dtype=np.int64), 1)
    texts = joined.split(SEPARATOR)
    index = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    codes = np.fromiter(map(index.__getitem__, texts), np.int64, length)
    return list(index), _packed(codes, len(index))


def _packed(codes: Integers, distinct: int) -> _Codes:
    """In the fewest bytes: none at all, where the codes are all 0."""
    if distinct == 1:
        return np.broadcast_to(np.uint8(0), len(codes))
    return codes.astype(np.min_scalar_type(distinct))
