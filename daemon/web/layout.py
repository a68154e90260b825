"""The page's templates, and the frame that every whole page shares."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse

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
