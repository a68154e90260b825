"""Adding a result from a station or a rig's own topic.

It is completed, checked for being a resend, and given its doubts. The `ResultWriter` then judges
and stores it, as it does any other result.
"""

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.admission import Admission, Provenance
from ...campaign.payloads.arrival import Received
from ...campaign.payloads.reading import Reading
from ...campaign.result import Result
from ...campaign.state import CampaignState
from ...campaign.stations.doubts import doubts_about
from ...campaign.stations.peaks import broke_at_peak, highest_setpoint
from ...campaign.stations.resends import find_original, resend_key
from ...campaign.stations.state import Feed
from ..result_writer import ResultWriter
from .lookups import EarlierResults


class Added(Struct, frozen=True):
    """What became of a result, and its feed afterwards."""

    feed: Feed
    reading: Reading
    """With the name and the outcome that it was stored under."""
    admission: Admission
    stored_in: str | None = None
    """For a duplicate of another campaign's result, that campaign."""


class FeedResults:
    """Adds feeds' results within one transaction."""

    def __init__(self, connection: Connection, writer: ResultWriter) -> None:
        self.lookups, self._writer = EarlierResults(connection, writer), writer

    def add(
        self,
        feed: Feed,
        received: Received,
        campaign: str,
        state: CampaignState,
        batch: int | None = None,
    ) -> Added:
        """Add a result to a campaign in this state: the feed's own, or the one before."""
        if campaign == feed.campaign:
            feed = feed.target_sent(state)
        result = self._completed(feed, received.reading, campaign, state)
        reading = replace(received.reading, result=result)
        received = replace(received, reading=reading)
        if original := find_original(feed, received, self.lookups):
            assert original.entry.result is not None
            answered = replace(reading, result=replace(original.entry.result, rig=result.rig))
            elsewhere = None if original.campaign == campaign else original.campaign
            return Added(feed, answered, Admission(original.entry, True, state), elsewhere)
        provenance = Provenance(
            reading.text,
            doubts_about(feed, received, campaign, state, self.lookups),
            feed.name if feed.station else None,
            resend_key(feed, received),
            batch=batch,
            limit=highest_setpoint(feed, state.rule),
        )
        admission = self._writer.add(campaign, state, result, provenance)
        if not admission.duplicate:
            self.lookups.note(campaign, admission.entry)
            feed = feed.result_stored(received, campaign, admission)
        return Added(feed, reading, admission)

    def _completed(
        self, feed: Feed, reading: Reading, campaign: str, state: CampaignState
    ) -> Result:
        """The result with the rig, the name and the outcome that a plain machine does not send."""
        result, station = reading.result, feed.station
        if station is None:
            return result
        result = replace(result, rig=result.rig or feed.name)
        if feed.is_numbered:
            result = replace(result, specimen=self._writer.next_number(campaign, state))
        if reading.peak_only:
            result = replace(result, broke=broke_at_peak(station, result, state))
        return result
