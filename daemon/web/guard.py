"""Security headers, and a check of the Host header against DNS rebinding."""

import re

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from ...mqtt.broker import is_loopback

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",  # a target from a cache could be a wrong one
}

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::[0-9]*)?")
_REFUSAL = (
    "This page answers only as localhost, 127.0.0.1 or [::1]. Use one of those names, "
    "or set another address as listen under [web].\n"
)


def local_names_only(app: ASGIApp) -> ASGIApp:
    """Refuse other host names: a site could point its own at this machine, and read the data."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        host = _HOST.fullmatch(Headers(scope=scope).get("host", "localhost").lower())
        local = host is not None and is_loopback(host[1] or host[2])
        await (app if local else PlainTextResponse(_REFUSAL, 421))(scope, receive, send)

    return guarded
