"""Reading a payload's results. Any bytes give readings or rejections, never an exception."""

import re
from collections.abc import Callable
from decimal import Decimal
from hashlib import blake2b
from typing import Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import EXACT, to_decimal, with_unit
from ...common.errors import InputError
from ...common.text import excerpt
from ...common.units import same_unit
from ..geometry import Geometry, Sizes
from ..result import Result, check_label
from ..rule import Rule
from . import json_text
from .field_paths import Document, starts_in_a_list
from .json_text import EXAMPLE
from .json_text import MAX_PAYLOAD as MAX_PAYLOAD
from .rig_format import Fields, RigFormat
from .work import Work

T = TypeVar("T")

_TRUTH = {
    **dict.fromkeys(("true", "1", "1.0", "on", "yes"), True),
    **dict.fromkeys(("false", "0", "0.0", "off", "no"), False),
}


class Reading(Struct, frozen=True, gc=False):
    """A result as it was read from a payload."""

    result: Result
    """From a numbered station, its name may be empty."""
    text: str
    """The result's whole text, so that fields we do not know are kept."""
    token: str | None
    peak_only: bool = False
    """It gave no outcome, so `result.broke` is still to be judged from the target."""
    campaign: str | None = None
    """The campaign that a station says it tested for."""
    fingerprint: str = ""
    """From a station or a rig's own topic: equal for reports that differ at most in their time."""

    @property
    def is_stamped(self) -> bool:
        """Whether it has a token or a time, which tells it from an equal result."""
        return self.token is not None or self.result.at is not None


class Rejection(Struct, frozen=True, gc=False):
    """Why a payload is no result, and whatever helps its sender to recognise the answer."""

    reason: str
    specimen: str | None = None
    rig: str | None = None
    token: str | None = None
    text: str | None = None
    """Its own text, if it was one of a list."""
    campaign: str | None = None
    """The campaign that a station says it tested for."""
    peak: Literal["zero", "missing"] | None = None
    """Set if its peak is 0, or is no number at all, as when a gateway polls between tests."""
    fingerprint: str = ""
    """As a `Reading`'s, where its fields could be found."""


class _ZeroPeakError(InputError):
    pass


def read_payload(payload: bytes, rule: Rule, rig_format: RigFormat) -> list[Reading | Rejection]:
    """One answer for each result in the payload, and at least one."""
    fields, may_be_bare = rig_format.fields, {"specimen", "broke"} <= {*rig_format.omits}
    try:
        text = json_text.decode(payload)
        if may_be_bare and not text.lstrip().startswith(("{", "[")):
            bare = {"force" if rule.geometry else "value": text.strip().strip('"')}
            return [_read(Document(bare, Work()), text, rule, replace(rig_format, fields=Fields()))]
        document = json_text.parse(text)
    except InputError as error:
        return [Rejection(str(error))]
    if isinstance(document, dict) or (isinstance(document, list) and _reads_lists(fields)):
        return [_read(Document(document, Work()), text, rule, rig_format)]
    if isinstance(document, list) and document and all(isinstance(x, dict) for x in document):
        return _read_list(document, text, rule, rig_format)
    return [Rejection(f"the payload is not a JSON object, nor a list of them; send {EXAMPLE}")]


def _reads_lists(fields: Fields) -> bool:
    return starts_in_a_list(fields.value) or starts_in_a_list(fields.force)


def _read_list(
    documents: list[object], text: str, rule: Rule, rig_format: RigFormat
) -> list[Reading | Rejection]:
    answers: list[Reading | Rejection] = []
    work = Work()
    for item, own_text in zip(documents, json_text.item_texts(text), strict=True):
        answer = _read(Document(item, work), own_text, rule, rig_format)
        if isinstance(answer, Rejection):
            answer = replace(answer, text=json_text.storable(own_text))
        answers.append(answer)
    if all(isinstance(x, Rejection) and not (x.specimen or x.token or x.campaign) for x in answers):
        return [replace(answers[0], text=None)]  # such as a curve: one rejection will do
    return answers


