"""Shortening an estimate's JSON to fit a broker's limit on a packet's size."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec

from ...campaign.payloads.messages import encode
from ...common.caveat import Caveat

_decode = msgspec.json.Decoder(float_hook=Decimal).decode


def shortened(payload: bytes, limit: int) -> tuple[bytes, Caveat]:
    """The fullest form of at most `limit` bytes, or else the shortest, and its new warning."""
    estimate = _decode(payload)
    warnings = estimate["warnings"]
    for what in _cuts(estimate):
        warning = Caveat(
            "shortened",
            f"To fit the broker's limit on a message's size, this estimate {what}. "
            "`deltarec analyze` gives it whole.",
        )
        estimate["warnings"] = [*warnings, warning]
        if len(short := encode(estimate)) <= limit:
            break
    return short, warning


def _cuts(estimate: dict[str, Any]) -> Iterator[str]:
    """Cut the estimate further at each step, and say what it then lacks."""
    for optional in ("delta_records", "failure_probability"):
        estimate.pop(optional, None)
    yield "leaves out its lists of breaks"
    tables = [table for key in ("hazard", "forward_hazard") if (table := estimate.get(key))]
    kept = max(len(table["levels"]) for table in tables)
    while kept:
        kept //= 2
        for table in tables:
            first = 0 if estimate["direction"] == "lower" else max(0, len(table["levels"]) - kept)
            table["levels"] = table["levels"][first : first + kept]
        yield f"leaves out its lists of breaks, and all but {kept:,} levels nearest the record"
