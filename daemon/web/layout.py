"""The page's templates, and the frame that every whole page shares."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse

from ...report.markup import templates
from .urls import url

TEMPLATES = templates(Path(__file__).parent / "templates", Path(__file__).parent / "static")
TEMPLATES.globals["url"] = url


def page(request: Request, template: str, status: int = 200, **context: object) -> HTMLResponse:
    """Fill a template that extends page.html."""
    html = TEMPLATES.get_template(template).render(
        root=f"{request.scope.get('root_path', '')}/", daemon=request.app.state.daemon, **context
    )
    return HTMLResponse(html, status)
