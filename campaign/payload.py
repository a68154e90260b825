"""Reading a result's payload. Any bytes give a `Reading` or a `Rejection`, never an exception."""

import json
import re
from decimal import Decimal
from itertools import accumulate

from msgspec import Struct

from ..common.decimals import EXACT, to_decimal, with_unit
from ..common.errors import InputError
from ..common.text import excerpt
from .result import Result, check_label
from .rig_format import RigFormat
from .rule import Rule

MAX_PAYLOAD = 64 * 1024
MAX_DEPTH = 32

_EXAMPLE = '{"specimen": "A-017", "value": 512.3, "broke": true}'
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}
_CONFLICTING = object()

Document = dict[str, object]


class Reading(Struct, frozen=True, gc=False):
    result: Result
    text: str
    """The whole payload, so that fields we do not know are kept."""
    token: str | None


class Rejection(Struct, frozen=True, gc=False):
    """Why a payload is no result, and whatever helps its sender to recognise the answer."""

    reason: str
    specimen: str | None = None
    rig: str | None = None
    token: str | None = None


def read_payload(payload: bytes, rule: Rule, rig_format: RigFormat) -> Reading | Rejection:
    document: Document = {}
    fields = rig_format.fields
    try:
        text = _decode(payload)
        document = _parse(text)
        return Reading(_result(document, rule, rig_format), text, _label(document, fields.token))
    except InputError as error:
        paths = (fields.specimen, fields.rig, fields.token)
        return Rejection(str(error), *(_label_if_readable(document, path) for path in paths))


def _decode(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD:
        raise InputError("the payload is larger than the limit of 64 KiB; send curves elsewhere")
    try:
        # PLCs send fixed-length buffers, and Windows programs a byte-order mark.
        return payload.rstrip(b"\0 \t\r\n").decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise InputError(f"the payload is not UTF-8 (byte {error.start}); send UTF-8") from None


def _object(pairs: list[tuple[str, object]]) -> Document:
    """Mark a key that has two values, where a JSON parser would silently keep the last."""
    document = dict(pairs)
    if len(document) < len(pairs):
        document.update({key: _CONFLICTING for key, value in pairs if document[key] != value})
    return document


# Numbers stay text until they are read as decimals, so nothing passes through a float.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=float, object_pairs_hook=_object
)


def _parse(text: str) -> Document:
    if text.count("{") + text.count("[") > MAX_DEPTH and _depth(text) > MAX_DEPTH:
        raise InputError(f"the payload is nested deeper than {MAX_DEPTH} levels; flatten it")
    try:
        document = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"the payload is not JSON ({error.msg}: character {error.pos}); send {_EXAMPLE}"
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"the payload is not a JSON object; send {_EXAMPLE}")
    return document


def _depth(text: str) -> int:
    steps = (_NESTING.get(token, 0) for token in _STRING_OR_BRACKET.findall(text))
    return max(accumulate(steps), default=0)


def _result(document: Document, rule: Rule, rig_format: RigFormat) -> Result:
    fields = rig_format.fields
    specimen = _text(_required(document, fields.specimen), fields.specimen)
    value = _number(_required(document, fields.value), fields.value, rule)
    if value < rule.origin:
        raise InputError(
            f"{fields.value} is {with_unit(value, rule.unit)}, below the origin "
            f"{with_unit(rule.origin, rule.unit)}; check its sign, or set origin or scale"
        )
    broke = _truth(_required(document, fields.broke), fields.broke)
    _check_unit(_label(document, fields.unit), rule, rig_format)
    target = _find(document, fields.target)
    return Result(
        check_label(specimen, fields.specimen),
        value,
        broke,
        None if target in (None, "") else _number(target, fields.target, rule),
        _label(document, fields.rig),
        _label(document, fields.lot),
        _label(document, fields.mode),
        _label(document, fields.at),
    )


def _find(document: Document, path: str) -> object:
    """The value at a dotted path, or None. A key may itself hold dots; a number indexes a list."""
    found = document.get(path)
    if found is None and "." in path:
        found = document
        for step in path.split("."):
            if isinstance(found, list):
                found = {str(index): item for index, item in enumerate(found)}
            if found is not _CONFLICTING:
                found = found.get(step) if isinstance(found, dict) else None
    if found is _CONFLICTING:
        raise InputError(f"{path} appears twice, with different values; send it once")
    return found


def _required(document: Document, path: str) -> object:
    found = _find(document, path)
    if found is None:
        raise InputError(f"{path} is missing or null; every result needs it")
    return found


def _number(found: object, path: str, rule: Rule) -> Decimal:
    number = to_decimal(found, path)
    return number if rule.scale == 1 else to_decimal(EXACT.multiply(number, rule.scale), path)


def _truth(found: object, path: str) -> bool:
    truth = found if isinstance(found, bool) else _TRUTH.get(str(found).strip().lower())
    if truth is None:
        raise InputError(f"{path} must be true or false, not {excerpt(found)}")
    return truth


def _text(found: object, path: str) -> str:
    if not isinstance(found, str):
        raise InputError(f"{path} must be text or a number, not {excerpt(found)}")
    return found.rstrip("\0")


def _label(document: Document, path: str) -> str | None:
    """An optional text. A rig that always sends every field leaves it blank."""
    found = _find(document, path)
    if found is None:
        return None
    text = _text(found, path)
    return check_label(text, path) if text.strip() else None


def _label_if_readable(document: Document, path: str) -> str | None:
    try:
        return _label(document, path)
    except InputError:
        return None


def _check_unit(sent: str | None, rule: Rule, rig_format: RigFormat) -> None:
    if sent is None or not (rule.unit or rig_format.rig_unit):
        return
    path, expected = rig_format.fields.unit, rig_format.unit(rule)
    if expected is None:
        raise InputError(
            f"{path} is {excerpt(sent)}, but the campaign converts values by its scale and does "
            "not say from which unit; set rig_unit for the campaign"
        )
    if sent.strip() != expected:  # case matters: mPa is not MPa
        raise InputError(
            f"{path} is {excerpt(sent)} but the campaign expects {excerpt(expected)}; "
            "send the value in that unit"
        )
