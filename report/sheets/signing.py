"""Whether a report is signed, what the signatures cover, and what came after them."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ...common.text import plural
from ...studies.history import Event
from ...studies.options import Overrides
from .data import CampaignData, ReportData

_LATER = {
    "result": ("late result", ", held and not counted"),
    "note": ("note", ""),
    "station": ("move", " of a testing machine"),
}


class Signing(Struct, frozen=True):
    state: Literal["signed", "draft", "altered"]
    sentence: str
    """For the head of the first sheet."""
    by_hand: bool = False
    """No log can hold a signature for this report, so it has lines for one."""

    @property
    def is_draft(self) -> bool:
        return self.state != "signed"


def signing(data: ReportData, overrides: Overrides) -> Signing:
    """A report is signed only if it gives the very decision that the log's signatures cover."""
    first, *others = data.campaigns
    if faults := [fault for each in data.campaigns if each.audit for fault in each.audit.faults]:
        return Signing("altered", f"The log was altered. Do not rely on this report. {faults[0]}")
    if first.audit is None or first.trail is None:
        return Signing("draft", "Made from a file, and not signed.", by_hand=True)
    if others:
        return Signing("draft", "Nobody has signed this pool of campaigns.", by_hand=True)
    if not first.audit.signatures:
        return Signing("draft", " ".join(_why_unsigned(first)))
    if first.trail.reopened_since:
        return Signing("draft", "The campaign was reopened later, which withdrew its signatures.")
    if replace(overrides, resolution=None) != Overrides():
        return Signing(
            "draft",
            "The results were judged afresh for this report, under other settings than those that "
            "were signed.",
        )
    decision = first.observations.state.decision
    if first.audit.signatures[0].decision != (decision and decision.state):
        return Signing("draft", "The decision that was signed is not the one given here.")
    names = ", ".join(each.by for each in first.audit.signatures)
    return Signing("signed", " ".join([f"By {names}.", *_late_results(first)]))


def coverage(campaign: CampaignData) -> list[str]:
    """Sentences on what a signature covers, and on all that came after the first."""
    if not (campaign.audit and campaign.trail and campaign.audit.signatures):
        return []
    first = campaign.audit.signatures[0]
    decision = f', and the decision "{first.decision.replace("-", " ")}"' if first.decision else ""
    covered = (
        f"A signature covers the log up to its own entry: every result, amendment, note and "
        f"setting{decision}. Estimates are worked out from those, and are not signed themselves."
    )
    kinds = Counter[str](each.kind for each in after_signing(campaign))
    later = [_later(kind, count) for kind, count in kinds.items()]
    if any(each.after_sequence >= first.sequence for each in campaign.trail.rejects):
        later.append("at least one message that could not be read")
    if not later:
        return [covered]
    return [covered, f"After the signature in entry {first.sequence:,} came: {'; '.join(later)}."]


def after_signing(campaign: CampaignData) -> list[Event]:
    """The entries that the first signature does not cover, but for further signatures."""
    if not (campaign.audit and campaign.audit.signatures):
        return []
    signed_at = campaign.audit.signatures[0].sequence
    return [each for each in campaign.events if each.sequence > signed_at and each.kind != "sign"]


def _late_results(campaign: CampaignData) -> Iterator[str]:
    late = [each for each in after_signing(campaign) if each.kind == "result"]
    if late:
        yield f"The figures leave out {plural(len(late), 'result')} that came after signing."
    asked = campaign.observations.state.rule.require
    breaks = [each.value for each in late if each.broke and each.value is not None]
    if asked and (failing := sum(not asked.is_passed_by(value, True) for value in breaks)):
        yield f"If true, {failing:,} would fail the requirement."


def _later(kind: str, count: int) -> str:
    noun, rest = _LATER.get(kind, ("change", f" ({kind})"))
    return plural(count, noun) + rest


def _why_unsigned(campaign: CampaignData) -> Iterator[str]:
    yield "Nobody has signed this report."
    if any(each.kind == "sign" for each in campaign.events):
        yield "An earlier signature was withdrawn."
    if held := campaign.counts.held:
        yield f"{plural(held, 'result')} held in doubt, and left out of every figure."
