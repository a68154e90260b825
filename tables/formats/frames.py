"""Tables held in memory: a pandas or Polars frame or series, a dict of columns, or a sequence.

Neither library is imported. A frame is whatever has `columns` and gives one by its name.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

from msgspec.structs import replace

from ...common.errors import InputError
from ...config.layout import Layout
from ..model import MAX_CELLS, MAX_ROWS, Grid, Row, StoredNumber, Table, check_size
from ..reader import to_table
from ..structure.header import Header
from .escaping import escape

_MISSING = frozenset(["None", "nan", "NaN", "NaT", "<NA>", "--"])  # the last is NumPy's masked


def is_frame(source: object) -> bool:
    """Whether a source holds its data itself, unlike a path or a URL."""
    return not isinstance(source, str | bytes | PathLike)


def frame_table(data: object, layout: Layout, lot_column: str | None = None) -> Table:
    """Read data as a file with the same cells is read. Messages count its rows from 1."""
    if layout.sheet is not None or layout.encoding is not None:
        raise InputError("--sheet and --encoding are for files; leave them out")
    columns = _columns(data)
    lengths = {len(cells) for _, cells in columns}
    if len(lengths) != 1:
        raise InputError("the data need at least one column, and all of the same length")
    check_size(length := lengths.pop(), MAX_ROWS, "rows")
    check_size(length * len(columns), MAX_CELLS, "cells")
    if len(columns) == 1:
        layout = replace(layout, column=layout.column or "1")
    header = Header([name for name, _ in columns], (), 0)
    rows: list[Row] = list(zip(*(cells for _, cells in columns), strict=True))
    return to_table(
        Grid(rows, range(1, length + 1), is_plain=True), header, layout, None, lot_column
    )


def _columns(data: Any) -> list[tuple[str, list[str]]]:
    if hasattr(data, "collect") and not hasattr(data, "__len__"):
        raise InputError("a lazy frame has no rows yet; pass frame.collect()")
    if hasattr(data, "columns") and hasattr(data, "index"):  # pandas, where names may repeat
        index = [(name, data.index.get_level_values(name)) for name in data.index.names if name]
        named = [*(pair for pair in index if pair[0] not in data.columns), *data.items()]
    elif hasattr(data, "columns"):
        named = [(name, data[name]) for name in data.columns]
    elif isinstance(data, Mapping):
        named = list(data.items())
    elif isinstance(data, Iterable) and not isinstance(data, set | frozenset):
        named = _sequence_columns(data)
    else:
        raise InputError(
            f"cannot analyse a {type(data).__name__}; pass a path, a data frame, or a sequence of "
            "values in the order of testing"
        )
    return [(str(name), _cells(name, column)) for name, column in named]


def _sequence_columns(data: Any) -> list[tuple[object, Any]]:
    if fields := getattr(getattr(data, "dtype", None), "names", None):  # a structured array
        return [(name, data[name]) for name in fields]
    if hasattr(data, "dtype"):
        return [(getattr(data, "name", None) or "value", data)]
    items = list(data)
    if items and all(isinstance(item, Mapping) for item in items):
        names = dict.fromkeys(name for item in items for name in item)
        return [(name, [item.get(name) for item in items]) for name in names]
    return [("value", items)]


def _cells(name: object, column: Any) -> list[str]:
    is_flat = getattr(column, "ndim", 1) == 1 and not isinstance(column, str)
    if not (is_flat and isinstance(column, Iterable)):
        raise InputError(f"{name} must be a flat sequence, with one entry for each specimen")
    if str(getattr(column, "dtype", "")).lower() == "float32" and hasattr(column, "to_numpy"):
        column = column.to_numpy()  # as a Python float, its 512.3 would be 512.29998779
    return [_to_cell(value) for value in column]


def _to_cell(value: object) -> str:
    if isinstance(value, str):
        return escape(value, typed=True)
    text = str(value)
    if text in _MISSING:
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return StoredNumber(text.removesuffix(".0"))
    return value.isoformat() if isinstance(value, date) else text
