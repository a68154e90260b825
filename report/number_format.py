"""How estimates are written for people. Bounds round outwards, so a quoted one still holds."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_UP, Context, Decimal

from ..common.decimals import plain

NONE = "–"
MEASURED_DIGITS = 6

FAMILIES = {
    "weibull": "Weibull",
    "lognormal": "lognormal",
    "normal": "normal",
    "sev": "smallest extreme value",
}
METHODS = {
    "calibrated": "calibrated likelihood ratio",
    "likelihood": "likelihood ratio",
    "wald": "Wald",
}


def figure(number: float | None, digits: int = 4, rounding: str = ROUND_HALF_EVEN) -> str:
    if number is None:
        return NONE
    # By way of 12 digits, so that a float's last bits do not tip the rounding.
    rounded = Context(prec=digits, rounding=rounding).create_decimal(f"{number:.12g}")
    return plain(rounded) if not rounded or -6 <= rounded.adjusted() < 15 else f"{rounded:g}"


def lower_figure(number: float | None, digits: int = 4) -> str:
    return figure(number, digits, ROUND_FLOOR)


def interval(lower: float | None, upper: float | None, digits: int = 3) -> str:
    if lower is None or upper is None:
        return NONE
    return f"{lower_figure(lower, digits)} to {figure(upper, digits, ROUND_CEILING)}"


def measured(value: float | Decimal, rounding: str = ROUND_HALF_EVEN) -> str:
    """A rig's value, to six digits. Those before the decimal point all stay."""
    exact = Decimal(str(value))
    digits = max(MEASURED_DIGITS, exact.adjusted() + 1)
    return plain(Context(prec=digits, rounding=rounding).create_decimal(exact))


def target(value: Decimal) -> str:
    """Rounded up, so that a specimen taken to the figure shown has reached the target."""
    return measured(value, ROUND_CEILING)


def setpoint(value: Decimal) -> str:
    """A target in a rig's own sign, where further from zero is more stress."""
    return measured(value, ROUND_UP)


def percent(share: float, digits: int = 6) -> str:
    return f"{figure(100 * share, digits)}%"


def quantile_name(p: float) -> str:
    """B1 is the stress at which 1% have broken."""
    return f"B{figure(100 * p, 6)}"


def parameters(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {figure(value)}" for name, value in values.items())


def unit_suffix(unit: str | None) -> str:
    return f" {unit}" if unit else ""


def assumption(family: str | None) -> str:
    return f"assumes {FAMILIES[family]}" if family else "no model assumed"
