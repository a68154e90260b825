"""Results from a station or a rig's own topic: completing them, and raising doubts.

This only translates. The `ResultWriter` judges and stores them, as it does any other result.
"""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign import feed as rules
from ...campaign.admission import Admission, Provenance
from ...campaign.feed import Quantity, Seen
from ...campaign.payloads.reading import Reading
from ...campaign.result import Result
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...storage.feeds import Feed
from ..live.arrival import Arrival
from ..result_writer import ResultWriter
from .resends import Resends, is_numbered, is_timed, key_of


class Added(Struct, frozen=True):
    feed: Feed
    reading: Reading
    """With the name and the outcome that it was stored under."""
    admission: Admission
    stored_in: str | None = None


class FeedResults:
    """Lives for one transaction."""

    def __init__(self, connection: Connection, writer: ResultWriter) -> None:
        self.resends, self._writer = Resends(connection, writer), writer

    def add(
        self,
        feed: Feed,
        arrival: Arrival,
        reading: Reading,
        place: int,
        campaign: str,
        state: CampaignState,
    ) -> Added:
        """`place` is the result's in its payload, and `state` that of `campaign`."""
        if campaign == feed.campaign:
            feed = feed.given(state)
        key = key_of(feed, arrival, reading, place)
        result = self._completed(feed, reading, campaign, state)
        if found := self.resends.earlier_report(
            feed, arrival, replace(reading, result=result), key
        ):
            stored_in, entry = found
            assert entry.result is not None
            answered = replace(reading, result=replace(entry.result, rig=result.rig))
            elsewhere = None if stored_in == campaign else stored_in
            return Added(feed, answered, Admission(entry, True, state), elsewhere)
        reading = replace(reading, result=result)
        doubts = list(self._doubts(feed, arrival, reading, campaign, state))
        if not doubts and key and arrival.redelivered and not is_timed(reading):
            doubts = list(self.resends.doubts_of_redelivery(feed, key, state))
        provenance = Provenance(reading.text, doubts, feed.name if feed.station else None, key)
        admission = self._writer.add(campaign, state, result, provenance)
        if key and not admission.duplicate:
            self.resends.note(key, campaign, admission.entry)
        if not admission.duplicate:
            seen = Seen(reading.fingerprint, campaign, admission.entry.sequence)
            feed = _with_last(feed, seen, arrival, doubts)
        if not admission.duplicate and campaign == feed.campaign:
            feed = _after(feed, arrival, admission)
        return Added(feed, reading, admission)

    def _completed(
        self, feed: Feed, reading: Reading, campaign: str, state: CampaignState
    ) -> Result:
        """With the rig, the name and the outcome that a plain machine does not send."""
        result, station = reading.result, feed.station
        if station is None:
            return result
        result = replace(result, rig=result.rig or feed.name)
        if station.rig_format.numbered:
            result = replace(result, specimen=self._writer.next_number(campaign, state))
        if reading.peak_only:
            plain = station.rig_format.plain_target
            result = replace(result, broke=rules.broke_at_peak(result, state, plain_target=plain))
        return result

    def _doubts(
        self, feed: Feed, arrival: Arrival, reading: Reading, campaign: str, state: CampaignState
    ) -> Iterator[Caveat]:
        memory, result = feed.memory, reading.result
        if reading.campaign is None:
            if arrival.leftover and memory.backlog_in_doubt:
                yield rules.leftover_doubt(memory)
            elif arrival.retained and is_numbered(feed) and not is_timed(reading):
                yield rules.RETAINED_DOUBT
            yield from self.resends.doubts_after_move(feed, reading)
        elif reading.campaign != campaign:
            yield rules.other_campaign_doubt(reading.campaign)
        if reading.peak_only and result.broke:
            yield from rules.old_target_doubts(memory, result, state.rule)


def _with_last(feed: Feed, seen: Seen, arrival: Arrival, doubts: Sequence[Caveat]) -> Feed:
    """Remember a result that was stored, unless it may itself be a repeat."""
    memory, codes = feed.memory, {doubt.code for doubt in doubts}
    if arrival.retained:
        memory = replace(memory, last_retained=seen)
    if not codes & {rules.MAYBE_RESENT, rules.RETAINED_DOUBT.code}:
        memory = replace(memory, last=seen)
    return replace(feed, memory=memory)


def _after(feed: Feed, arrival: Arrival, admission: Admission) -> Feed:
    """What a result that was stored in the feed's own campaign shows of its machine."""
    memory, station = feed.memory, feed.station
    if admission.entry.verdict != "held":
        memory = replace(memory, moved_at=None, old_setpoints=())
    if not arrival.leftover:
        memory = replace(memory, backlog_in_doubt=False)
    if station:
        quantity = Quantity.of(station.rule_for(admission.after.rule))
        memory = replace(memory, quantity=quantity, rig_unit=station.rig_format.rig_unit)
    return replace(feed, memory=memory)
