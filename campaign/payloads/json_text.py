"""From a payload's bytes to JSON documents, as real machines write them.

Numbers keep their text, so that nothing passes through a float. A value that is not valid JSON
becomes a `Malformed`, so that it costs the result only if the result needs it.
"""

import json
import re
from itertools import accumulate
from typing import Self

from ...common.decimals import to_decimal
from ...common.errors import InputError

MAX_PAYLOAD = 64 * 1024
MAX_DEPTH = 32
EXAMPLE = '{"specimen": "A-017", "value": 512.3, "broke": true}'

CONFLICTING = object()
"""Stands for a key that has two values, where a JSON parser would silently keep the last."""

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_STRING_OR_BRACKET = re.compile(rf"{_STRING}?|[\[\]{{}}]", re.DOTALL)
_STRING_OR_WORD = re.compile(
    rf'{_STRING}?|(?<=[:,\[])\s*+[^"{{}}\[\],:]++|(?<=:)\s*+(?=[,}}])', re.DOTALL
)
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_MALFORMED = "\0malformed"


class Number(float):
    """A float for a JSONPath to compare, which keeps the text that it was sent as."""

    __slots__ = ("text",)
    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number

    def as_name(self) -> str:
        """Its text, but for a whole number that was written as a float: 18.0 and 1.8E+1 are 18."""
        if not self.text.isdigit() and abs(self) < 2**53 and self.is_integer():
            return str(int(self))
        return self.text


class Malformed:
    """A value that is not valid JSON, such as `512.3 MPa`."""

    def __init__(self, text: object) -> None:
        self._text = str(text)

    def __str__(self) -> str:
        return self._text


def decode(payload: bytes) -> str:
    """A payload's text. A byte that is not UTF-8 becomes a surrogate, which no field accepts."""
    if len(payload) > MAX_PAYLOAD:
        raise InputError("the payload is larger than the limit of 64 KiB; send curves elsewhere")
    # PLCs send fixed-length buffers, and Windows programs a byte-order mark.
    text = _without_length(payload).rstrip(b"\0 \t\r\n").decode(errors="surrogateescape")
    return text.removeprefix("\ufeff")


def storable(text: str) -> str:
    """Text that every database can hold. Bytes that are not UTF-8 are read as Latin-1."""
    if not text.isascii():
        text = _NOT_UTF8.sub(lambda byte: chr(ord(byte[0]) & 0xFF), text)
    return text.replace("\0", "\\u0000")


def parse(text: str) -> object:
    """The document in a text, with each number as a `Number`."""
    if text.count("{") + text.count("[") > MAX_DEPTH and _depth(text) > MAX_DEPTH:
        raise InputError(f"the payload is nested deeper than {MAX_DEPTH} levels; flatten it")
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        cause = f"not JSON ({error.msg}: character {error.pos}); send {EXAMPLE}"
    try:
        return _DECODER.decode(_STRING_OR_WORD.sub(_mark_if_malformed, text))
    except json.JSONDecodeError:
        if byte := _NOT_UTF8.search(text):
            cause = f"not UTF-8 (character {byte.start()}); send UTF-8"
        raise InputError(f"the payload is {cause}") from None


def item_texts(text: str) -> list[str]:
    """The text of each object or list in a list, given text that `parse` has read as one."""
    items, depth, start = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        step = _NESTING.get(token[0], 0)
        depth += step
        if (depth, step) == (2, 1):
            start = token.start()
        elif (depth, step) == (1, -1):
            items.append(text[start : token.end()])
    return items


def _without_length(payload: bytes) -> bytes:
    """Drop the four bytes of length that LabVIEW puts first. Text has no NUL, so it is safe."""
    head, rest = payload[:4], payload[4:]
    if b"\0" in head and rest:
        lengths = {int.from_bytes(head, "big"), int.from_bytes(head, "little")}
        if len(rest) in lengths or len(rest.rstrip(b"\0")) in lengths:
            return rest
    return payload


def _mark_if_malformed(token: re.Match[str]) -> str:
    try:
        _DECODER.decode(token[0])
    except json.JSONDecodeError:
        is_cut_off = token[0].startswith('"') and not re.fullmatch(_STRING, token[0], re.DOTALL)
        if not is_cut_off:
            return json.dumps({_MALFORMED: token[0].strip()})
    return token[0]


def _object(pairs: list[tuple[str, object]]) -> object:
    document = dict(pairs)
    if len(document) < len(pairs):
        document.update({key: CONFLICTING for key, value in pairs if _differ(document[key], value)})
    return _number_or_malformed(document[_MALFORMED]) if _MALFORMED in document else document


def _number_or_malformed(text: object) -> Number | Malformed:
    """Instruments write numbers that JSON forbids, such as +5.250000E+2, 0525 and .5."""
    try:
        to_decimal(text, "")
    except InputError:
        return Malformed(text)
    return Number(str(text))


def _differ(one: object, other: object) -> bool:
    return getattr(one, "text", one) != getattr(other, "text", other)


_DECODER = json.JSONDecoder(
    parse_float=Number,
    parse_int=Number,
    parse_constant=Malformed,
    object_pairs_hook=_object,
    strict=False,
)


def _depth(text: str) -> int:
    steps = (_NESTING.get(token, 0) for token in _STRING_OR_BRACKET.findall(text))
    return max(accumulate(steps), default=0)
