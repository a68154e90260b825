"""Noticing results that were counted more than once, in bounded space.

A stuck sensor, a gateway that sends everything twice and a file that is imported twice all make a
lot look larger than it is, under names that differ. But equal values alone prove nothing: a lab may
test in whole steps, and take every survivor to one load. So the signs are these:

- One break comes very many times in a row.
- Break after break comes exactly twice.
- A varied stretch of results has come before, value for value.

To find such a stretch, each *run* of equal results is spelt as a letter, by a hash. A stretch is
varied if it has enough different letters, which no regular plan of testing gives.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Self
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace

from ..common.caveat import Caveat
from ..common.decimals import plain
from ..common.text import excerpt
from .result import Result

CODE = "repeated-data"

_KEPT = 1000
"""So many letters are kept from a campaign's start, and as many from its end."""
_LONGEST_STRETCH = 64
_STUCK = {1: 120, 2: 60, 3: 30, 4: 15}
"""How many equal breaks in a row, by their significant digits, since a round value may be a step.

It takes one more for each doubling of the runs before.
"""
_TIMES_THE_RUN_BEFORE = 8
"""In a table that is sorted by value, runs are long, but they grow gradually."""
_CONSEQUENCE = (
    "Each was counted as a specimen of its own, so the decision and the bounds may claim too much."
)


class Spelling(Struct, frozen=True, gc=False):
    """A series of results, with each finished run spelt out."""

    letters: str = ""
    last: tuple[Decimal, bool, str | None] | None = None
    """The value, the outcome and the time of the present run."""
    length: int = 0
    """That of the present run."""

    def then(self, value: Decimal, broke: bool, at: str | None = None) -> Self:
        """Add a result to the series."""
        if self.last == (value, broke, at):
            return replace(self, length=self.length + 1)
        letters = self.letters + self._spell_run(ended_by_break=broke)
        if len(letters) > 2 * _KEPT:
            letters = letters[:_KEPT] + letters[-_KEPT:]
        return type(self)(letters, (value, broke, at), 1)

    def has_just_repeated(self) -> bool:
        """Whether the run that has just ended completes a varied stretch that came before."""
        letters, variety = self.letters, _variety(len(self.letters))
        if self.length > 1 or letters.find(letters[-variety:], 0, -variety) < 0:
            return False
        stretch = _varied_end(letters, variety)
        return stretch is not None and stretch in letters[: -len(stretch)]

    def stretches(self, variety: int) -> Iterator[str]:
        """The shortest varied stretch that ends at each letter."""
        ends = range(variety, len(self.letters) + 1)
        return filter(None, (_varied_end(self.letters[:end], variety) for end in ends))

    def _spell_run(self, *, ended_by_break: bool) -> str:
        """One letter, or more for a long wait for a break, whose length seldom recurs by chance."""
        if self.last is None:
            return ""
        value, broke, at = self.last
        # The outcome is left out: an up-and-down test would seem varied on four or five loads.
        run = f"{float(value)} {at} {self.length}".encode(errors="replace")
        more = (self.length.bit_length() - 1) // 3 if ended_by_break and not broke else 0
        return "".join([chr(0x100 + crc32(run, n) % 0xD000) for n in range(1 + more)])


class Repeats(Struct, frozen=True, gc=False):
    """What a campaign's results have been, as far as it takes to notice a repeat."""

    values: Spelling = Spelling()
    timed: Spelling = Spelling()
    """The same with their times, which alone tell survivors of one load apart."""
    breaks_before: int = 1
    """The length of the last finished run of breaks."""
    pairs: int = 0
    """How many of the last finished runs of breaks had two each."""
    warning: Caveat | None = None
    """On the first repeat."""

    def with_result(self, result: Result) -> Self:
        value, broke, before = result.value, result.broke, self.values
        values = before.then(value, broke)
        timed = self.timed.then(value, broke, result.at) if result.at else self.timed
        after = replace(self, values=values, timed=timed)
        if values.length == 1 and before.last and before.last[1]:
            pairs = self.pairs + 1 if before.length == 2 else 0
            after = replace(after, breaks_before=before.length, pairs=pairs)
        if self.warning is None and (message := after._sign(result)):
            return replace(after, warning=Caveat(CODE, message))
        return after

    def _sign(self, result: Result) -> str | None:
        """What is amiss after this result, if anything, and what to do."""
        if result.broke and self._is_stuck(result.value):
            return (
                f"Up to specimen {excerpt(result.specimen)}, {self.values.length} in a row broke "
                f"at exactly {plain(result.value)}. {_CONSEQUENCE} Look for a stuck reading, or a "
                "result that is sent again and again, and void the copies."
            )
        if self.pairs and self.pairs >= _variety(len(self.values.letters)):
            return (
                f"Before specimen {excerpt(result.specimen)}, {self.pairs} breaks in a row came "
                f"twice each. {_CONSEQUENCE} Find what sends each twice, and void the copies."
            )
        if self.values.has_just_repeated() or (result.at and self.timed.has_just_repeated()):
            return (
                f"The results just before specimen {excerpt(result.specimen)} repeat earlier ones, "
                f"value for value. {_CONSEQUENCE} Look for rows that were imported, pasted or sent "
                "twice, and take the copies out."
            )
        return None

    def _is_stuck(self, value: Decimal) -> bool:
        length = self.values.length
        if length < _TIMES_THE_RUN_BEFORE * self.breaks_before:
            return False
        digits = min(len(value.normalize().as_tuple().digits), max(_STUCK))
        return length >= _STUCK[digits] + len(self.values.letters).bit_length()


def repeat_between(campaigns: Mapping[str, Repeats]) -> Caveat | None:
    """A warning if two of these campaigns, by name, have a varied stretch in common."""
    variety = _variety(sum(len(each.values.letters) for each in campaigns.values()))
    first_in: dict[str, str] = {}
    for name, each in campaigns.items():
        for stretch in (*each.values.stretches(variety), *each.timed.stretches(variety)):
            if (other := first_in.setdefault(stretch, name)) != name:
                return Caveat(
                    CODE,
                    f"Results in {name} repeat those in {other}, value for value. {_CONSEQUENCE} "
                    "If one campaign is a copy of the other, leave it out.",
                )
    return None


def _variety(letters: int) -> int:
    """How many different letters make a stretch varied. A longer series has more coincidences."""
    return 3 + max(letters, 8).bit_length()


def _varied_end(letters: str, variety: int) -> str | None:
    """The shortest end of a spelling that has so many different letters, unless it is too long."""
    latest_first = list(dict.fromkeys(reversed(letters[-_LONGEST_STRETCH:])))
    if len(latest_first) < variety:
        return None
    return letters[letters.rindex(latest_first[variety - 1]) :]
