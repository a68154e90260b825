"""Every address that the daemon answers, put together as one application."""

from collections.abc import Awaitable, Callable

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from .layout import TEMPLATES
from .programs.api import Api
from .views.site import Site


def application(daemon: str, site: Site, api: Api) -> Starlette:
    for name in TEMPLATES.list_templates(["html"]):
        TEMPLATES.get_template(name)  # compiled now, and not while a rig waits
    app = Starlette(
        routes=[
            *site.routes(),
            *api.routes(),
            Route("/page.css", _file("text/css", "base.css", "page.css")),
            Route("/page.js", _file("text/javascript", "page.js")),
        ],
        exception_handlers={HTTPException: site.refusal},
    )
    app.state.daemon = daemon
    return app


def _file(media_type: str, *names: str) -> Callable[[Request], Awaitable[Response]]:
    assert TEMPLATES.loader is not None
    text = "\n".join(TEMPLATES.loader.get_source(TEMPLATES, name)[0] for name in names)

    async def answer(_: Request) -> Response:
        return Response(text, media_type=media_type)

    return answer
