"""All that a report takes from its source, read in one snapshot."""

import heapq
from decimal import Decimal

from msgspec import Struct

from ..analysis.history import Trail
from ..analysis.observations import Observations
from ..analysis.sources import Request, open_source
from ..campaign.fold import Specimen

ALL_SPECIMENS_UP_TO = 500
EXTREME_BREAKS = 100
"""How many are listed in place of all specimens."""


class ReportData(Struct, frozen=True):
    source: str
    """With no password."""
    observations: Observations
    specimens: list[Specimen]
    trail: Trail | None
    sha256: str | None


def read_report_data(request: Request) -> ReportData:
    listing = _Listing()
    with open_source(request) as source:
        observations = source.observations(listing.add)
        listed = listing.specimens()
        return ReportData(source.label, observations, listed, source.trail(), source.sha256())


class _Listing:
    """All specimens or, of too many, the breaks nearest the record. In test order either way."""

    def __init__(self) -> None:
        self._first: list[Specimen] = []
        self._extreme: list[tuple[Decimal, int, Specimen]] = []  # a heap, least extreme first
        self._count = 0

    def add(self, specimen: Specimen) -> None:
        self._count += 1
        if self._count <= ALL_SPECIMENS_UP_TO:
            self._first.append(specimen)
        if specimen.broke:
            value, is_lower = specimen.result.value, specimen.before.rule.direction == "lower"
            item = (value.copy_negate() if is_lower else value, -self._count, specimen)
            push = heapq.heappush if len(self._extreme) < EXTREME_BREAKS else heapq.heappushpop
            push(self._extreme, item)

    def specimens(self) -> list[Specimen]:
        if self._count <= ALL_SPECIMENS_UP_TO:
            return self._first
        return [specimen for *_, specimen in sorted(self._extreme, key=lambda item: -item[1])]
