"""All that a report takes from its source, read in one snapshot."""

from msgspec import Struct

from ...campaign.fold import Specimen
from ...studies.audit import Audit
from ...studies.history import Event, Trail
from ...studies.model import Totals
from ...studies.sources.observations import Observations
from ...studies.sources.source import Request, open_source
from ...studies.study import campaign_totals

ALL_SPECIMENS_UP_TO = 5000


class CampaignData(Struct, frozen=True):
    observations: Observations
    specimens: list[Specimen]
    """In test order: all or, of too many, the breaks nearest the record and those to be marked."""
    trail: Trail | None
    audit: Audit | None
    """A table has neither of these two."""

    @property
    def name(self) -> str:
        return self.observations.campaign

    @property
    def counts(self) -> Totals:
        return campaign_totals(self.observations, self.observations.running_counts.arrays())

    @property
    def events(self) -> list[Event]:
        return self.trail.events if self.trail else []


class ReportData(Struct, frozen=True):
    source: str
    """With no password."""
    sha256: str | None
    """Of a table's file."""
    observations: Observations
    campaigns: list[CampaignData]
    """The one campaign, or each of a pool."""


def read_report_data(request: Request) -> ReportData:
    kept: list[tuple[int, Specimen]] = []
    seen = 0

    def keep(specimen: Specimen) -> None:
        nonlocal seen
        if seen < ALL_SPECIMENS_UP_TO or _stands_out(specimen):
            kept.append((seen, specimen))
        seen += 1

    with open_source(request) as source:
        observations = source.observations(keep)
        campaigns, start = [], 0
        for part, own in zip(source.parts, observations.campaigns, strict=True):
            arrays = own.running_counts.arrays()
            specimens = [each for n, each in kept if start <= n < start + len(arrays)]
            if seen > ALL_SPECIMENS_UP_TO:
                chosen = [*filter(_stands_out, specimens), *arrays.extreme_breaks.values()]
                specimens = _in_test_order(chosen)
            campaigns.append(CampaignData(own, specimens, part.trail(), part.audit()))
            start += len(arrays)
        return ReportData(source.label, source.sha256(), observations, campaigns)


def is_excluded(specimen: Specimen) -> bool:
    """Whether it broke, but in a mode that does not count."""
    return specimen.result.broke and not specimen.broke


def _stands_out(specimen: Specimen) -> bool:
    is_amended = specimen.result is not specimen.entry.result
    return is_amended or is_excluded(specimen) or specimen.failed


def _in_test_order(specimens: list[Specimen]) -> list[Specimen]:
    by_entry = {each.entry.sequence: each for each in specimens}
    return [by_entry[sequence] for sequence in sorted(by_entry)]
