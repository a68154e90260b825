"""Templates in which users' text can only ever be text. The daemon loads this, so no NumPy here."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ..common.decimals import plain, with_unit
from ..common.text import plural, printable
from .number_format import percent


def templates(*folders: Path) -> Environment:
    """The templates in these folders, and the parts that the page and the report share."""
    environment = Environment(
        loader=FileSystemLoader([*folders, Path(__file__).parent]),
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
        "grouped": "{:,}".format,
        "clipped": _clipped,
        "moment": _moment,
        "css_string": _css_string,
    }
    return environment


def _visible(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[:length]}…"


def _moment(timestamp: str | None) -> str:
    """A time of the log, which is in UTC, to the second."""
    return (timestamp or "")[:19].replace("T", " ")


def _css_string(text: str) -> Markup:
    escaped = "".join(f"\\{ord(character):06x}" for character in printable(text))
    return Markup(f'"{escaped}"')
