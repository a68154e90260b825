"""Security headers, and a check of the Host header against DNS rebinding."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ....mqtt.broker import is_loopback

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",  # a target from a cache could be a wrong one
}

DOCUMENT_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    )
}
"""For a report, which holds its own styles and has no script."""

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::[0-9]*)?")
_REFUSAL = (
    "This page answers only as localhost, 127.0.0.1 or [::1]. Use one of those names, "
    "or set another address as listen under [web].\n"
)


def with_headers(app: ASGIApp) -> ASGIApp:
    """Add those of `HEADERS` that a response has not set itself."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await app(scope, receive, send_with_headers)

    return answer


def local_names_only(app: ASGIApp) -> ASGIApp:
    """Refuse other host names: a site could point its own at this machine, and read the data."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        host = _HOST.fullmatch(Headers(scope=scope).get("host", "localhost").lower())
        local = host is not None and is_loopback(host[1] or host[2])
        await (app if local else PlainTextResponse(_REFUSAL, 421))(scope, receive, send)

    return guarded
