"""The rejects that nobody has settled.

A reject is a message or a row that could not be read as a result. If it holds a digit, or a word
that instruments send in place of a number or for a break, it may have been a failure, and it keeps
`met` back. One that names a specimen is settled by a later result under that name. A person may
dismiss all.
"""

import re
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from .result import name_key

_SIGN_OF_A_RESULT = re.compile(
    r"\d|\b(nan|inf|infinity|null|err|error|overflow|overload|broke|broken|fail|failed|nok)\b",
    re.IGNORECASE,
)
_MOST_NAMES = 1000
"""Further names are not followed, so that a flood takes bounded space."""


class RejectCount(Struct, frozen=True, order=True):
    """Rejects that are alike, and the length of the log when the first came."""

    after_sequence: int
    specimen: str
    """Its `name_key`, or empty."""
    holds_back: bool
    """False for one with no number, or that an earlier release stored. It only warns."""
    count: int = 1


class Rejects(Struct, frozen=True):
    unsettled: tuple[RejectCount, ...] = ()
    counted: int = 0
    """How many were ever counted, settled or not. It shows whether a state is up to date."""

    @property
    def total(self) -> int:
        return sum(each.count for each in self.unsettled)

    @property
    def holding_back(self) -> int:
        return sum(each.count for each in self.unsettled if each.holds_back)

    def names(self, specimen: str) -> bool:
        """Whether a result under this name would settle one of them."""
        return any(each.specimen == name_key(specimen) for each in self.unsettled)

    def count_for(self, sequence: int, text: str, specimen: str | None) -> RejectCount | None:
        """How a new reject is counted. None for junk with neither a number nor a name."""
        name, holds_back = name_key(specimen or ""), _SIGN_OF_A_RESULT.search(text) is not None
        if len(self.unsettled) >= _MOST_NAMES and not self.names(name):
            name = ""
        return RejectCount(sequence, name, holds_back) if name or holds_back else None

    def came_before(self, specimen: str, sequence: int) -> bool:
        """Whether an unsettled reject under this name came before that entry of the log."""
        earlier = (x for x in self.unsettled if x.holds_back and x.after_sequence < sequence)
        return any(x.specimen == name_key(specimen) for x in earlier)

    def with_count(self, new: RejectCount) -> Self:
        by_kind = {(each.specimen, each.holds_back): each for each in self.unsettled}
        like = by_kind.get((new.specimen, new.holds_back), replace(new, count=0))
        by_kind[new.specimen, new.holds_back] = replace(like, count=like.count + new.count)
        return type(self)(tuple(sorted(by_kind.values())), self.counted + new.count)

    def without_name(self, specimen: str) -> Self:
        """Settle the rejects under a name, since a result with that name has come."""
        name = name_key(specimen)
        return replace(self, unsettled=tuple(x for x in self.unsettled if x.specimen != name))

    def dismissed(self) -> Self:
        return replace(self, unsettled=())
