"""The gate: whether a lot that has passed its test may be called met, and if not, why.

The test counts the results in force, in their order. It cannot see a failure that never became
one, nor an order that was not the order of testing. So `met` waits while any of these holds:

- A result is held.
- A message that may have been a result was rejected, and is not settled.
- Rows that arrive together are still being read. Their order is only their author's word, so at
  their end all specimens must also pass as one fixed plan.

A person may set failures aside on purpose. That opens the gate, and is said beside the decision.
"""

from collections.abc import Iterator
from decimal import Decimal
from math import comb
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import astuple

from ...common.text import plural
from .margin import MarginTest


class Batch(Struct, frozen=True):
    """Rows that arrive together, and how far the test had got before them."""

    specimens_before: int
    failed_before: int
    breaks_before: int
    """Those that the margin test had seen."""

    def has_late_breaks(self, when_met: MarginTest, at_end: MarginTest) -> bool:
        """Whether under 1% of the rows' orders put so few of their breaks before `met`."""
        rows, early = (x.specimens - self.specimens_before for x in (at_end, when_met))
        breaks, early_breaks = (x.breaks - self.breaks_before for x in (at_end, when_met))
        ways = (comb(breaks, n) * comb(rows - breaks, early - n) for n in range(early_breaks + 1))
        return 100 * sum(ways) < comb(rows, early)


class Gate(Struct, frozen=True, gc=False):
    held: int = 0
    """Unsettled held results that came before the deciding one."""
    rejected: int = 0
    """Likewise, rejects that may have been results."""
    batch: Batch | None = None
    """The rows that are being read, if they arrive together."""

    @property
    def is_shut(self) -> bool:
        return bool(self.held or self.rejected or self.batch)

    def remedies(self) -> Iterator[str]:
        """What must be done before the lot can be met, as clauses."""
        if self.held:
            yield f"{plural(self.held, 'held result')} must first be accepted or dismissed"
        if self.rejected:
            yield (
                f"{plural(self.rejected, 'rejected message')} may hide a failure, and must first "
                "be sent again under the same specimen's name, or dismissed"
            )


class SetAside(Struct, frozen=True, omit_defaults=True):
    """Failures that do not count, by what a person did with each."""

    voided: int = 0
    corrected: int = 0
    dismissed: int = 0
    excluded: int = 0
    """By their mode."""
    rejects: int = 0
    """Dismissed rejects that kept `met` back. Nobody can tell whether they were failures."""
    breaks: int = 0
    """Breaks above the required stress that the margin test would have counted against the lot."""

    def __add__(self, other: "SetAside") -> Self:
        return type(self)(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def failures(self) -> int:
        return self.voided + self.corrected + self.dismissed + self.excluded

    def __bool__(self) -> bool:
        return bool(self.failures or self.rejects or self.breaks)

    def facts(self) -> Iterator[str]:
        """A few words for each of the failures, other breaks and rejects, if there are any."""
        if self.failures:
            yield f"{plural(self.failures, 'failure')} set aside"
        if self.breaks:
            yield f"{plural(self.breaks, 'break')} set aside"
        if self.rejects:
            yield f"{plural(self.rejects, 'rejected message')} dismissed"


class WithdrawnBreak(Struct, frozen=True, array_like=True):
    """A result that was once a break, and has since been amended or excluded by its mode."""

    how: Literal["voided", "corrected", "dismissed", "excluded"]
    value: Decimal
    """The lowest at which it was said to have broken."""
    now: Decimal | None
    """Where it broke, if it is still a break in force."""
    was_seen: bool = False
    """It broke by its target, and now does not."""

    def set_aside(self, stress: Decimal) -> SetAside:
        """Count it, if it once failed this stress and now does not."""
        still_fails = self.now is not None and self.now <= stress
        return SetAside(**{self.how: int(self.value <= stress and not still_fails)})


class Inherited(Struct, frozen=True, omit_defaults=True):
    """What had been set aside in another campaign, whose export was imported into this one."""

    withdrawn: tuple[WithdrawnBreak, ...] = ()
    rejects: int = 0
    """Dismissed rejects that had kept `met` back."""