def _read(document: Document, text: str, rule: Rule, rig_format: RigFormat) -> Reading | Rejection:
    fields, is_station = rig_format.fields, rig_format.sender == "station"
    try:
        peak_only = "broke" in rig_format.omits and document.find(fields.broke) is None
        return Reading(
            _result(document, rule, rig_format, peak_only),
            json_text.storable(text),
            _label(document, fields.token),
            peak_only,
            _label(document, fields.campaign) if is_station else None,
            _fingerprint(document, rule, fields) if is_station or rig_format.topic else "",
        )
    except InputError as error:
        return _rejection(error, document, rule, rig_format)


def _rejection(
    error: InputError, document: Document, rule: Rule, rig_format: RigFormat
) -> Rejection:
    """A rejection with all that can still be read of its document."""
    fields = rig_format.fields
    rejection = Rejection(
        str(error),
        _if_readable(lambda: _name(document, fields.specimen)),
        _if_readable(lambda: _name(document, fields.rig)),
        _if_readable(lambda: _label(document, fields.token)),
    )
    if rig_format.sender != "station":
        return rejection
    loads = _if_readable(lambda: [document.find(fields.value), document.find(fields.force)])
    if loads and not any(re.search(r"\d", str(load)) for load in loads):
        rejection = replace(rejection, peak="missing")
    elif isinstance(error, _ZeroPeakError):
        rejection = replace(rejection, peak="zero")
    return replace(
        rejection,
        campaign=_if_readable(lambda: _label(document, fields.campaign)),
        fingerprint=_if_readable(lambda: _fingerprint(document, rule, fields)) or "",
    )


def _result(document: Document, rule: Rule, rig_format: RigFormat, peak_only: bool) -> Result:
    fields = rig_format.fields
    if "specimen" in rig_format.omits:
        specimen = _name(document, fields.specimen) or ""
    else:
        specimen = _text(_required(document.find_name, fields.specimen), fields.specimen)
        check_label(specimen, fields.specimen)
    value, force, sizes = _load(document, rule, rig_format)
    if peak_only and not value:  # as from a tag that is reset between specimens
        raise _ZeroPeakError("a peak of 0 is no result; send a peak only when a test has ended")
    broke = peak_only or _truth(document, fields.broke)
    _check_unit(document.find(fields.unit), rule, rig_format, is_force=force is not None)
    return Result(
        specimen,
        value,
        broke,
        _target(document.find(fields.target), rule, rig_format),
        _name(document, fields.rig),
        _name(document, fields.lot),
        _label(document, fields.mode),
        _label(document, fields.at),
        force,
        sizes,
    )


def _fingerprint(document: Document, rule: Rule, fields: Fields) -> str:
    """A digest of the fields as they were sent, since what they mean changes with the campaign.

    A gateway's `target` follows the setpoint and not the result, so it is left out.
    """
    names = ["specimen", "value", "broke", "rig", "lot", "mode", "token"]
    names += ["force", *rule.geometry.size_names] if rule.geometry else []
    found = ((name, document.find(getattr(fields, name))) for name in names)
    sent = [(name, str(value).strip()) for name, value in found if value is not None]
    return blake2b(ascii(sent).encode(), digest_size=12).hexdigest()


def _load(
    document: Document, rule: Rule, rig_format: RigFormat
) -> tuple[Decimal, Decimal | None, Sizes | None]:
    """The value and, if it follows from them, the force and the sizes."""
    fields, force, sizes = rig_format.fields, None, None
    path = _force_path(document, rig_format) if rule.geometry else None
    if rule.geometry and path:
        force = _number(_required(document.find, path), path, rule.scale)
        sizes = _sizes(document, rule.geometry, fields)
        value = rule.geometry.stress(force, sizes)
    else:
        path, found = fields.value, document.find(fields.value)
        if found is None and document.find(fields.force) is not None:
            raise InputError(f"{path} is missing, and a force needs a geometry in the settings")
        value = _number(_required(document.find, path), path, rule.value_scale)
    if value < rule.origin:
        raise InputError(
            f"{path} {'is' if force is None else 'gives'} {with_unit(value, rule.unit)}, below the "
            f"origin {with_unit(rule.origin, rule.unit)}; check its sign, or set origin or scale"
        )
    return value, force, sizes


