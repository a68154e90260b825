"""A result, and the verdicts that it can get."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..common.errors import InputError
from ..common.text import excerpt

Verdict = Literal["rejected", "held", "record", "near-record", "ordinary", "inconclusive"]

MAX_NAME_LENGTH = 128


class Result(Struct, frozen=True, gc=False):
    """What a rig saw of one specimen, in the campaign's sign and unit."""

    specimen: str
    value: Decimal
    """Where it broke, or the highest stress that it survived."""
    broke: bool
    target: Decimal | None = None
    """The target that the rig says it used."""
    rig: str | None = None
    lot: str | None = None
    mode: str | None = None
    at: str | None = None
    """The rig's own time, kept as sent."""

    def repeats(self, other: "Result") -> bool:
        """Whether this is the same report, sent again."""
        mine = (self.specimen, self.value, self.broke, self.rig, self.at)
        return mine == (other.specimen, other.value, other.broke, other.rig, other.at)


def is_delta_record(verdict: Verdict) -> bool | None:
    """None where the result cannot tell."""
    if verdict in ("held", "inconclusive"):
        return None
    return verdict in ("record", "near-record")


def check_label(text: str, name: str) -> str:
    """Return a specimen's name, or a like label, if every database can store it."""
    if not text.strip():
        raise InputError(f"{name} is blank; give it a name")
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"{name} is longer than {MAX_NAME_LENGTH} characters; shorten it")
    if not text.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(f"{name} {excerpt(text)} holds a NUL or a broken character; remove it")
    return text
