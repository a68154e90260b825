"""All that a report takes from its source, read in one snapshot."""

from msgspec import Struct

from ..analysis.history import Trail
from ..analysis.observations import Observations
from ..analysis.sources import Request, open_source
from ..campaign.fold import Specimen

ALL_SPECIMENS_UP_TO = 500


class ReportData(Struct, frozen=True):
    source: str
    """With no password."""
    observations: Observations
    specimens: list[Specimen]
    """All of them or, of too many, the breaks nearest the record. In test order either way."""
    trail: Trail | None
    sha256: str | None


def read_report_data(request: Request) -> ReportData:
    listed: list[Specimen] = []

    def add(specimen: Specimen) -> None:
        if len(listed) <= ALL_SPECIMENS_UP_TO:
            listed.append(specimen)

    with open_source(request) as source:
        observations = source.observations(add)
        if len(listed) > ALL_SPECIMENS_UP_TO:
            breaks = observations.running_counts.runs().extreme_breaks
            listed = [breaks[number] for number in sorted(breaks)]
        return ReportData(source.label, observations, listed, source.trail(), source.sha256())
