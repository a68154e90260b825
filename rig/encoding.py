"""A result's fields as JSON, with NumPy's numbers as numbers. NumPy itself is not needed."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import msgspec

from ..campaign.payloads.reading import Rejection, read_payload
from ..campaign.payloads.rig_format import RigFormat
from ..campaign.rule import Rule
from ..common.errors import InputError


def encode_result(fields: Mapping[str, object]) -> bytes:
    try:
        return _encoder.encode(fields)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"details must hold plain JSON values ({error})") from None


def token_of(payload: bytes) -> str:
    """Read the token that the verdict will carry. Raises InputError if there would be none."""
    readings = read_payload(payload, Rule(Decimal(1)), RigFormat())
    if len(readings) == 1 and readings[0].token:
        return readings[0].token
    rejections = (reading.reason for reading in readings if isinstance(reading, Rejection))
    raise InputError(next(rejections, "the result has no token"))


def _plain(value: Any) -> object:
    """What to encode in place of a value that msgspec does not know."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind and getattr(value, "ndim", 0):
        return list(value.__array__())
    if kind in ("M", "m"):  # a time, which `item` would make a count of nanoseconds
        return str(value)
    if kind == "f":  # by its text, or float32's 0.1 would become 0.10000000149011612
        return float(str(value))
    if kind in ("b", "i", "u", "U"):
        return value.item()
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    raise TypeError(f"not {type(value).__name__}")


_encoder = msgspec.json.Encoder(decimal_format="number", enc_hook=_plain)
