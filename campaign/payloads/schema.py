"""The payloads' JSON Schema, generated from the types that read and write them."""

from typing import Annotated, Any, get_args

import msgspec
from msgspec import Meta, Struct, UnsetType

from ...common.decimals import MAX_MAGNITUDE
from ..result import MAX_NAME_LENGTH
from .messages import StatusMessage, TargetMessage, VerdictMessage

_Label = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
_Number = Annotated[float, Meta(ge=-float(MAX_MAGNITUDE), le=float(MAX_MAGNITUDE))]


class ResultMessage(Struct):
    """What a rig should send. The daemon also reads numbers and truth values sent as text."""

    specimen: _Label | int
    broke: bool
    value: _Number | None = None
    unit: _Label | None = None
    target: _Number | None = None
    rig: _Label | None = None
    lot: _Label | None = None
    mode: _Label | None = None
    at: _Label | None = None
    token: _Label | None = None
    note: str | None = None
    force: _Number | None = None
    """With a geometry, in place of `value`."""
    area: _Number | None = None
    diameter: _Number | None = None
    span: _Number | None = None
    inner_span: _Number | None = None
    width: _Number | None = None
    thickness: _Number | None = None


def payload_schema(estimate: type[Struct]) -> dict[str, Any]:
    """One schema whose `$defs` hold a definition for each topic, under the topic's last word."""
    payloads = {
        "result": ResultMessage,
        "verdict": VerdictMessage,
        "target": TargetMessage,
        "estimate": estimate,
        "status": StatusMessage,
    }
    references, parts = msgspec.json.schema_components(payloads.values())
    parts["ResultMessage"]["anyOf"] = [{"required": ["value"]}, {"required": ["force"]}]
    for field in msgspec.structs.fields(estimate):
        if field.required and UnsetType in get_args(field.type):  # a long list that may be left out
            parts[estimate.__name__]["required"].remove(field.encode_name)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "deltarec payloads",
        "anyOf": [{"$ref": f"#/$defs/{topic}"} for topic in payloads],
        "$defs": dict(zip(payloads, references, strict=True)) | _decimals_as_numbers(parts),
    }


def _decimals_as_numbers(node: Any) -> Any:
    """msgspec describes a Decimal as text, but we send it as a number."""
    if isinstance(node, list):
        return [_decimals_as_numbers(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("format") == "decimal":
        return {"type": "number"}
    return {key: _decimals_as_numbers(value) for key, value in node.items()}
