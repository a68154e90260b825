"""Is this result a resend? For a feed, that is answered here and nowhere else.

The answer is as good as what the machine sends. The best evidence comes first:

    the result has     it is a duplicate if                it is held if
    -----------------  ----------------------------------  ------------------------------------
    a token or a time  its key is stored, in any campaign
    a polling gateway  it equals the feed's last result
    a name             it repeats a result of that name    just after a move, it repeats one of
                                                           the campaign before
    none of these      the broker redelivers its message,  it was redelivered under a new id, or
                       or had retained the last result     retained, or just after a move it
                                                           equals the last result
"""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from ...common.caveat import Caveat
from ..admission import first_report
from ..entries import Entry
from ..payloads.arrival import Received
from ..payloads.reading import Reading
from .state import MAYBE_RESENT, RETAINED, Feed

_MOST_UNACKNOWLEDGED = 2000
"""How many entries back a redelivered result is looked for: two of the daemon's batches."""


class Original(NamedTuple):
    """The entry that a result repeats, and the campaign that holds it."""

    campaign: str
    entry: Entry


class Logs(Protocol):
    """What has to be looked up in the campaigns' logs."""

    def entry(self, campaign: str, sequence: int) -> Entry: ...

    def with_key(self, key: str) -> Original | None:
        """The latest entry with this resend key."""

    def under_name(self, campaign: str, specimen: str) -> Sequence[Entry]: ...

    def last_accept(self, campaign: str) -> int:
        """The sequence at which a held result was last accepted, or 0."""

    def deliveries(self, feed: Feed, after: int) -> Mapping[str, tuple[int, int]]:
        """For each content since an entry: its highest message id, and that one's sequence."""


def resend_key(feed: Feed, received: Received) -> str | None:
    """What is stored with a result to recognise it by.

    With a token or a time, it is a digest of the result. A numbered result with neither is known
    only by its delivery, so its key is `content:message id`.
    """
    reading, message_id = received.reading, received.arrival.message_id
    if reading.is_stamped:
        return _digest(feed.name, reading.fingerprint, reading.token or reading.result.at)
    if feed.is_numbered and message_id:
        return f"{_digest(feed.name, reading.fingerprint, received.position)}:{message_id}"
    return None


def split_key(key: str) -> tuple[str, int]:
    """A key's content, and its message id or 0."""
    content, _, message_id = key.partition(":")
    return content, int(message_id or 0)


def is_anonymous(feed: Feed, reading: Reading) -> bool:
    """Whether a result has no name, token or time, and so looks like any other of its value."""
    return feed.is_numbered and not reading.is_stamped


def find_original(feed: Feed, received: Received, logs: Logs) -> Original | None:
    """The entry that a result surely repeats, in whichever campaign."""
    reading = received.reading
    if original := _by_key(feed, received, logs) or _as_last_result(feed, received, logs):
        return original
    if original := _by_name(feed, reading, reading.campaign or feed.campaign, logs):
        return original
    if feed.previous and reading.result.at:
        return _by_name(feed, reading, feed.previous, logs)
    return None


def is_surely_new(feed: Feed, received: Received, logs: Logs) -> bool:
    """Whether a station's result shows that it is not stored. For a daemon that stands by."""
    reading = received.reading
    if feed.is_polled or is_anonymous(feed, reading):
        return False
    if key := resend_key(feed, received):
        return logs.with_key(key) is None
    result = replace(reading.result, rig=reading.result.rig or feed.name)
    return not first_report(result, logs.under_name(received.arrival.campaign, result.specimen))


def equals_any_delivery(feed: Feed, received: Received, logs: Logs) -> bool:
    """Whether an anonymous result equals a stored one. Another daemon's message ids say nothing."""
    content, _ = split_key(resend_key(feed, received) or "")
    return content in logs.deliveries(feed, 0)


def doubts_if_retained(feed: Feed, received: Received) -> Iterator[Caveat]:
    """The broker hands a retained message to every new subscription."""
    if received.arrival.retained and is_anonymous(feed, received.reading):
        yield Caveat(
            RETAINED,
            "The broker had retained it, and with no name or time it may be stored already.",
        )


def doubts_after_move(feed: Feed, reading: Reading, logs: Logs) -> Iterator[Caveat]:
    """Until a result of the new lot is in force, an equal one may be the old lot's resend."""
    last, moved_at = feed.memory.last, feed.memory.moved_at
    if moved_at is None or feed.previous is None:
        return
    if last and last.fingerprint == reading.fingerprint:
        doubt = _maybe_resent(last.campaign, last.sequence)
    elif original := _by_name(feed, reading, feed.previous, logs):
        doubt = _maybe_resent(original.campaign, original.entry.sequence)
    else:
        return
    if logs.last_accept(feed.campaign) <= moved_at:
        yield doubt


def doubts_of_redelivery(
    feed: Feed, received: Received, sequence: int, logs: Logs
) -> Iterator[Caveat]:
    """A redelivered result may be stored under another message id. `sequence` is the log's length.

    RabbitMQ counts its ids from 1 again on each connection, so the result may be stored under
    a higher one. Where a broker keeps its ids, all that are stored are lower.
    """
    key = resend_key(feed, received)
    if key is None or received.reading.is_stamped or not received.arrival.redelivered:
        return
    after = max(feed.memory.acknowledged or 0, sequence - _MOST_UNACKNOWLEDGED)
    content, message_id = split_key(key)
    stored_id, stored_at = logs.deliveries(feed, after).get(content, (0, 0))
    if stored_id > message_id:
        yield _maybe_resent(feed.campaign, stored_at)


def _by_key(feed: Feed, received: Received, logs: Logs) -> Original | None:
    key, is_stamped = resend_key(feed, received), received.reading.is_stamped
    if key is None or not (is_stamped or received.arrival.redelivered):
        return None
    original, acknowledged = logs.with_key(key), feed.memory.acknowledged
    if original is None or is_stamped:
        return original
    # Brokers use a message id again, so only a result not known to be acknowledged counts.
    if acknowledged is None:
        return original if original.campaign in (feed.campaign, feed.previous) else None
    is_recent = original.campaign == feed.campaign and original.entry.sequence > acknowledged
    return original if is_recent else None


def _as_last_result(feed: Feed, received: Received, logs: Logs) -> Original | None:
    """A gateway repeats the last result at each poll, and a broker the one that it retains."""
    memory = feed.memory
    repeated = [memory.last] if feed.is_polled else []
    if received.arrival.retained and is_anonymous(feed, received.reading):
        repeated = [memory.last, memory.last_retained]
    for stored in repeated:
        if stored and stored.fingerprint == received.reading.fingerprint:
            return Original(stored.campaign, logs.entry(stored.campaign, stored.sequence))
    return None


def _by_name(feed: Feed, reading: Reading, campaign: str, logs: Logs) -> Original | None:
    """A bare peak matches either outcome, since the target of its time may have been another."""
    if feed.is_numbered:
        return None
    result = reading.result
    same_name = logs.under_name(campaign, result.specimen)
    entry = first_report(result, same_name)
    if entry is None and reading.peak_only:
        entry = first_report(replace(result, broke=not result.broke), same_name)
    return Original(campaign, entry) if entry else None


def _maybe_resent(campaign: str, sequence: int) -> Caveat:
    return Caveat(
        MAYBE_RESENT,
        f"It equals entry {sequence} of {campaign}, from the same machine, and may be a resend.",
    )


def _digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(), digest_size=12).hexdigest()
