"""A message on a result topic, with what the broker said about its delivery."""

from msgspec import Struct

from .reading import Reading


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
    """Whether the broker says that it may have sent this before."""
    retained: bool = False
    in_backlog: bool = False
    """Whether it was waiting at the broker when the connection was made."""

    @property
    def may_be_repeated(self) -> bool:
        """A broker that was killed forgets what it has handed over, and does not say so."""
        return self.redelivered or self.in_backlog


class Received(Struct, frozen=True, gc=False):
    """One result of a message, which may hold a list of them."""

    arrival: Arrival
    reading: Reading
    position: int = 0
    """Its index in that list."""
