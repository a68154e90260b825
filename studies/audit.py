"""What an auditor asks of a campaign: its digest, who signed it, and what was noted."""

from msgspec import Struct
from sqlalchemy import Connection

from ..campaign.result import Result
from ..intake.log_check import LogCheck, Signature
from ..storage import log


class Note(Struct, frozen=True):
    sequence: int
    """The entry that brought it: a note, or the result itself."""
    about: int | None
    """The result's entry. None for a note on the campaign."""
    specimen: str | None
    text: str
    by: str | None
    logged_at: str | None


class Audit(Struct, frozen=True):
    """A campaign as of one entry."""

    sequence: int
    digest: str
    signatures: list[Signature]
    """Those that no `reopen` has withdrawn. They vouch for nothing if there are `faults`."""
    faults: list[str]
    """A sentence for each sign that the log was altered."""
    notes: list[Note]


def audit(connection: Connection, campaign: str, upto: int = log.LAST) -> Audit:
    """Check a campaign's log up to an entry, and gather its notes. It reads the whole log."""
    checked = LogCheck(connection, campaign, upto)
    return Audit(
        checked.sequence,
        checked.digest.hex(),
        checked.signatures,
        checked.faults,
        notes(connection, campaign, upto),
    )


def notes(connection: Connection, campaign: str, upto: int = log.LAST) -> list[Note]:
    """People's notes and results' own, oldest first, each under its specimen's latest name."""
    amendments = (each for each in log.revisions(connection, campaign, upto) if each.subject)
    amended = {each.subject: each.result for each in amendments if each.kind != "result"}

    def result_at(sequence: int) -> Result | None:
        entries = log.entries(connection, campaign, sequence - 1, sequence)
        return amended.get(sequence) or next((each.result for each in entries), None)

    found = []
    for entry in log.noted(connection, campaign, upto):
        own = entry.result
        about = entry.sequence if own else entry.about
        result = amended.get(about, own) or (result_at(about) if about else None)
        text, by = (own.note, entry.by or own.rig) if own else (entry.note, entry.by)
        specimen = result.specimen if result else None
        found.append(Note(entry.sequence, about, specimen, text or "", by, entry.logged_at))
    return found
