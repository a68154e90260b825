"""Results from a station or a rig's own topic: completing them, and telling resends apart.

This only translates. The `ResultWriter` judges and stores them, as it does any other result.
"""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign import feed as rules
from ..campaign.admission import Admission, Provenance, first_report
from ..campaign.entries import Entry
from ..campaign.feed import Quantity, Seen
from ..campaign.payload import Reading
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.caveat import Caveat
from . import log
from .arrival import Arrival
from .feeds import Feed
from .result_writer import ResultWriter

Found = tuple[str, Entry]
"""An earlier report, and its campaign."""

_MOST_UNACKNOWLEDGED = 2000
"""How many entries back a redelivered result is looked for: two of the daemon's batches."""


class Added(Struct, frozen=True):
    feed: Feed
    reading: Reading
    """With the name and the outcome that it was stored under."""
    admission: Admission
    stored_in: str | None = None


class FeedResults:
    """Lives for one transaction."""

    def __init__(self, connection: Connection, writer: ResultWriter) -> None:
        self._connection, self._writer = connection, writer
        self._by_key: dict[str, Found] = {}
        self._accepted_at: dict[str, int] = {}
        self._unacknowledged: dict[str, dict[str, tuple[int, int]]] = {}

    def look_up(self, readings: Sequence[tuple[Feed, Arrival, Reading, int]]) -> None:
        """Read the earlier reports of a whole batch at once. It must come before `add`."""
        keys = {
            _key(feed, arrival, reading, place)
            for feed, arrival, reading, place in readings
            if arrival.redelivered or _is_timed(reading)
        }
        self._by_key = log.by_resend_key(self._connection, [key for key in keys if key])
        self._writer.look_up(
            (feed.previous, reading.result.specimen)
            for feed, _, reading, _ in readings
            if feed.previous and not is_numbered(feed)
        )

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
        key = _key(feed, arrival, reading, place)
        result = self._completed(feed, reading, campaign, state)
        if found := self._earlier_report(feed, arrival, replace(reading, result=result), key):
            stored_in, entry = found
            assert entry.result is not None
            answered = replace(reading, result=replace(entry.result, rig=result.rig))
            elsewhere = None if stored_in == campaign else stored_in
            return Added(feed, answered, Admission(entry, True, state), elsewhere)
        reading = replace(reading, result=result)
        doubts = list(self._doubts(feed, arrival, reading, campaign, state))
        if not doubts and key and arrival.redelivered and not _is_timed(reading):
            doubts = list(self._renumbered_doubts(feed, key, state))
        provenance = Provenance(reading.text, doubts, feed.name if feed.station else None, key)
        admission = self._writer.add(campaign, state, result, provenance)
        if key and not admission.duplicate:
            self._by_key[key] = (campaign, admission.entry)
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

    def _earlier_report(
        self, feed: Feed, arrival: Arrival, reading: Reading, key: str | None
    ) -> Found | None:
        """The entry that this result surely repeats, in whichever campaign."""
        memory, timed = feed.memory, _is_timed(reading)
        if key and timed and key in self._by_key:
            return self._by_key[key]
        if key and not timed and arrival.redelivered and (found := self._delivered(feed, key)):
            return found
        repeated = [memory.last] if feed.station and feed.station.polled else []
        if arrival.retained and is_numbered(feed) and not timed:
            repeated = [memory.last, memory.last_retained]
        for seen in filter(None, repeated):
            if seen.fingerprint == reading.fingerprint:
                self._writer.flush()
                return seen.campaign, log.entry_at(self._connection, seen.campaign, seen.sequence)
        places = [reading.campaign or feed.campaign]
        places += [feed.previous] if feed.previous and reading.result.at else []
        return next(filter(None, (self._under_name(feed, reading, one) for one in places)), None)

    def _delivered(self, feed: Feed, key: str) -> Found | None:
        """Brokers use a message id again, so only a result not known to be acknowledged counts."""
        found, acknowledged = self._by_key.get(key), feed.memory.acknowledged
        if found is None or found[0] not in (feed.campaign, feed.previous):
            return None
        if acknowledged is None or (found[0] == feed.campaign and found[1].sequence > acknowledged):
            return found
        return None

    def _under_name(self, feed: Feed, reading: Reading, campaign: str) -> Found | None:
        """A peak may have had the other outcome, under the target of its time."""
        if is_numbered(feed):
            return None
        result = reading.result
        same_name = self._writer.same_name(campaign, result.specimen)
        entry = first_report(result, same_name)
        if entry is None and reading.peak_only:
            entry = first_report(replace(result, broke=not result.broke), same_name)
        return (campaign, entry) if entry else None

    def _doubts(
        self, feed: Feed, arrival: Arrival, reading: Reading, campaign: str, state: CampaignState
    ) -> Iterator[Caveat]:
        memory, result = feed.memory, reading.result
        if reading.campaign is None:
            if arrival.leftover and memory.backlog_in_doubt:
                yield rules.leftover_doubt(memory)
            elif arrival.retained and is_numbered(feed) and not _is_timed(reading):
                yield rules.RETAINED_DOUBT
            yield from self._resend_doubts(feed, reading)
        elif reading.campaign != campaign:
            yield rules.other_campaign_doubt(reading.campaign)
        if reading.peak_only and result.broke:
            yield from rules.old_target_doubts(memory, result, state.rule)

    def _resend_doubts(self, feed: Feed, reading: Reading) -> Iterator[Caveat]:
        """Until a result of the new lot is in force, an equal one may be the old lot's resend."""
        last, moved_at = feed.memory.last, feed.memory.moved_at
        if moved_at is None or feed.previous is None:
            return
        if last and last.fingerprint == reading.fingerprint:
            doubt = rules.resend_doubt(last.campaign, last.sequence)
        elif found := self._under_name(feed, reading, feed.previous):
            doubt = rules.resend_doubt(found[0], found[1].sequence)
        else:
            return
        if self._last_accept(feed.campaign) <= moved_at:
            yield doubt

    def _renumbered_doubts(self, feed: Feed, key: str, state: CampaignState) -> Iterator[Caveat]:
        """For a redelivery whose message id is not stored.

        RabbitMQ counts its ids from 1 again on each connection, so the result may be stored under
        a higher one. Where a broker keeps its ids, all that are stored are lower.
        """
        if feed.name not in self._unacknowledged:
            self._unacknowledged[feed.name] = self._read_unacknowledged(feed, state.sequence)
        result, message_id = rules.split_delivery_key(key)
        stored_id, sequence = self._unacknowledged[feed.name].get(result, (0, 0))
        if stored_id > message_id:
            yield rules.resend_doubt(feed.campaign, sequence)

    def _read_unacknowledged(self, feed: Feed, sequence: int) -> dict[str, tuple[int, int]]:
        """For each result that may be redelivered: its highest message id, and that one's entry."""
        self._writer.flush()
        after = max(feed.memory.acknowledged or 0, sequence - _MOST_UNACKNOWLEDGED)
        deliveries = sorted(
            (*rules.split_delivery_key(entry.resend_key), entry.sequence)
            for entry in log.entries(self._connection, feed.campaign, after)
            if entry.resend_key
        )
        return {result: (message_id, entry) for result, message_id, entry in deliveries}

    def _last_accept(self, campaign: str) -> int:
        if campaign not in self._accepted_at:
            amendments = log.revisions(self._connection, campaign)
            accepts = (entry.sequence for entry in amendments if entry.kind == "accept")
            self._accepted_at[campaign] = max(accepts, default=0)
        return self._accepted_at[campaign]


def _key(feed: Feed, arrival: Arrival, reading: Reading, place: int) -> str | None:
    """A numbered result with no time or token is known only by its delivery."""
    key = rules.resend_key(feed.name, reading)
    if key is None and is_numbered(feed) and arrival.message_id:
        return rules.delivery_key(feed.name, reading, arrival.message_id, place)
    return key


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


def is_numbered(feed: Feed) -> bool:
    return feed.station is not None and feed.station.rig_format.numbered


def _is_timed(reading: Reading) -> bool:
    return reading.token is not None or reading.result.at is not None
