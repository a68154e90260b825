"""A campaign's specimens as the rows of a list, with a remark on each that needs one."""

from collections import defaultdict
from collections.abc import Iterator

from msgspec import Struct

from ...campaign.fold import Specimen
from ...campaign.geometry import size_words
from ...campaign.result import Result
from ...common.decimals import plain
from ...studies.model import Analysis
from ..number_format import measured
from .data import CampaignData, is_excluded

_AMENDED = {"correct": "Corrected", "accept": "Accepted on review"}


class Row(Struct, frozen=True):
    specimen: Specimen
    details: list[str]
    outcome: str
    remarks: list[str]


class SpecimenList(Struct, frozen=True):
    rows: list[Row]
    details: list[str]
    """The headings of the details in which specimens differ, such as their force or lot."""
    shared: dict[str, str]
    """The details that are the same for all."""

    @property
    def width(self) -> int:
        """Roughly, in characters. It decides how many columns of the list fit on a sheet."""
        names = max((len(row.specimen.result.specimen) for row in self.rows), default=0)
        cells = zip(*(row.details for row in self.rows), strict=True)
        return 34 + max(names, 8) + sum(max(8, *map(len, column)) + 1 for column in cells)


def specimen_list(campaign: CampaignData, analysis: Analysis) -> SpecimenList:
    details = [_details(each.result) for each in campaign.specimens]
    headings = dict.fromkeys(heading for own in details for heading in own)
    differing = [name for name in headings if len({own.get(name) for own in details}) > 1]
    remarks = defaultdict(list)
    for sequence, remark in _remarks(campaign, analysis):
        remarks[sequence].append(remark)
    rows = [
        Row(
            specimen,
            [own.get(name, "") for name in differing],
            _outcome(specimen),
            [*_on_mode(specimen), *remarks[specimen.entry.sequence]],
        )
        for specimen, own in zip(campaign.specimens, details, strict=True)
    ]
    shared = {name: details[0][name] for name in headings if name not in differing}
    return SpecimenList(rows, differing, shared)


def _details(result: Result) -> dict[str, str]:
    found = {"Lot": result.lot, "Rig": result.rig}
    if result.sizes and result.force is not None:
        for name, size in result.sizes.by_name().items():
            heading, unit = size_words(name)
            found[f"{heading} ({unit})"] = plain(size)
        found["Force (N)"] = measured(result.force)
    found["Mode"] = result.mode
    return {name: text for name, text in found.items() if text}


def _outcome(specimen: Specimen) -> str:
    rule, broke = specimen.before.rule, specimen.result.broke
    if rule.direction == "upper":
        return "observed" if broke else "exceeded"
    return rule.words.broke if broke else "survived"


def _on_mode(specimen: Specimen) -> list[str]:
    if not is_excluded(specimen):
        return []
    return ["Excluded by its mode: it counts as a survivor of this value."]


def _remarks(campaign: CampaignData, analysis: Analysis) -> Iterator[tuple[int | None, str]]:
    """The remarks for the list, each with the entry of the result that it is about."""
    for event in campaign.events:
        if event.kind in _AMENDED:
            yield event.subject, f"{_AMENDED[event.kind]}: see entry {event.sequence}."
        elif event.kind == "result" and event.subject:
            yield event.sequence, f"A retest of entry {event.subject}."
    for note in campaign.audit.notes if campaign.audit else ():
        yield note.about, f"Note: {note.text}"
    if analysis.decision and not analysis.pooled:
        yield analysis.decision.decided_at, "The requirement was decided here."
