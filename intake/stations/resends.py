"""Recognising a feed's resends: those that surely are one, and those that may be."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign import feed as rules
from ...campaign.admission import first_report
from ...campaign.entries import Entry
from ...campaign.payloads.reading import Reading
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...storage import log
from ...storage.feeds import Feed
from ..live.arrival import Arrival
from ..result_writer import ResultWriter

Found = tuple[str, Entry]
"""An earlier report, and its campaign."""

_MOST_UNACKNOWLEDGED = 2000
"""How many entries back a redelivered result is looked for: two of the daemon's batches."""


class Resends:
    """Lives for one transaction."""

    def __init__(self, connection: Connection, writer: ResultWriter) -> None:
        self._connection, self._writer = connection, writer
        self._by_key: dict[str, Found] = {}
        self._accepted_at: dict[str, int] = {}
        self._unacknowledged: dict[str, dict[str, tuple[int, int]]] = {}

    def look_up(self, readings: Sequence[tuple[Feed, Arrival, Reading, int]]) -> None:
        """Read the earlier reports of a whole batch at once. Call it first."""
        keys = {
            key_of(feed, arrival, reading, place)
            for feed, arrival, reading, place in readings
            if arrival.redelivered or is_timed(reading)
        }
        self._by_key = log.by_resend_key(self._connection, [key for key in keys if key])
        self._writer.look_up(
            (feed.previous, reading.result.specimen)
            for feed, _, reading, _ in readings
            if feed.previous and not is_numbered(feed)
        )

    def note(self, key: str, campaign: str, entry: Entry) -> None:
        """For an entry that this transaction adds."""
        self._by_key[key] = (campaign, entry)

    def earlier_report(
        self, feed: Feed, arrival: Arrival, reading: Reading, key: str | None
    ) -> Found | None:
        """The entry that this result surely repeats, in whichever campaign."""
        memory, timed = feed.memory, is_timed(reading)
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

    def doubts_after_move(self, feed: Feed, reading: Reading) -> Iterator[Caveat]:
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

    def doubts_of_redelivery(self, feed: Feed, key: str, state: CampaignState) -> Iterator[Caveat]:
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


def key_of(feed: Feed, arrival: Arrival, reading: Reading, place: int) -> str | None:
    """A numbered result with no time or token is known only by its delivery."""
    key = rules.resend_key(feed.name, reading)
    if key is None and is_numbered(feed) and arrival.message_id:
        return rules.delivery_key(feed.name, reading, arrival.message_id, place)
    return key


def is_numbered(feed: Feed) -> bool:
    return feed.station is not None and feed.station.rig_format.numbered


def is_timed(reading: Reading) -> bool:
    return reading.token is not None or reading.result.at is not None
