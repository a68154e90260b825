"""All that does not count as it was first reported, for the first sheet."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec import Struct

from ...campaign.entries import AMENDED_AS
from ...campaign.holding import outcome_verb
from ...common.text import plural
from ...studies.model import Analysis
from ..number_format import measured, unit_suffix
from .data import CampaignData, is_excluded

_NAMED = 3
"""So many of each kind are named on the first sheet."""

_KINDS = {
    "held": ("held", "not counted"),
    "voided": ("voided", "not counted"),
    "dismissed": ("held and dismissed", "not counted"),
    "excluded": ("excluded by mode", "counted only as getting that far"),
    "corrected": ("corrected", "as first reported"),
    "accepted": ("accepted on review", "counted"),
    "replaced": ("replaced by a retest", "not counted"),
}
"""What was done, and the words before the results that it was done to."""
_CHANGES = {
    "settings": "The settings or the details above were changed",
    "reopen": "The campaign was reopened",
}


class Aside(Struct, frozen=True):
    """A result as it was reported, and what became of it."""

    kind: str
    specimen: str | None
    """An export keeps no name for what it left out."""
    value: Decimal
    broke: bool


class AsideLine(Struct, frozen=True):
    count: int
    what: str
    which: str = ""


class AsideList(Struct, frozen=True):
    lines: list[AsideLine]
    changes: list[str]
    """Sentences on what else a person did to the campaign."""
    beyond_record: str | None
    """What the record leaves out, if that is a more extreme value."""


def set_aside(analysis: Analysis, campaigns: Sequence[CampaignData]) -> AsideList:
    asides = [each for campaign in campaigns for each in _asides(campaign)]
    asides.sort(key=lambda each: (not each.broke, _sign(analysis) * each.value))
    lines = [*_by_kind(analysis, asides), *_not_judged(analysis)]
    return AsideList(lines, list(_changes(campaigns)), _beyond_record(analysis, asides))


def _asides(campaign: CampaignData) -> Iterator[Aside]:
    for specimen in filter(is_excluded, campaign.specimens):
        yield Aside("excluded", specimen.result.specimen, specimen.result.value, True)
    if campaign.trail is None:
        for each in campaign.observations.left_out.withdrawn:
            yield Aside(each.how, None, each.value, True)
    amended = {(each.subject, each.kind) for each in campaign.events}
    for event in campaign.events:
        if event.fate is None or event.value is None:
            continue
        kinds = [kind for how, kind in AMENDED_AS.items() if (event.sequence, how) in amended]
        for kind in kinds if event.fate == "in-force" else [event.fate]:
            yield Aside(kind, event.specimen, event.value, bool(event.broke))


def _by_kind(analysis: Analysis, asides: Sequence[Aside]) -> Iterator[AsideLine]:
    counts = Counter(each.kind for each in asides)
    counts |= Counter(voided=analysis.counts.voided, held=analysis.counts.held)  # for an export
    for kind, (what, effect) in _KINDS.items():
        named = [_reported(analysis, each) for each in asides if each.kind == kind][:_NAMED]
        if named and (more := counts[kind] - len(named)):
            named.append(f"and {more:,} more")
        if counts[kind]:
            yield AsideLine(
                counts[kind], what, f"{effect}: {'; '.join(named)}" if named else effect
            )


def _not_judged(analysis: Analysis) -> Iterator[AsideLine]:
    counts, decision, words = analysis.counts, analysis.decision, analysis.words
    if counts.rejected:
        unsettled = decision.rejected if decision else 0
        waiting = f"; {unsettled:,} may hide a failure" if unsettled else ""
        yield AsideLine(
            counts.rejected, "rejected", f"sent in a form that could not be read{waiting}"
        )
    if decision and decision.short:
        which = f"below the required {words.level}, so neither passed nor failed"
        yield AsideLine(decision.short, "stopped short", which)
    if counts.inconclusive:
        which = "no exact value, and short of the target; each counts as far as it went"
        yield AsideLine(counts.inconclusive, "inconclusive", which)


def _changes(campaigns: Sequence[CampaignData]) -> Iterator[str]:
    kinds = Counter[str](event.kind for campaign in campaigns for event in campaign.events)
    for kind, sentence in _CHANGES.items():
        if times := kinds[kind]:
            yield f"{sentence} {'once' if times == 1 else plural(times, 'time')}."
    if notes := sum(len(each.audit.notes) for each in campaigns if each.audit):
        yield f"The log holds {plural(notes, 'note')}."


def _beyond_record(analysis: Analysis, asides: Sequence[Aside]) -> str | None:
    """Say which breaks beyond the record were set aside. `asides` has the most extreme first."""
    record, sign = analysis.record, _sign(analysis)
    breaks = (each for each in asides if each.broke and each.kind != "accepted")
    beyond = [each for each in breaks if record is None or sign * each.value < sign * record]
    if not beyond:
        return None
    kinds = "; ".join(dict.fromkeys(_KINDS[each.kind][0] for each in beyond))
    values = _quantity(analysis, beyond[0].value)
    if len(beyond) > 1:
        values = f"{len(beyond):,} values, {'down' if sign > 0 else 'up'} to {values}"
    return f"Leaves out {values} ({kinds})."


def _sign(analysis: Analysis) -> int:
    """Times this, the most extreme value is the least."""
    return 1 if analysis.direction == "lower" else -1


def _reported(analysis: Analysis, aside: Aside) -> str:
    verb = outcome_verb(aside.broke, analysis.direction, analysis.step)
    name = aside.specimen or "one"
    name = name if len(name) <= 30 else f"{name[:14]}…{name[-14:]}"
    return f"{name} {verb} {_quantity(analysis, aside.value)}"


def _quantity(analysis: Analysis, value: Decimal) -> str:
    return f"{measured(value)}{unit_suffix(analysis.unit)}"
