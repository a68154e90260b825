"""Tables of forces and sizes, which a geometry turns into stresses."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace

from ...campaign.geometry import Geometry, Sizes
from ...campaign.result import Result
from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...common.units import same_unit
from ..listing import row_listing
from ..model import RowError, Table, cell
from ..structure.columns import ColumnRoles
from ..structure.header import Header
from ..structure.vocabulary import SIZES
from .units import is_force_unit, split_name
from .values import NumberReader

_SCATTER = Decimal("0.2")
"""The share by which a measured size may differ from its nominal one."""


def with_stresses(
    table: Table, geometry: Geometry, columns: ColumnRoles, numbers: NumberReader
) -> Table:
    """Turn a table whose values are forces, in N once scaled, into one of stresses."""
    unit = table.unit or (None if table.scale else table.mentioned_unit)
    if unit not in (None, "N", "newton", "newtons"):
        raise InputError(
            f"the forces are in {excerpt(unit)}, and a geometry needs N; give --scale with "
            "the factor that converts them, such as 1000 for kN"
        )
    targets, are_forces = _targets(columns, numbers)
    results, far = [], []
    rows = zip(table.results, targets, _sizes(table, columns, numbers), table.rows, strict=True)
    for result, target, own, row in rows:
        try:
            sizes = geometry.sizes(own)
            value = geometry.stress(result.value, sizes)
            if are_forces and target is not None:
                target = geometry.stress(target, sizes)
        except InputError as error:
            raise RowError(row, f"row {row}: {error}") from None
        results.append(replace(result, value=value, target=target, force=result.value, sizes=sizes))
        if geometry.far_from_nominal(sizes):
            far.append(row)
    message = f"A size is far from its nominal one in {row_listing(far)}; check it."
    caveats = [Caveat("size-far-from-nominal", message)] if far else []
    scale = table.scale or (Decimal(1) if table.unit else None)
    return replace(
        table, results=results, unit="MPa", scale=scale, caveats=(*table.caveats, *caveats)
    )


def ignored_sizes(
    header: Header, geometry: Geometry, columns: ColumnRoles, numbers: NumberReader
) -> list[Caveat]:
    """Warn of columns that look like the specimens' sizes, where nominal ones were used."""
    nominal = [mm for name, mm in geometry.nominal.by_name().items() if name not in columns.sizes]
    telling = {word for name in geometry.telling_sizes(columns.sizes) for word in SIZES[name]}
    ignored = [
        column
        for column in columns.unused
        if (sizes := _lengths(column, numbers))
        and (
            split_name(cell(header.names, column))[0] in telling
            or any(_scatter_around(sizes, mm) for mm in nominal)
        )
    ]
    message = (
        f"The stresses take no account of {header.titles(ignored)}, which may hold sizes; check "
        f"the shape, {geometry.shape}, and name each such column after one of its sizes: "
        f"{', '.join(geometry.size_names)}."
    )
    return [Caveat("sizes-ignored", message)] if ignored else []


def _lengths(column: int, numbers: NumberReader) -> set[Decimal]:
    """The distinct numbers of a column, if it could be in mm or mm². Otherwise none."""
    reader = numbers.unscaled()
    try:
        found, unit = reader.optional(column, "a size"), reader.unit()
    except InputError:
        return set()
    is_length = unit is None or same_unit(unit, "mm") or same_unit(unit, "mm²")
    return set(filter(None, found)) if is_length else set()


def _scatter_around(sizes: set[Decimal], nominal: Decimal) -> bool:
    return sizes != {nominal} and all(abs(mm - nominal) <= nominal * _SCATTER for mm in sizes)


def with_exported_forces(table: Table, columns: ColumnRoles, numbers: NumberReader) -> list[Result]:
    """An export's results, each with the force and sizes that its stress came from."""
    forces = numbers.unscaled().optional(columns.details["force"], "the force")
    rows = zip(table.results, forces, _sizes(table, columns, numbers), strict=True)
    return [r if force is None else replace(r, force=force, sizes=own) for r, force, own in rows]


def _targets(columns: ColumnRoles, numbers: NumberReader) -> tuple[list[Decimal | None], bool]:
    """The targets, and whether they are forces. They are stresses unless their unit says so."""
    column, reader = columns.details.get("target"), numbers.unscaled()
    targets = reader.optional(column, "the target")
    if is_force_unit(unit := reader.unit()):
        targets = numbers.optional(column, "the target")
        numbers.unit()  # refuses a unit other than that of the forces
        return targets, True
    if unit and not same_unit(unit, "MPa"):
        raise InputError(f"the targets are in {excerpt(unit)}; convert them to MPa")
    return targets, False


def _sizes(table: Table, columns: ColumnRoles, numbers: NumberReader) -> Iterator[Sizes]:
    """Each row's measured sizes."""
    measured = {}
    for name, column in columns.sizes.items():
        reader, wanted = numbers.unscaled(), "mm²" if name == "area" else "mm"
        measured[name] = reader.optional(column, name)
        if (unit := reader.unit()) and not same_unit(unit, wanted):
            raise InputError(f"{name} is in {excerpt(unit)}; convert it to {wanted}")
    for index, row in enumerate(table.rows):
        try:
            yield Sizes(**{name: sizes[index] for name, sizes in measured.items()})
        except InputError as error:
            raise RowError(row, f"row {row}: {error}") from None
