"""Telling whether two spellings are one unit. Case matters: mPa is not MPa."""

import re
import unicodedata

_SAME_AS = {
    "N/m2": "Pa",
    "kN/m2": "kPa",
    **dict.fromkeys(("N/mm2", "Nmm-2", "MN/m2", "Mpa", "MPA"), "MPa"),
    **dict.fromkeys(("kN/mm2", "Gpa", "GPA"), "GPa"),
    **dict.fromkeys(("lbf/in2", "PSI"), "psi"),
    "KSI": "ksi",
    "KN": "kN",
}


def same_unit(one: str | None, other: str | None) -> bool:
    """Whether two spellings mean one unit, as N/mm² and MPa do."""
    if one is None or other is None:
        return one is other
    return one == other or _standard(one) == _standard(other)


def _standard(unit: str) -> str:
    text = re.sub(r"[\s^*·⋅]", "", unicodedata.normalize("NFKC", unit)).replace("−", "-")
    return _SAME_AS.get(text, text)
