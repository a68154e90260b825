"""Serving HTTP on the daemon's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from ...mqtt.broker import address, is_loopback
from ..activity import Activity
from ..campaigns import Campaigns
from ..counters import Counters
from ..health import Health
from ..logs.events import LogEvents
from .helpers.downloads import Downloads
from .helpers.page_cache import PageCache
from .programs.api import Api
from .routes import application
from .serving.guard import local_names_only, with_headers
from .serving.listener import Listener
from .views.pages import Pages
from .views.site import Site

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@asynccontextmanager
async def web_server(
    bound: socket.socket,
    campaigns: Campaigns,
    health: Health,
    counters: Counters,
    activity: Mapping[str, Activity],
    log: LogEvents,
) -> AsyncIterator[str]:
    """Yields the page's address."""
    listener = Listener(bound)
    host, port = listener.getsockname()[:2]
    page_cache = PageCache(campaigns, counters, log)
    downloads = Downloads(campaigns.settings.database, log)
    pages = Pages(campaigns, health, activity, page_cache)
    api = Api(campaigns, health, counters, activity, page_cache)
    app = application(campaigns.settings.name, Site(campaigns, pages, downloads), api)
    server = _Server(_config(with_headers(local_names_only(app) if is_loopback(host) else app)))
    serving = asyncio.create_task(server.serve([listener]), name="web")
    try:
        yield f"http://{address(_LOOPBACK_OF.get(host, host), port)}/"
    finally:
        server.should_exit = True
        listener.hang_up()  # or a stalled client would hold up the end
        page_cache.close()
        downloads.close()
        await serving


def _config(app: ASGIApp) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
        workers=1,  # or it would read WEB_CONCURRENCY
    )


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the daemon handles signals, and ends the server when it is ready to
