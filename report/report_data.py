"""All that a report takes from its source, read in one snapshot."""

from itertools import islice

from msgspec import Struct

from ..campaign.fold import Specimen
from ..studies.history import Trail
from ..studies.model import Totals
from ..studies.sources.observations import Observations
from ..studies.sources.source import Request, open_source
from ..studies.study import campaign_totals

ALL_SPECIMENS_UP_TO = 500


class ReportData(Struct, frozen=True):
    source: str
    """With no password."""
    observations: Observations
    specimens: list[Specimen]
    """All of them or, of too many, the breaks nearest the record. In test order either way."""
    trail: Trail | None
    sha256: str | None
    parts: list["ReportData"] = []
    """Each campaign of a pool, which has no specimens or trail of its own."""

    @property
    def counts(self) -> Totals:
        return campaign_totals(self.observations, self.observations.running_counts.arrays())


def read_report_data(request: Request) -> ReportData:
    listed: list[Specimen] = []

    def add(specimen: Specimen) -> None:
        if len(listed) <= ALL_SPECIMENS_UP_TO:
            listed.append(specimen)

    with open_source(request) as source:
        observations = source.observations(add)
        is_whole, specimens = len(listed) <= ALL_SPECIMENS_UP_TO, iter(listed)
        parts = []
        for part, own in zip(source.parts, observations.campaigns, strict=True):
            arrays = own.running_counts.arrays()
            breaks = [arrays.extreme_breaks[number] for number in sorted(arrays.extreme_breaks)]
            shown = list(islice(specimens, len(arrays))) if is_whole else breaks
            parts.append(ReportData(part.label, own, shown, part.trail(), part.sha256()))
    if not observations.parts:
        return parts[0]
    return ReportData(source.label, observations, [], None, None, parts)
