"""Serving HTTP on the daemon's own event loop."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from ...config.web_table import WebSettings
from ...mqtt.broker import address
from ...storage import users
from ...storage.connection.database import Database
from ..activity import Activity
from ..campaigns import Campaigns
from ..counters import Counters
from ..health import Health
from ..logs.events import LogEvents
from .accounts.access import Access
from .accounts.login import Logins
from .helpers.comparisons import Comparisons
from .helpers.downloads import Downloads
from .helpers.page_cache import PageCache
from .lookups import Lookups
from .programs.api import Api
from .routes import all_routes, application
from .serving.exposure import Exposure
from .serving.guard import at_own_address, with_headers
from .serving.listener import Listener
from .views.documents import Documents
from .views.pages import Pages
from .views.register import Register
from .views.site import Site

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@asynccontextmanager
async def web_server(
    bound: socket.socket,
    database: Database,
    campaigns: Campaigns,
    health: Health,
    counters: Counters,
    activity: Mapping[str, Activity],
    log: LogEvents,
) -> AsyncIterator[str]:
    """Serve the page on a socket, and yield the page's address."""
    host, port = bound.getsockname()[:2]
    web = campaigns.settings.web or WebSettings(host, port)
    exposure = await asyncio.to_thread(Exposure, web)
    secret = await asyncio.to_thread(_secret, database)
    tls, listener, access = web.tls_context(), Listener(bound), Access(database, exposure)
    source, lookups = campaigns.settings.database, Lookups(database, campaigns)
    page_cache = PageCache(source, counters, log)
    downloads, comparisons = Downloads(source, log), Comparisons(source, log)
    pages = Pages(campaigns, health, activity, lookups, page_cache)
    api = Api(campaigns, health, counters, activity, lookups, page_cache)
    site = Site(campaigns, lookups, pages, Register(campaigns, activity, lookups))
    documents = Documents(lookups, page_cache, downloads, comparisons)
    routes = all_routes([*site.routes(), *documents.routes(), *api.routes()], access, Logins(log))
    app = application(routes, site, exposure, campaigns.settings.name, secret)
    server = _Server(_config(with_headers(at_own_address(app, exposure)), tls))
    serving = asyncio.create_task(server.serve([listener]), name="web")
    try:
        own = f"{'https' if tls else 'http'}://{address(_LOOPBACK_OF.get(host, host), port)}"
        yield f"{(web.public_url or own).rstrip('/')}/"
    finally:
        server.should_exit = True
        listener.hang_up()  # or a stalled client would hold up the end
        for part in (page_cache, downloads, comparisons, access):
            part.close()
        await serving
        lookups.close()  # only now, since the answer to a download that was cut off uses it


def _secret(database: Database) -> str:
    with database.reading() as connection:
        if secret := users.read_secret(connection):
            return secret
    with database.writing() as connection:
        return users.make_secret(connection)


def _config(app: ASGIApp, tls: ssl.SSLContext | None) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http="h11",
        ws="none",
        ssl_context_factory=(lambda *_: tls) if tls else None,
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
