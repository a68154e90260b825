"""The kinds of answer to a request: a page in the shared frame, a redirect, and JSON."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ...campaign.payloads.messages import encode
from ...campaign.state_text import as_sentence
from ...report.markup import templates
from .accounts.csrf import csrf_form
from .urls import url

TEMPLATES = templates(Path(__file__).parent / "templates", Path(__file__).parent / "static")
TEMPLATES.globals["url"] = url
TEMPLATES.filters["sentence"] = as_sentence


def page(request: Request, template: str, status: int = 200, **context: object) -> HTMLResponse:
    """Fill a template that extends frame.html."""
    root = f"{request.scope['root_path']}/"
    html = TEMPLATES.get_template(template).render(
        root=root,
        here=request.scope["path"].removeprefix(root),
        daemon=request.app.state.daemon,
        user=getattr(request.state, "user", None),
        has_users=getattr(request.state, "has_users", False),
        csrf=lambda: csrf_form(request)["csrf_token"](id=False),  # only a form needs a cookie
        **context,
    )
    return HTMLResponse(html, status)


def message(request: Request, status: int, title: str, *sentences: str) -> HTMLResponse:
    """A page that only says why there is no other."""
    return page(request, "forms/message.html", status, title=title, sentences=sentences)


def redirect(request: Request, address: str) -> Response:
    """Send the browser to an address from `url`, so that a reload sends no form again."""
    return RedirectResponse(f"{request.scope['root_path']}/{address}", 303)


def as_json(value: object, status: int = 200) -> Response:
    return Response(encode(value), status, media_type="application/json")
