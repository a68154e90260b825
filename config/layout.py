"""The flags that say how to read a table."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from msgspec import Struct

from ..campaign.geometry import SIZES_OF, Geometry, Shape, Sizes
from ..common.errors import InputError
from ..common.options import Flag, read_options
from ..common.text import excerpt

Mark = Literal["point", "comma"]

_flag = partial(Flag, section="Reading a table")
_forces = partial(Flag, section="Forces and sizes")
_SHAPE = _forces("SHAPE", f"Turns N and mm into MPa: {', '.join(SIZES_OF)}.")
_SIZE = _forces("NAME=MM", "A nominal size, such as width=4. Repeatable.", name="--size")


class GeometryOptions(Struct, frozen=True):
    """The flags that give the specimens' shape and sizes, for `enter`, which reads no table."""

    geometry: Annotated[Shape | None, _SHAPE] = None
    sizes: Annotated[tuple[str, ...], _SIZE] = ()


class Layout(Struct, frozen=True):
    """How to read a table. A column or a sheet is given by its name, or by its number from 1."""

    column: Annotated[str | None, _flag("NAME", "The column of values.")] = None
    sheet: Annotated[str | None, _flag("NAME", "The workbook's sheet.")] = None
    scale: Annotated[Decimal | None, _flag("FACTOR", "Multiplies each value.")] = None
    decimal: Annotated[Mark | None, _flag(None, "The decimal mark.")] = None
    encoding: Annotated[str | None, _flag("NAME", "The text encoding.")] = None
    broke_column: Annotated[
        str | None, _flag("NAME", "The column of outcomes; none if every specimen broke.")
    ] = None
    broke_when: Annotated[
        tuple[str, ...], _flag("CODE", "In --broke-column, this means a break. Repeatable.")
    ] = ()
    survived_when: Annotated[
        tuple[str, ...], _flag("CODE", "In --broke-column, this means a survivor. Repeatable.")
    ] = ()
    where: Annotated[tuple[str, ...], _flag("COLUMN=VALUE", "Only these rows. Repeatable.")] = ()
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
        if self.scale == 0:
            raise InputError("--scale must not be 0: it multiplies every value")
        if (self.broke_when or self.survived_when) and (self.broke_column or "none") == "none":
            raise InputError(
                "--broke-when and --survived-when explain the codes of a column; name it with "
                "--broke-column"
            )
        for condition in self.where:
            if "=" not in condition[1:]:
                raise InputError(
                    f"--where must be COLUMN=VALUE, such as condition=dry, not {excerpt(condition)}"
                )


def layout_of(keywords: Mapping[str, object]) -> Layout:
    """The Layout of a Python call, in which a code may be a number and `where` a dict."""
    keywords = dict(keywords)
    if isinstance(where := keywords.get("where"), Mapping):
        keywords["where"] = [f"{name}={text}" for name in where for text in _texts(where[name])]
    for name in ("where", "broke_when", "survived_when"):
        if keywords.get(name) is not None:
            keywords[name] = _texts(keywords[name])
    return read_options(Layout, keywords)


def _texts(value: object) -> list[str]:
    """One value or several, each as text."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(each) for each in value]
    return [str(value)]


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
