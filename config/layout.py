"""What a person may say about the file of a table."""

from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from msgspec import Struct

from ..common.errors import InputError
from ..common.options import Flag

Mark = Literal["point", "comma"]

_flag = partial(Flag, section="Reading a table")


class Layout(Struct, frozen=True):
    """A column or sheet is a name, or a number from 1."""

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

    def __post_init__(self) -> None:
        if not self.scale:
            raise InputError("--scale must not be 0: it multiplies every value")
