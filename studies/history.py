"""The audit trail: every entry of a log, with what has become of it."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.deciding.decision import DecisionState
from ..campaign.entries import Entry, Fate, Kind, fate
from ..campaign.holding import describe
from ..campaign.result import Verdict
from ..campaign.rule import Rule
from ..campaign.state_text import verdict_words
from ..common.text import excerpt, plural
from ..storage import log, rejects
from ..storage.campaigns import Stored
from ..storage.rejects import Reject
from .audit import Note, notes

LATEST_REJECTS = 20

_CHANGES = {
    "dismiss": "{rejects} dismissed",
    "begin": "campaign begun",
    "close": "campaign closed",
    "reopen": "campaign reopened",
    "settings": "settings changed",
    "station": "station {station} moved",
    "note": "note",
    "sign": "campaign signed, with the digest {digest}",
}


class Event(Struct, frozen=True):
    sequence: int
    logged_at: str | None
    kind: Kind
    by: str | None
    specimen: str | None
    value: Decimal | None
    broke: bool | None
    mode: str | None
    verdict: Verdict | None
    """The verdict that was sent to the rig."""
    target: Decimal | None
    fate: Fate | None
    subject: int | None
    reason: str | None
    what: str
    """The entry in words."""
    note: str | None
    """A note's text, or a result's own note."""
    about: int | None
    """The result that a note is on."""
    decision: DecisionState | None
    digest: str | None
    """In a signature, the decision and the digest that were signed."""


class Trail(Struct, frozen=True):
    """What a report shows of a log, beyond its specimens."""

    events: list[Event]
    """The entries that are not routine."""
    rejects: list[Reject]
    first_at: str | None
    last_at: str | None
    reopened_since: bool
    """Whether the campaign was reopened after the entry that the trail ends with."""


def trail(connection: Connection, stored: Stored, upto: int) -> Trail:
    events = list(history(connection, stored, upto, whole=False))
    refused = rejects.kept(connection, stored.name, LATEST_REJECTS, upto=upto)
    first, last = (_logged_at(connection, stored.name, n) for n in (min(1, upto), upto))
    later = log.revisions(connection, stored.name, after=upto)
    return Trail(events, refused, first, last, any(each.kind == "reopen" for each in later))


def _logged_at(connection: Connection, campaign: str, sequence: int) -> str | None:
    found = list(log.entries(connection, campaign, sequence - 1, sequence))
    return found[0].logged_at if found else None


def history(
    connection: Connection, stored: Stored, upto: int = log.LAST, *, whole: bool = True
) -> Iterator[Event]:
    """Unless `whole`, only what is not routine: amendments, their subjects, and held results."""
    revisions = log.revisions(connection, stored.name, upto)
    latest = {entry.subject: entry for entry in revisions if entry.subject is not None}
    entries: Iterable[Entry]
    if whole:
        entries = log.entries(connection, stored.name, 0, upto)
    else:
        notable = [*revisions, *log.held(connection, stored.name, upto)]
        for subject in latest:
            notable += log.entries(connection, stored.name, subject - 1, subject)
        entries = (entry for _, entry in sorted({e.sequence: e for e in notable}.items()))
    noted = {note.sequence: note for note in notes(connection, stored.name, upto)}
    return (
        _note_event(_event(entry, None, stored.settings.rule), noted[entry.sequence])
        if entry.kind == "note"
        else _event(entry, latest.get(entry.sequence), stored.settings.rule)
        for entry in entries
    )


def _note_event(event: Event, note: Note) -> Event:
    on = "the campaign" if note.about is None else f"{note.specimen} (entry {note.about})"
    return replace(event, specimen=note.specimen, what=f"note on {on}: {note.text}")


def _event(entry: Entry, revision: Entry | None, rule: Rule) -> Event:
    result = entry.result
    outcome = fate(entry, revision) if entry.kind == "result" else None
    return Event(
        entry.sequence,
        entry.logged_at,
        entry.kind,
        entry.by or (result.rig if result else None),
        result.specimen if result else None,
        result.value if result else None,
        result.broke if result else None,
        result.mode if result else None,
        entry.verdict,
        entry.target,
        outcome,
        entry.subject,
        entry.reason,
        _in_words(entry, revision, rule),
        result.note if result else entry.note,
        entry.about,
        entry.decision,
        entry.digest,
    )


def _in_words(entry: Entry, revision: Entry | None, rule: Rule) -> str:
    result = entry.result
    if entry.changes:
        return f"settings changed: {entry.changes}"
    if result is None:
        rejects = plural(entry.rejects or 0, "rejected message")
        return _CHANGES[entry.kind].format(
            station=entry.station, rejects=rejects, digest=entry.digest
        )
    mode = f" in mode {excerpt(result.mode)}" if result.mode else ""
    seen = f"{result.specimen} {describe(result, rule)}{mode}"
    if entry.kind != "result":
        return f"entry {entry.subject}: {seen}"
    retest = f", a retest of entry {entry.subject}" if entry.subject else ""
    later = f"; see entry {revision.sequence}" if revision else ""
    asked = None if entry.verdict == "held" else rule.require
    passed = asked.is_passed_by(result.value, rule.counts_as_break(result)) if asked else None
    return f"{seen}: {verdict_words(str(entry.verdict), passed)}{retest}{later}"
