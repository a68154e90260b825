"""The flags that say how to read a table."""

from collections.abc import Iterable
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from msgspec import Struct

from ..campaign.geometry import SIZES_OF, Geometry, Shape, Sizes
from ..common.errors import InputError
from ..common.options import Flag

Mark = Literal["point", "comma"]

_flag = partial(Flag, section="Reading a table")
_forces = partial(Flag, section="Forces and sizes")
_SHAPE = _forces("SHAPE", f"Turns N and mm into MPa: {', '.join(SIZES_OF)}.")
_SIZE = _forces("NAME=MM", "A nominal size, such as width=4. Repeatable.", name="--size")


class GeometryOptions(Struct, frozen=True):
    """The last two flags of a Layout, for `enter`, which reads no table."""

    geometry: Annotated[Shape | None, _SHAPE] = None
    sizes: Annotated[tuple[str, ...], _SIZE] = ()


class Layout(Struct, frozen=True):
    """How to read a table. A column or a sheet is given by its name, or by its number from 1."""

    column: Annotated[str | None, _flag("NAME", "The column of values.")] = None
    sheet: Annotated[str | None, _flag("NAME", "The workbook's sheet.")] = None
    scale: Annotated[Decimal, _flag("FACTOR", "Multiplies each value.")] = Decimal(1)
    decimal: Annotated[Mark | None, _flag(None, "The decimal mark.")] = None
    encoding: Annotated[str | None, _flag("NAME", "The text encoding.")] = None
    broke_column: Annotated[
        str | None, _flag("NAME", "The column of outcomes; none if every specimen broke.")
    ] = None
    specimen_column: Annotated[
        str | None, _flag("NAME", "The column of names; none to number the specimens.")
    ] = None
    count_column: Annotated[
        str | None, _flag("NAME", "How many specimens each row stands for; none for one each.")
    ] = None
    outcome: Annotated[
        Literal["from-target"] | None,
        _flag(None, "The values are peaks: short of target is broken."),
    ] = None
    geometry: Annotated[Shape | None, _SHAPE] = None
    sizes: Annotated[tuple[str, ...], _SIZE] = ()

    def __post_init__(self) -> None:
        if not self.scale:
            raise InputError("--scale must not be 0: it multiplies every value")


def geometry_of(
    shape: Shape | None, sizes: Iterable[str], own: Geometry | None = None
) -> Geometry | None:
    """The geometry that the flags give, with what they leave out taken from a campaign's `own`."""
    flagged = Sizes.of_flags(sizes).by_name()
    if own is not None and shape in (None, own.shape):
        return Geometry(own.shape, Sizes(**own.nominal.by_name() | flagged))
    if shape is None and flagged:
        raise InputError("--size is part of a geometry; give --geometry SHAPE too")
    return None if shape is None else Geometry(shape, Sizes(**flagged))
