"""Reading a payload's results. Any bytes give readings or rejections, never an exception."""

import re
from collections.abc import Callable
from hashlib import blake2b
from typing import Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ...common.errors import InputError
from ..result import Result, check_label
from ..rule import Rule
from . import json_text
from .field_paths import Document, starts_in_a_list
from .json_text import EXAMPLE
from .json_text import MAX_PAYLOAD as MAX_PAYLOAD
from .loads import check_unit, read_load, read_target
from .rig_format import Fields, RigFormat
from .texts import as_text, read_label, read_name, read_note, read_truth, required
from .work import Work

T = TypeVar("T")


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

    def payload_in(self, whole: bytes) -> bytes:
        """Its own part of the payload that it came in."""
        return self.text.encode() if self.text else whole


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
            read_label(document, fields.token),
            peak_only,
            read_label(document, fields.campaign) if is_station else None,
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
        _if_readable(lambda: read_name(document, fields.specimen)),
        _if_readable(lambda: read_name(document, fields.rig)),
        _if_readable(lambda: read_label(document, fields.token)),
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
        campaign=_if_readable(lambda: read_label(document, fields.campaign)),
        fingerprint=_if_readable(lambda: _fingerprint(document, rule, fields)) or "",
    )


def _result(document: Document, rule: Rule, rig_format: RigFormat, peak_only: bool) -> Result:
    fields = rig_format.fields
    if "specimen" in rig_format.omits:
        specimen = read_name(document, fields.specimen) or ""
    else:
        specimen = as_text(required(document.find_name, fields.specimen), fields.specimen)
        check_label(specimen, fields.specimen)
    value, force, sizes = read_load(document, rule, rig_format)
    if peak_only and not value:  # as from a tag that is reset between specimens
        raise _ZeroPeakError("a peak of 0 is no result; send a peak only when a test has ended")
    broke = peak_only or read_truth(document, fields.broke)
    check_unit(document.find(fields.unit), rule, rig_format, is_force=force is not None)
    return Result(
        specimen,
        value,
        broke,
        read_target(document.find(fields.target), rule, rig_format),
        read_name(document, fields.rig),
        read_name(document, fields.lot),
        read_label(document, fields.mode),
        read_label(document, fields.at),
        force,
        sizes,
        _if_readable(lambda: read_note(document, fields.note)),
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


def _if_readable(read: Callable[[], T]) -> T | None:
    try:
        return read()
    except InputError:
        return None
