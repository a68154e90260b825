"""Looking earlier results up in the database, for `campaign/stations/resends.py`."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from ...campaign.entries import Entry
from ...campaign.payloads.arrival import Received
from ...campaign.stations.resends import Original, resend_key, split_key
from ...campaign.stations.state import Feed
from ...storage import log
from ..result_writer import ResultWriter


class EarlierResults:
    """The logs as one transaction sees them, with the results that it has yet to write."""

    def __init__(self, connection: Connection, writer: ResultWriter) -> None:
        self._connection, self._writer = connection, writer
        self._by_key: dict[str, Original | None] = {}
        self._accepted_at: dict[str, int] = {}
        self._deliveries: dict[str, dict[str, tuple[int, int]]] = {}

    def read_ahead(self, batch: Sequence[tuple[Feed, Received]]) -> None:
        """Read what a whole batch will ask for in two queries, instead of some for each result."""
        keys = (
            resend_key(feed, received)
            for feed, received in batch
            if received.arrival.may_be_repeated or received.reading.is_stamped
        )
        self._read_keys({key for key in keys if key})
        self._writer.look_up(
            (feed.previous, received.reading.result.specimen)
            for feed, received in batch
            if feed.previous and not feed.is_numbered
        )

    def note(self, campaign: str, entry: Entry) -> None:
        """Take in an entry that this transaction adds."""
        if entry.resend_key:
            self._by_key[entry.resend_key] = Original(campaign, entry)

    def entry(self, campaign: str, sequence: int) -> Entry:
        self._writer.flush()
        return log.entry_at(self._connection, campaign, sequence)

    def with_key(self, key: str) -> Original | None:
        if key not in self._by_key:
            self._read_keys({key})
        return self._by_key[key]

    def under_name(self, campaign: str, specimen: str) -> Sequence[Entry]:
        return self._writer.same_name(campaign, specimen)

    def last_accept(self, campaign: str) -> int:
        if campaign not in self._accepted_at:
            amendments = log.revisions(self._connection, campaign)
            accepts = (entry.sequence for entry in amendments if entry.kind == "accept")
            self._accepted_at[campaign] = max(accepts, default=0)
        return self._accepted_at[campaign]

    def deliveries(self, feed: Feed, after: int) -> Mapping[str, tuple[int, int]]:
        """As they were when first asked for: later ones are not from an earlier connection."""
        if feed.name not in self._deliveries:
            self._writer.flush()
            rows = sorted(
                (*split_key(entry.resend_key), entry.sequence)
                for entry in log.entries(self._connection, feed.campaign, after)
                if entry.resend_key
            )
            self._deliveries[feed.name] = {content: (id_, at) for content, id_, at in rows}
        return self._deliveries[feed.name]

    def _read_keys(self, keys: set[str]) -> None:
        found = log.by_resend_key(self._connection, keys)
        self._by_key.update((key, Original(*found[key]) if key in found else None) for key in keys)
