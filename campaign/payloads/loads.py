"""Reading a result's numbers, in the campaign's sign and unit: value, force, sizes and target."""

import re
from decimal import Decimal

from ...common.decimals import EXACT, to_decimal, with_unit
from ...common.errors import InputError
from ...common.text import excerpt
from ...common.units import same_unit
from ..geometry import Geometry, Sizes
from ..rule import Rule
from . import json_text
from .field_paths import Document
from .rig_format import Fields, RigFormat
from .texts import as_text, required


def read_load(
    document: Document, rule: Rule, rig_format: RigFormat
) -> tuple[Decimal, Decimal | None, Sizes | None]:
    """The value and, if it follows from them, the force and the sizes."""
    fields, force, sizes = rig_format.fields, None, None
    path = _force_path(document, rig_format) if rule.geometry else None
    if rule.geometry and path:
        force = _number(required(document.find, path), path, rule.scale)
        sizes = _sizes(document, rule.geometry, fields)
        value = rule.geometry.stress(force, sizes)
    else:
        path, found = fields.value, document.find(fields.value)
        if found is None and document.find(fields.force) is not None:
            raise InputError(f"{path} is missing, and a force needs a geometry in the settings")
        value = _number(required(document.find, path), path, rule.value_scale)
    if value < rule.origin:
        raise InputError(
            f"{path} {'is' if force is None else 'gives'} {with_unit(value, rule.unit)}, below the "
            f"origin {with_unit(rule.origin, rule.unit)}; check its sign, or set origin or scale"
        )
    return value, force, sizes


def read_target(found: object, rule: Rule, rig_format: RigFormat) -> Decimal | None:
    """The target that the rig says it used, if it says."""
    path = rig_format.fields.target
    if found in (None, ""):
        return None
    if rule.geometry and rig_format.target_format == "number":  # it echoes a force
        return rule.geometry.stress(_number(found, path, rule.scale))
    return _number(found, path, rule.value_scale)


def check_unit(found: object, rule: Rule, rig_format: RigFormat, *, is_force: bool) -> None:
    """Refuse a result that names another unit than the one that its number is read in."""
    if found is None:
        return
    path = rig_format.fields.unit
    sent = json_text.storable(as_text(found, path)).strip()  # the ² of N/mm² may come as Latin-1
    if not sent or not (rule.unit or rig_format.rig_unit or is_force):
        return
    expected = rig_format.force_unit(rule) if is_force else rig_format.unit(rule)
    if expected is None:
        raise InputError(
            f"{path} is {excerpt(sent)}, but the campaign converts values by its scale and does "
            "not say from which unit; set rig_unit for the campaign"
        )
    if not same_unit(sent, expected):
        raise InputError(
            f"{path} is {excerpt(sent)} but the campaign expects {excerpt(expected)}; "
            f"send the {'force' if is_force else 'value'} in that unit"
        )


def _force_path(document: Document, rig_format: RigFormat) -> str | None:
    """Where the force is, in a campaign with a geometry. None if the result gives a stress."""
    fields = rig_format.fields
    has_force, has_value = (document.find(x) is not None for x in (fields.force, fields.value))
    if has_force and has_value:
        raise InputError(f"{fields.force} and {fields.value} are both given; send only one")
    if has_value:
        return fields.value if rig_format.target_format == "number" else None
    return fields.force


def _sizes(document: Document, geometry: Geometry, fields: Fields) -> Sizes:
    paths = {name: getattr(fields, name) for name in geometry.size_names}
    found = {name: document.find(path) for name, path in paths.items()}
    own = {name: to_decimal(x, paths[name]) for name, x in found.items() if x not in (None, "")}
    for name in geometry.telling_sizes(own):
        if str(document.find(getattr(fields, name)) or "").strip("0. "):
            raise InputError(
                f"{getattr(fields, name)} is given, but the shape {geometry.shape} has none; "
                f"send its own sizes: {', '.join(geometry.size_names)}"
            )
    for name in (name for name in paths if found[name] is None):
        _check_spelling(document, name, paths[name])
    return geometry.sizes(Sizes(**own))


def _check_spelling(document: Document, name: str, path: str) -> None:
    """Refuse a size sent as `Width` or `width_mm`, or the nominal one would stand in for it."""
    for key in document.root if isinstance(document.root, dict) else ():
        if key != path and re.fullmatch(rf"{name}[\W_]*(mm[2²]?\W*)?", key, re.IGNORECASE):
            raise InputError(
                f"{excerpt(key)} is given, but the {name} is read from {path}; "
                "rename it, or map it under fields"
            )


def _number(found: object, path: str, scale: Decimal) -> Decimal:
    number = to_decimal(found, path)
    return number if scale == 1 else to_decimal(EXACT.multiply(number, scale), path)
