"""JSON Lines: an object for each result."""

import io
import json
import re

from ...common.errors import InputError
from ..model import MAX_CELLS, Grid, Row, StoredNumber, check_size
from .escaping import escape

NESTED = "{…}"
"""Stands for an object or a list."""

_START = re.compile(r'(?:\s|(?:#|//|```)[^\r\n]*+)*+(?:\[\s*)?\{\s*"')
_REMARKS = ("#", "//", "```")
_DECODER = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)


def is_json_lines(text: str) -> bool:
    return bool(_START.match(text))


def read_json_lines(text: str) -> Grid:
    """A row for each object, below a header made of the keys of all of them."""
    names: dict[str, None] = {}
    rows: list[Row] = []
    lines = [1]
    for line, source in enumerate(io.StringIO(text, newline=None), 1):
        if source.strip() and not source.startswith(_REMARKS):
            fields = _parse(source, line)
            names.update(dict.fromkeys(fields))
            check_size(len(names) * len(lines), MAX_CELLS, "cells")
            rows.append([_to_cell(fields.get(name)) for name in names])
            lines.append(line)
    return Grid([tuple(names), *rows], lines)


def _parse(source: str, line: int) -> dict[str, object]:
    try:
        fields = _DECODER.decode(source)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not fields:
        raise InputError(f"row {line} is not a JSON object with fields; put one on each line")
    return fields


def _to_cell(value: object) -> str:
    if isinstance(value, StoredNumber):
        return value
    if isinstance(value, str):
        return escape(value, typed=True)  # JSON's text is exact: keep it from being trimmed
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else NESTED
