"""Templates in which users' text can only ever be text. The daemon loads this, so no NumPy here."""

import re
from decimal import Decimal
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..campaign.deciding.requirement import share
from ..campaign.deciding.wording import decision_conditions, still_needed
from ..campaign.holding import outcome_verb
from ..common.decimals import plain, with_unit
from ..common.text import plural, printable
from .number_format import measured, percent, setpoint, target


def templates(*folders: Path) -> Environment:
    """The templates in these folders, and the parts that the page and the report share."""
    environment = Environment(
        loader=FileSystemLoader([*folders, Path(__file__).parent / "templates"]),
        autoescape=True,
        finalize=_visible,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "plain": plain,
        "with_unit": with_unit,
        "plural": plural,
        "percent": percent,
        "share": share,
        "conditions": decision_conditions,
        "still_needed": still_needed,
        "outcome_verb": outcome_verb,
        "measured": measured,
        "target": target,
        "setpoint": setpoint,
        "grouped": "{:,}".format,
        "clipped": _clipped,
        "lines": _lines,
        "moment": _moment,
        "rounded": _rounded,
        "without_commands": _without_commands,
        "css_string": _css_string,
    }
    return environment


def _visible(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[:length]}…"


def _lines(text: str) -> Markup:
    """Text with its line breaks, which would otherwise be spelled out."""
    return Markup("<br>").join(map(printable, re.split(r"\r\n?|\n", text)))


def _moment(timestamp: str | None) -> str:
    """A time of the log, which is in UTC, to the second."""
    return (timestamp or "")[:19].replace("T", " ")


def _rounded(message: str) -> str:
    """Round the long numbers in a message. What stands in quotes is a name, and stays."""
    return re.sub(
        r'"[^"]*"|([0-9]+\.[0-9]{7,})',
        lambda match: measured(Decimal(match[1])) if match[1] else match[0],
        message,
    )


def _without_commands(message: str) -> str:
    """A message about a held or suspect result ends in commands that only a terminal can use."""
    return re.split(" If it is (?:right|false), run: ", message)[0]


def _css_string(text: str) -> Markup:
    escaped = "".join(f"\\{ord(character):06x}" for character in printable(text))
    return Markup(f'"{escaped}"')
