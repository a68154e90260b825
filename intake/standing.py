"""Results as they stand now, after any amendment."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from ..campaign.entries import Entry, Fate, fate
from ..campaign.result import Result
from ..storage import log


class Standing(NamedTuple):
    entry: Entry
    """The result's entry, as it arrived."""
    result: Result
    fate: Fate
    revision: Entry | None
    """The last entry that amended or replaced it."""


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
    """None if there is no such entry, or it is no result."""
    if not 0 < sequence <= log.LAST:
        return None
    return next(iter(standings(connection, campaign, sequence - 1, sequence)), None)


def _standing(entry: Entry, revisions: Sequence[Entry]) -> Standing:
    amended = [each for each in revisions if each.kind != "result"]  # a retest is another result
    result, last = [entry, *amended][-1].result, revisions[-1] if revisions else None
    assert result is not None
    return Standing(entry, result, fate(entry, last), last)
