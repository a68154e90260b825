"""The held results that wait for a person."""

from typing import NamedTuple

from sqlalchemy import Connection

from ..campaign.entries import Entry, holder
from ..campaign.result import name_key
from ..storage import log


class Unsettled(NamedTuple):
    entry: Entry
    name_is_taken: bool
    """As things are now. A name may have been taken, or freed, since its result was held."""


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
