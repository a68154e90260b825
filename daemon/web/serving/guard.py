"""What every request passes through: security headers, the check of its Host, and the sub-path."""

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .exposure import Exposure

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none, a browser would hide the Origin of our forms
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

_REFUSAL = (
    "This page does not answer to that name. On its own computer, use localhost. For another "
    "name, set listen or public_url under [web].\n"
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


def at_own_address(app: ASGIApp, exposure: Exposure) -> ASGIApp:
    """Refuse a foreign Host, and serve under the sub-path, whether or not a proxy strips it."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if not exposure.knows_host(HTTPConnection(scope)):
            await PlainTextResponse(_REFUSAL, 421)(scope, receive, send)
            return
        root, path = exposure.root, scope["path"]
        if f"{path}/".startswith(f"{root}/"):
            path = path.removeprefix(root)
        await app({**scope, "root_path": root, "path": root + (path or "/")}, receive, send)

    return guarded