def _force_path(document: Document, rig_format: RigFormat) -> str | None:
    """Where the force is, in a campaign with a geometry. None if the result gives a stress."""
    fields = rig_format.fields
    has_force, has_value = (document.find(x) is not None for x in (fields.force, fields.value))
    if has_force and has_value:
        raise InputError(f"{fields.force} and {fields.value} are both given; send only one")
    if has_value:
        return fields.value if rig_format.target_format == "number" else None
    return fields.force


def _sizes(document: Document, geometry: Geometry, fields: Fields) -> Sizes:
    paths = {name: getattr(fields, name) for name in geometry.size_names}
    found = {name: document.find(path) for name, path in paths.items()}
    own = {name: to_decimal(x, paths[name]) for name, x in found.items() if x not in (None, "")}
    for name in geometry.telling_sizes(own):
        if str(document.find(getattr(fields, name)) or "").strip("0. "):
            raise InputError(
                f"{getattr(fields, name)} is given, but the shape {geometry.shape} has none; "
                f"send its own sizes: {', '.join(geometry.size_names)}"
            )
    for name in (name for name in paths if found[name] is None):
        _check_spelling(document, name, paths[name])
    return geometry.sizes(Sizes(**own))


def _check_spelling(document: Document, name: str, path: str) -> None:
    """The nominal size must not stand in for one that was sent as `Width` or `width_mm`."""
    for key in document.root if isinstance(document.root, dict) else ():
        if key != path and re.fullmatch(rf"{name}[\W_]*(mm[2²]?\W*)?", key, re.IGNORECASE):
            raise InputError(
                f"{excerpt(key)} is given, but the {name} is read from {path}; "
                "rename it, or map it under fields"
            )


def _target(found: object, rule: Rule, rig_format: RigFormat) -> Decimal | None:
    path = rig_format.fields.target
    if found in (None, ""):
        return None
    if rule.geometry and rig_format.target_format == "number":  # it echoes a force
        return rule.geometry.stress(_number(found, path, rule.scale))
    return _number(found, path, rule.value_scale)


def _required(find: Callable[[str], object], path: str) -> object:
    found = find(path)
    if found is None:
        raise InputError(f"{path} is missing or null; every result needs it")
    return found


def _number(found: object, path: str, scale: Decimal) -> Decimal:
    number = to_decimal(found, path)
    return number if scale == 1 else to_decimal(EXACT.multiply(number, scale), path)


def _truth(document: Document, path: str) -> bool:
    found = _required(document.find_name, path)
    truth = found if isinstance(found, bool) else _TRUTH.get(str(found).strip("\0 \t").lower())
    if truth is None:
        raise InputError(f"{path} must be true or false, not {excerpt(found)}")
    return truth


def _text(found: object, path: str) -> str:
    if not isinstance(found, str):
        raise InputError(f"{path} must be text or a number, not {excerpt(found)}")
    return found.rstrip("\0")


def _label(document: Document, path: str) -> str | None:
    """An optional text, as it was sent."""
    return _optional_text(document.find(path), path)


def _name(document: Document, path: str) -> str | None:
    """An optional text that names something, and so must have one spelling."""
    return _optional_text(document.find_name(path), path)


def _optional_text(found: object, path: str) -> str | None:
    """None for a blank too, which comes from a rig that always sends every field."""
    if found is None:
        return None
    text = _text(found, path)
    return check_label(text, path) if text.strip() else None


def _if_readable(read: Callable[[], T]) -> T | None:
    try:
        return read()
    except InputError:
        return None


def _check_unit(found: object, rule: Rule, rig_format: RigFormat, *, is_force: bool) -> None:
    if found is None:
        return
    path = rig_format.fields.unit
    sent = json_text.storable(_text(found, path)).strip()  # the ² of N/mm² may come as Latin-1
    if not sent or not (rule.unit or rig_format.rig_unit or is_force):
        return
    expected = rig_format.force_unit(rule) if is_force else rig_format.unit(rule)
    if expected is None:
        raise InputError(
            f"{path} is {excerpt(sent)}, but the campaign converts values by its scale and does "
            "not say from which unit; set rig_unit for the campaign"
        )
    if not same_unit(sent, expected):
        raise InputError(
            f"{path} is {excerpt(sent)} but the campaign expects {excerpt(expected)}; "
            f"send the {'force' if is_force else 'value'} in that unit"
        )
