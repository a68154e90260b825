"""A message on a result topic, as the daemon hands it to the database."""

from msgspec import Struct


class Arrival(Struct, frozen=True, gc=False):
    campaign: str
    topic: str
    payload: bytes
    size: int
    """Before an oversized payload was cut."""
    leftover: bool = False
    """Whether it was at the broker before this daemon first listened for the campaign."""
    message_id: int = 0
    redelivered: bool = False
    """Whether the broker has sent it before, under the same `message_id`."""
    retained: bool = False
