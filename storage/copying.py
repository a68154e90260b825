"""Copying a campaign to another database, in one transaction that is safe to repeat."""

from sqlalchemy import Connection, select

from ..common.errors import InputError
from . import campaigns, feeds, log, schema, summaries
from .backup import copy_rows
from .connection import ownership
from .connection.opening import open_as_it_is, open_to_read, open_to_write


def copy_campaign(source: str, destination: str, campaign: str | None) -> tuple[str, int | None]:
    """Copy a campaign as it is. Returns its name, and its entries unless it was there already."""
    with open_as_it_is(source, verify=False) as original:
        with original.reading() as reader:
            name = campaigns.choose(reader, campaign).name
        with (
            ownership.no_daemon(original, name),  # or later results would stay behind
            open_to_read(source) as origin,
            origin.reading() as reader,
            open_to_write(destination, create=True) as target,
            target.writing() as writer,
        ):
            return name, None if _is_there(reader, writer, name) else _copy(reader, writer, name)


def _is_there(source: Connection, destination: Connection, name: str) -> bool:
    there = campaigns.find(destination, name)
    if there is None:
        return False
    here = campaigns.choose(source, name)
    pairs = zip(log.entries(source, name), log.entries(destination, name), strict=False)
    has_as_much = there.sequence >= here.sequence and there.rejects >= here.rejects
    if has_as_much and all(ours == theirs for ours, theirs in pairs):
        return True
    raise InputError(
        f"the destination has another campaign named {name}, so nothing was copied; "
        "copy a campaign before any daemon runs it there"
    )


def _copy(source: Connection, destination: Connection, name: str) -> int:
    for table in (schema.campaigns, schema.log, schema.rejects, schema.reject_counts):
        key = table.c.name if table is schema.campaigns else table.c.campaign
        query = select(table).where(key == name).order_by(*table.primary_key)
        copy_rows(source, query, destination, table)
    summaries.rebuild(destination, [name])
    _copy_feeds(source, destination, name)
    return campaigns.choose(destination, name).sequence


def _copy_feeds(source: Connection, destination: Connection, name: str) -> None:
    """A station that is on the campaign goes with it, or it would start at its first one again.

    One that the destination has on a campaign of its own is at work there, and stays.
    """
    here, there = campaigns.names(source), campaigns.names(destination)
    on_it = source.scalars(select(schema.feeds.c.name).where(schema.feeds.c.campaign == name))
    for feed in feeds.read(source, on_it.all()).values():
        theirs = feeds.read(destination, [feed.name], lock=True).get(feed.name)
        if theirs and theirs.campaign not in here:
            continue
        feeds.save(destination, feed.copied_to(there))
