"""Units, as they stand in a column's name, in a row of their own or after a number."""

import re
from collections.abc import Mapping

from ...common.errors import InputError
from ...common.text import excerpt
from ...common.units import same_unit
from ..model import Row, filled
from ..structure.vocabulary import key

_BASE = (
    r"(?:da|[GMkKcmµμun])?(?:N·?m|N|Pa|V|A|J|W|Hz|m|g|s|bar)|[GMKkm]pa|[GM]PA|PSI|KSI|[kK]n|[kg]?gf|kp|t|"
    r"lbf?|lbs|kips?|psi|ksi|in|mil|m?sec|min|h|cycles|%|°[CF]?|K|[кМмГ]?(?:Н|Па|В|м|с)|кгс?|千?牛|兆帕"
)
_FACTOR = rf"(?:{_BASE})(?:\^?[23]|[²³])?"
UNIT = re.compile(rf"{_FACTOR}(?:[/·*.-]{_FACTOR}){{0,2}}")

_BRACKETED = re.compile(r"(.*)[(\[（]([^()\[\]]*)[)\]）]", re.DOTALL)
# Without brackets, "Force min" and "Load A" are likelier to be names than minutes and amperes.
_SUFFIXED = re.compile(rf"(.+?)(?: in |[,/] ?|[_ ](?!(?:min|in|[a-zAJKW])$))({UNIT.pattern})")
_NO_UNIT = frozenset(["-", "–", "—", "unit", "units", "einheit", "text"])
_FORCE_UNIT = re.compile(r"(?:da|[MkKcm])?N|[kK]n|[kg]?gf|kp|lbf?|lbs|kips?|[кМ]?Н|кгс|千?牛")
_UNIT_WORD = re.compile(
    r"\b(?:psi|ksi|[kmg]pa|kn|dan|kgf?|kp|lb[fs]?|kips?|tons?|tonnes?|newtons?|pounds?)\b"
)
_LONGEST_NAME = 200


def split_name(name: str) -> tuple[str, str | None]:
    """The key and the unit of a column: "Max. force [kN]" gives ("max force", "kN")."""
    name = name.strip()[:_LONGEST_NAME]
    match = _BRACKETED.fullmatch(name) or _SUFFIXED.fullmatch(name)
    if match and UNIT.fullmatch(match[2].strip()):
        return key(match[1]), match[2].strip()
    return key(name), name if len(name) > 1 and UNIT.fullmatch(name) else None


def mentioned_unit(name: str) -> str | None:
    """A word for a unit of force or stress anywhere in a heading: "Strength (Psi) max" has one."""
    found = _UNIT_WORD.search(key(name[:_LONGEST_NAME].replace(".", "")))
    return found[0] if found else None


def unit_in_cell(text: str) -> str | None:
    """What a cell in a row or column of units says."""
    bare = text.strip().strip("()[]").strip()
    return bare if bare and bare.lower() not in _NO_UNIT else None


def is_unit_row(row: Row) -> bool:
    """Whether a row gives the units of the columns."""
    cells = filled(row)
    # "A", "-" could be a specimen that has no value, so dashes alone are not units.
    if len(cells) > 1 and row[0].strip() and all(unit_in_cell(c) is None for c in cells[1:]):
        return not UNIT.fullmatch(cells[0]) and _is_unit(cells[0])
    others = [text for text in cells if not _is_unit(text)]
    if not others:
        return bool(cells)
    # A stray word may stand among the units, but no name or number.
    is_nameless = not row[0].strip() and not re.search(r"\d", "".join(others))
    return is_nameless and len(others) <= len(cells) / 2


def _is_unit(text: str) -> bool:
    bracketed = text[0] in "([" and text[-1] in ")]" and not text[1:2].isdigit()
    return bracketed or text.lower() in _NO_UNIT or bool(UNIT.fullmatch(text))


def common_unit(found_at: Mapping[str, str]) -> str | None:
    """The one unit among those found. `found_at` says where each stands, for the error."""
    one = next(iter(found_at), None)
    other = next((unit for unit in found_at if not same_unit(unit, one)), None)
    if one and other:
        raise InputError(
            f"the units are mixed: {excerpt(one)} in {found_at[one]} and {excerpt(other)} in "
            f"{found_at[other]}; convert the values to one unit"
        )
    return one


def is_force_unit(unit: str | None) -> bool:
    return unit is not None and bool(_FORCE_UNIT.fullmatch(unit))
