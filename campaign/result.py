"""A result, and the verdicts that it can get."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..common.errors import InputError
from ..common.text import excerpt, label_key
from .geometry import Sizes

Verdict = Literal["rejected", "held", "record", "near-record", "ordinary", "inconclusive"]

MAX_NAME_LENGTH = 128
MAX_NOTE_LENGTH = 2000
PADDING = " \t\r\n\xa0"
"""What a PLC's fixed-length string or a barcode reader adds around a name."""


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
    force: Decimal | None = None
    """In N, where the value was worked out from it."""
    sizes: Sizes | None = None
    """All the sizes that went with the force, the specimen's own or nominal."""
    note: str | None = None

    def repeats(self, earlier: "Result") -> bool:
        """Whether this is an earlier report under the same name, sent again."""
        return (
            (self.value, self.broke, self.at) == (earlier.value, earlier.broke, earlier.at)
            and self.has_origin_of(earlier)
            and (self.mode is None or label_key(self.mode) == label_key(earlier.mode))
        )

    def has_origin_of(self, other: "Result") -> bool:
        """Whether both name the same rig and lot. If not, one name may mean two specimens."""
        same_rig = label_key(self.rig) == label_key(other.rig)
        return same_rig and label_key(self.lot) == label_key(other.lot)


def name_key(specimen: str) -> str:
    """What names are compared by. They are stored as they were sent."""
    return specimen.strip(PADDING)


def is_delta_record(verdict: Verdict) -> bool | None:
    """None where the result cannot tell."""
    if verdict in ("held", "inconclusive"):
        return None
    return verdict in ("record", "near-record")


def check_label(text: str, name: str) -> str:
    """Return a specimen's name, or a like label, if every database can store it."""
    if not text.strip():
        raise InputError(f"{name} is blank; give it a name")
    return _check_storable(text, name, MAX_NAME_LENGTH)


def check_note(text: str, name: str) -> str:
    """Return a person's remark, trimmed, if every database can store it."""
    if not text.strip():
        raise InputError(f"{name} is blank; give its text")
    return _check_storable(text.strip().replace("\r\n", "\n"), name, MAX_NOTE_LENGTH)


def as_note(text: str) -> str | None:
    """Any text as a result's note. No result is rejected for its note."""
    storable = text.rstrip("\0").replace("\0", " ").encode(errors="replace").decode().strip()
    is_long = len(storable) > MAX_NOTE_LENGTH
    return f"{storable[: MAX_NOTE_LENGTH - 1]}…" if is_long else storable or None


def _check_storable(text: str, name: str, longest: int) -> str:
    if len(text) > longest:
        raise InputError(f"{name} is longer than {longest:,} characters; shorten it")
    if not text.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
        raise InputError(
            f"{name} {excerpt(text)} holds a NUL or a byte that is not UTF-8; remove it"
        )
    return text
