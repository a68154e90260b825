"""Finding results as they stand now, after any amendment: by entry, by name, or those held."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from ..campaign.entries import Entry, Fate, Holder, fate, holder
from ..campaign.result import Result, check_label, name_key
from ..common.text import excerpt
from ..storage import log
from .refusals import RefusedError


class Standing(NamedTuple):
    entry: Entry
    """The result's entry, as it arrived."""
    result: Result
    fate: Fate
    revision: Entry | None
    """The last entry that amended or replaced it."""


class Unsettled(NamedTuple):
    entry: Entry
    name_is_taken: bool
    """As things are now. A name may have been taken, or freed, since its result was held."""


def standings(
    connection: Connection, campaign: str, after: int, upto: int = log.LAST
) -> list[Standing]:
    """The results among the entries that follow `after`, oldest first."""
    revisions: defaultdict[int | None, list[Entry]] = defaultdict(list)
    for revision in log.revisions(connection, campaign, after=after):
        revisions[revision.subject].append(revision)
    entries = log.entries(connection, campaign, after, upto)
    return [_standing(each, revisions[each.sequence]) for each in entries if each.kind == "result"]


def standing(connection: Connection, campaign: str, sequence: int) -> Standing | None:
    """The result at an entry. None if there is no such entry, or it is no result."""
    if not 0 < sequence <= log.LAST:
        return None
    return next(iter(standings(connection, campaign, sequence - 1, sequence)), None)


def result_at(connection: Connection, campaign: str, sequence: int) -> Standing:
    """The result at an entry that a person has given. Any other entry is refused."""
    if (found := standing(connection, campaign, sequence)) is None:
        raise RefusedError("no-result", f"entry {sequence} of {campaign} is no result")
    return found


def result_named(connection: Connection, campaign: str, specimen: str) -> tuple[int, Holder | None]:
    """The entry of the result in force under a name, and that result.

    If none is in force, it gives the entry of the last that had the name, and None.
    """
    same_name = log.under_name(connection, campaign, check_label(specimen, "the specimen"))
    if not same_name:
        raise RefusedError(
            "no-specimen", f"campaign {campaign} has no specimen {excerpt(specimen)}"
        )
    if current := holder(same_name, specimen):
        return current.sequence, current
    last = same_name[-1]
    sequence = last.sequence if last.kind == "result" else last.subject
    assert sequence is not None
    return sequence, None


def unsettled_results(connection: Connection, campaign: str) -> list[Unsettled]:
    """The held results that nobody has accepted or dismissed, oldest first."""
    settled = {entry.subject for entry in log.revisions(connection, campaign)}
    entries = [entry for entry in log.held(connection, campaign) if entry.sequence not in settled]
    keys = [(campaign, name_key(entry.result.specimen)) for entry in entries if entry.result]
    same_name = log.same_name(connection, set(keys))
    return [
        Unsettled(entry, holder(same_name[key]) is not None)
        for entry, key in zip(entries, keys, strict=True)
    ]


def _standing(entry: Entry, revisions: Sequence[Entry]) -> Standing:
    amended = [each for each in revisions if each.kind != "result"]  # a retest is another result
    result, last = [entry, *amended][-1].result, revisions[-1] if revisions else None
    assert result is not None
    return Standing(entry, result, fate(entry, last), last)
