"""Results that the broker kept for this daemon, while another took their campaign over.

The new owner has all but those that were sent before it listened. One that it would recognise is
passed on to it. One that it could not tell from a new specimen is held here.
"""

from collections.abc import Sequence

from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.admission import first_report
from ...campaign.payloads.arrival import Arrival, Received
from ...campaign.stations import resends
from ...campaign.stations.state import Feed
from ...storage import log, rejects
from ..result_writer import ResultWriter
from .lookups import EarlierResults
from .results import FeedResults


def may_pass_on(connection: Connection, daemon: str, feed: Feed | None, received: Received) -> bool:
    """Whether a result is surely unstored, and would go to the right campaign."""
    campaign, result = received.arrival.campaign, received.reading.result
    if feed is None or feed.station is None:
        return not first_report(result, log.under_name(connection, campaign, result.specimen))
    if received.reading.campaign is None and not feed.was_taken_from(daemon):
        return False
    return resends.is_surely_new(
        feed, received, EarlierResults(connection, ResultWriter(connection))
    )


def may_pass_on_reject(
    connection: Connection, daemon: str, feed: Feed | None, arrival: Arrival
) -> bool:
    """Whether the new owner lacks a reject, which may be a failure. A gateway repeats its own."""
    if feed and feed.station and (feed.is_polled or not feed.was_taken_from(daemon)):
        return False
    return not rejects.is_kept(connection, arrival.campaign, arrival.payload)


def may_need_holding(daemon: str, feed: Feed, received: Received) -> bool:
    """Whether only its delivery tells a result from another, in a lot that we were running."""
    return (
        resends.is_anonymous(feed, received.reading)
        and bool(received.arrival.message_id)
        and feed.was_taken_from(daemon)
        and not feed.is_polled
    )


def hold_unstored(connection: Connection, feed: Feed, backlog: Sequence[Received]) -> None:
    """Store as held those of the results that equal no stored one."""
    writer = ResultWriter(connection)
    state, results = writer.begin(feed.campaign), FeedResults(connection, writer)
    feed = feed.backlog_found()
    for received in backlog:
        if not resends.equals_any_delivery(feed, received, results.lookups):
            arrival = replace(received.arrival, leftover=True)
            late = Received(arrival, replace(received.reading, campaign=None), received.position)
            state = results.add(feed, late, feed.campaign, state).admission.after
    writer.flush()
