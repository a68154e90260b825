"""The gate: whether a lot that has passed its test may be called met, and if not, why.

The test counts the results in force, in their order. It cannot see a failure that never became
one, nor an order that was not the order of testing. So `met` waits while any of these holds:

- A result is held.
- A message that may have been a result was rejected, and is not settled.
- Rows that arrive together are still being read. Their order is only their author's word, so at
  their end all specimens must also pass as one fixed plan.

A person may set failures aside on purpose. That opens the gate; see `set_aside.py`.
"""

from collections.abc import Iterator
from math import comb

from msgspec import Struct

from ...common.text import plural
from .margin import MarginTest

SETTLE_HELD = "must first be accepted or dismissed"
SETTLE_REJECTED = ", and must first be sent again under the same specimen's name, or dismissed"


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
    """Unsettled rejects that may have been results, and came before the deciding one."""
    batch: Batch | None = None
    """The rows that are being read, if they arrive together."""

    @property
    def is_shut(self) -> bool:
        return bool(self.held or self.rejected or self.batch)

    def remedies(self) -> Iterator[str]:
        """What must be done before the lot can be met, as clauses."""
        if self.held:
            yield f"{plural(self.held, 'held result')} {SETTLE_HELD}"
        if self.rejected:
            yield f"{plural(self.rejected, 'rejected message')} may hide a failure{SETTLE_REJECTED}"
