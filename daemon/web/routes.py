"""Every address that the daemon answers, put together as one application."""

import hashlib
from collections.abc import Awaitable, Callable

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.sessions import SessionMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from .accounts.access import Access
from .accounts.login import Logins
from .forms import bench, desk, lots
from .responses import TEMPLATES
from .serving.exposure import Exposure
from .views.site import Site

MAX_BODY = 64 * 1024
"""Bytes in a request's body."""
_NEVER_PRIVATE = ("/healthz", "/metrics")


def all_routes(shown: list[Route], access: Access, logins: Logins) -> list[Route]:
    """Add the logins, the forms and the static files to the routes that only show something."""
    return [
        *(each if each.path in _NEVER_PRIVATE else access.for_readers(each) for each in shown),
        *logins.routes(access),
        *lots.routes(access),
        *bench.routes(access),
        *desk.routes(access),
        Route("/page.css", _file("text/css", "base.css", "page.css", "forms.css")),
        Route("/page.js", _file("text/javascript", "page.js")),
        Route("/forms.js", _file("text/javascript", "forms.js")),
        Route("/bench.js", _file("text/javascript", "bench.js")),
    ]


def application(
    routes: list[Route], site: Site, exposure: Exposure, daemon: str, secret: str
) -> Starlette:
    for name in TEMPLATES.list_templates(["html"]):
        TEMPLATES.get_template(name)  # compiled now, and not while a rig waits
    # Browsers share cookies between ports, so each database has a cookie of its own.
    cookie = f"deltarec-{hashlib.sha256(secret.encode()).hexdigest()[:8]}"
    sessions = Middleware(
        SessionMiddleware,
        secret,
        cookie,
        max_age=None,
        path=exposure.root or "/",
        https_only=exposure.is_https,
    )
    app = Starlette(
        routes=routes,
        middleware=[sessions],
        exception_handlers={HTTPException: site.refusal},
        max_body_size=MAX_BODY,
    )
    app.state.daemon, app.state.secret = daemon, secret
    return app


def _file(media_type: str, *names: str) -> Callable[[Request], Awaitable[Response]]:
    assert TEMPLATES.loader is not None
    text = "\n".join(TEMPLATES.loader.get_source(TEMPLATES, name)[0] for name in names)

    async def answer(_: Request) -> Response:
        return Response(text, media_type=media_type)

    return answer
