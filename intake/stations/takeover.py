"""Results that the broker kept for this daemon, while another took their campaign over.

The new owner has all but those that were sent before it listened. One that it would recognise is
passed on to it. One that it could not tell from a new specimen is held here.
"""

from collections.abc import Sequence

from msgspec.structs import replace
from sqlalchemy import Connection, select

from ...campaign.admission import first_report
from ...campaign.feed import resend_key, split_delivery_key
from ...campaign.payloads.reading import Reading
from ...storage import log, schema
from ...storage.feeds import Feed
from ..live.arrival import Arrival
from ..result_writer import ResultWriter
from .resends import is_numbered, is_timed, key_of
from .results import FeedResults


def may_pass_on(
    connection: Connection, daemon: str, campaign: str, feed: Feed | None, reading: Reading
) -> bool:
    """Whether a result is surely unstored, and would go to the right campaign."""
    result = reading.result
    if feed and feed.station:
        if feed.station.polled:  # its repeats are never stored, and it repeats itself anyway
            return False
        if reading.campaign is None and not _was_ours(daemon, feed):
            return False
        if key := resend_key(feed.name, reading):
            return not log.by_resend_key(connection, [key])
        if is_numbered(feed):
            return False
        result = replace(result, rig=result.rig or feed.name)
    return not first_report(result, log.under_name(connection, campaign, result.specimen))


def may_need_holding(daemon: str, feed: Feed, arrival: Arrival, reading: Reading) -> bool:
    """Whether only its delivery tells a result from another, in a lot that we were running."""
    is_bare = is_numbered(feed) and not is_timed(reading) and bool(arrival.message_id)
    return is_bare and _was_ours(daemon, feed) and not (feed.station and feed.station.polled)


def hold_unstored(
    connection: Connection, feed: Feed, readings: Sequence[tuple[Arrival, Reading, int]]
) -> None:
    """Hold those that equal no stored result. Each comes with its place in its payload."""
    writer = ResultWriter(connection)
    state, results = writer.begin(feed.campaign), FeedResults(connection, writer)
    column = schema.log.c
    keys = select(column.resend_key).where(
        column.campaign == feed.campaign, column.resend_key.is_not(None)
    )
    stored = {split_delivery_key(key)[0] for key in connection.scalars(keys)}
    feed = replace(feed, memory=replace(feed.memory, backlog_in_doubt=True))
    for arrival, reading, place in readings:
        if split_delivery_key(key_of(feed, arrival, reading, place) or "")[0] not in stored:
            late, unplaced = replace(arrival, leftover=True), replace(reading, campaign=None)
            state = results.add(feed, late, unplaced, place, feed.campaign, state).admission.after
    writer.flush()


def _was_ours(daemon: str, feed: Feed) -> bool:
    """Whether the station is still on the campaign that we left it on."""
    return feed.memory.served_before == (daemon, feed.campaign)
