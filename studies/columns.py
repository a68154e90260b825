"""An analysis's tables as dicts of columns, for pandas and Polars."""

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal, get_args

from msgspec import UNSET, Struct
from msgspec.structs import asdict

from ..campaign.fold import Specimen
from ..common.errors import InputError
from ..common.text import excerpt
from .export.specimen_row import SpecimenRow
from .model import Analysis, Level, Step

if TYPE_CHECKING:
    from .sources.source import Source

TableName = Literal["specimens", "hazard", "forward_hazard", "failure_probability"]
ColumnDict = dict[str, list[Any]]

_ALWAYS = ("sequence", "specimen", "value", "broke", "verdict", "target")
_LEVEL = Level.__struct_fields__[: -len(Level.__struct_defaults__)]


def columns_of(name: TableName, analysis: Analysis, source: "Source | None") -> ColumnDict:
    if name not in get_args(TableName):
        known = ", ".join(get_args(TableName))
        raise InputError(f"there is no table {excerpt(name)}; the tables are {known}")
    if name == "specimens":
        assert source is not None
        return _specimens(source)
    if name == "failure_probability":
        return as_columns(analysis.failure_probability or [], Step.__struct_fields__)
    if name == "forward_hazard" and analysis.forward_hazard:
        return as_columns(analysis.forward_hazard.levels, _LEVEL)
    return as_columns(analysis.hazard.levels, _LEVEL)  # in an upper campaign, the forward hazard


def as_columns(rows: Sequence[Struct], names: Sequence[str]) -> ColumnDict:
    """`names` are the columns that there are even with no row."""
    flat = [_flat(row) for row in rows]
    every = dict.fromkeys((*names, *(name for row in flat for name in row)))
    return {name: [row.get(name) for row in flat] for name in every}


def _flat(row: Struct) -> dict[str, Any]:
    """A nested field becomes several, such as posterior_lower."""
    cells: dict[str, Any] = {}
    for name, value in asdict(row).items():
        if isinstance(value, Struct):
            cells |= {f"{name}_{part}": cell for part, cell in _flat(value).items()}
        elif value is not UNSET:
            cells[name] = float(value) if isinstance(value, Decimal) else value
    return cells


def _specimens(source: "Source") -> ColumnDict:
    rows: list[SpecimenRow] = []
    campaigns: list[str] = []

    def add(specimen: Specimen) -> None:
        rows.append(SpecimenRow.of(specimen))

    for part in source.parts:
        part.revisit(add)
        campaigns += [part.campaign] * (len(rows) - len(campaigns))
    columns = as_columns(rows, SpecimenRow.__struct_fields__)
    # A column with nothing in it has no type, and says nothing.
    kept = {name: cells for name, cells in columns.items() if name in _ALWAYS or _any(cells)}
    kept = {name.removeprefix("sizes_"): kept[name] for name in kept if name != "payload"}
    return {"campaign": campaigns, **kept} if len(source.parts) > 1 else kept


def _any(cells: Sequence[object]) -> bool:
    return any(cell is not None for cell in cells)
