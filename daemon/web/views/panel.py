"""A panel is one part of a page, which is sent to a browser again only when it changes."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse

from ..responses import TEMPLATES

PLOTS = ("specimens", "probability", "forward-hazard", "hazard")


class Panel(NamedTuple):
    name: str
    tag: str
    """Changes with the content, so a browser can say what it already has."""
    html: str
    is_placeholder: bool = False
    """It stands in for a panel that is not made yet."""


def fill(template: str, macro: str, *arguments: object) -> Markup:
    return Markup(getattr(TEMPLATES.get_template(template).module, macro)(*arguments))


def render(template: str, name: str, *arguments: object, macro: str | None = None) -> Panel:
    """Fill a panel from the template's macro of the same name, unless another is named."""
    content = fill(template, macro or name.replace("-", "_"), *arguments)
    tag = hashlib.blake2s(f"{name}{content}".encode(), digest_size=6).hexdigest()
    return Panel(name, tag, f'<div id="{name}" data-tag="{tag}">{content}</div>')


def changed_panels(request: Request, panels: Sequence[Panel]) -> HTMLResponse:
    """Answer with the panels that a browser lacks. Its query gives the tags of those it has.

    While its heading stays, it keeps an older panel rather than take a placeholder. So after a
    restart, it stays scrolled to where it was.
    """
    had = request.query_params.get("have", "").split("-")
    stays = any(panel.name == "heading" and panel.tag in had for panel in panels)
    wanted = (panel for panel in panels if not (stays and panel.is_placeholder))
    return HTMLResponse("".join(panel.html for panel in wanted if panel.tag not in had))
