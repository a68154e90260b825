"""Is this result a resend? For a feed, that is answered here and nowhere else.

The answer is as good as what the machine sends. The best evidence comes first:

    the result has     it is a duplicate if                it is held if
    -----------------  ----------------------------------  ------------------------------------
    a token or a time  its key is stored, in any campaign
    a polling gateway  it equals the feed's last result
    a name             it repeats a result of that name    just after a move, it repeats one of
                                                           the campaign before
    none of these      the broker had retained it, and it  its delivery may be stored already;
                       equals the feed's last result       it was retained; or just after a move
                                                           it equals the last result

A delivery alone never makes a duplicate. Brokers use their message ids again, so an equal peak
under the same id may be the next specimen's.
"""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from ...common.caveat import Caveat
from ..admission import first_report
from ..entries import Entry
from ..payloads.arrival import Received
from ..payloads.reading import Reading, Rejection
from ..result import name_key
from .state import MAYBE_RESENT, RETAINED, Feed, StoredResult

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
    if original := _by_stamp(feed, received, logs) or _as_last_result(feed, received, logs):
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


def doubts_of_delivery(
    feed: Feed, received: Received, sequence: int, logs: Logs
) -> Iterator[Caveat]:
    """After a reconnection, a broker may repeat what is stored. `sequence` is the log's length."""
    arrival, key = received.arrival, resend_key(feed, received)
    if key is None or received.reading.is_stamped or not arrival.may_be_repeated:
        return
    original = logs.with_key(key)
    if original and original.campaign in (feed.campaign, feed.previous):
        yield _maybe_resent(original.campaign, original.entry.sequence)
    elif arrival.redelivered:
        # RabbitMQ counts its ids from 1 on each connection, so it may be stored under a higher
        # one. Where a broker keeps its ids, all that are stored are lower.
        after = max(feed.memory.acknowledged or 0, sequence - _MOST_UNACKNOWLEDGED)
        content, message_id = split_key(key)
        stored_id, stored_at = logs.deliveries(feed, after).get(content, (0, 0))
        if stored_id > message_id:
            yield _maybe_resent(feed.campaign, stored_at)


def is_idle_poll(feed: Feed, rejection: Rejection, logs: Logs) -> bool:
    """Whether a rejected poll tells of no new specimen, so that it need not be kept.

    It repeats the last rejected one, or it has no peak and no new count. Without a counter, only
    a peak of 0 is known to be idle: a missing one may be a break that the gateway could not read.
    """
    if not feed.is_polled:
        return False
    if rejection.fingerprint and rejection.fingerprint == feed.memory.last_rejected:
        return True
    if rejection.peak is None or feed.is_numbered:
        return rejection.peak == "zero"
    name, last = name_key(rejection.specimen or "0"), feed.memory.last
    return name == "0" or (last is not None and _named(last, name, logs) is not None)


def _by_stamp(feed: Feed, received: Received, logs: Logs) -> Original | None:
    key = resend_key(feed, received)
    return logs.with_key(key) if key and received.reading.is_stamped else None


def _as_last_result(feed: Feed, received: Received, logs: Logs) -> Original | None:
    """A gateway repeats the last result at each poll, and a broker the one that it retains."""
    memory = feed.memory
    repeated = [memory.last] if feed.is_polled else []
    if received.arrival.retained and is_anonymous(feed, received.reading):
        repeated = [memory.last, memory.last_retained]
    for stored in repeated:
        if stored and stored.fingerprint == received.reading.fingerprint:
            return Original(stored.campaign, logs.entry(stored.campaign, stored.sequence))
    if feed.is_polled and not feed.is_numbered and memory.last:
        # The same tags may come in another spelling, such as 18.0 for 18.
        result = received.reading.result
        entry = _named(memory.last, result.specimen, logs)
        if entry and entry.result and replace(result, at=entry.result.at).repeats(entry.result):
            return Original(memory.last.campaign, entry)
    return None


def _named(stored: StoredResult, specimen: str, logs: Logs) -> Entry | None:
    """A stored result's entry, if it has this name."""
    same_name = logs.under_name(stored.campaign, specimen)
    return next((entry for entry in same_name if entry.sequence == stored.sequence), None)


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
