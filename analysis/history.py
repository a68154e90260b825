"""The audit trail: every entry of a log, with what has become of it."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec import Struct
from sqlalchemy import Connection

from ..campaign.admission import describe
from ..campaign.entries import Entry, Fate, Kind, fate
from ..campaign.result import Verdict
from ..campaign.rule import Rule
from ..common.text import excerpt
from ..storage import log
from ..storage.campaigns import Stored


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
    """What the rig was told."""
    target: Decimal | None
    fate: Fate | None
    subject: int | None
    reason: str | None
    what: str
    """The entry in words."""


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
    return (_event(entry, latest.get(entry.sequence), stored.settings.rule) for entry in entries)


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
    )


def _in_words(entry: Entry, revision: Entry | None, rule: Rule) -> str:
    result = entry.result
    if result is None:
        return "campaign closed" if entry.kind == "close" else "settings changed"
    mode = f" in mode {excerpt(result.mode)}" if result.mode else ""
    seen = f"{result.specimen} {describe(result, rule)}{mode}"
    if entry.kind != "result":
        return f"entry {entry.subject}: {seen}"
    retest = f", a retest of entry {entry.subject}" if entry.subject else ""
    later = f"; see entry {revision.sequence}" if revision else ""
    return f"{seen}: {entry.verdict}{retest}{later}"
