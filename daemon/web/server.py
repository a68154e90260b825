"""Serving HTTP on the daemon's own event loop."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from ...mqtt.broker import address, is_loopback
from ..campaigns import Campaigns
from ..counters import Counters
from ..health import Health
from .guard import HEADERS, local_names_only
from .page_cache import PageCache
from .routes import application

MAX_CONNECTIONS = 200

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@asynccontextmanager
async def web_server(
    listener: socket.socket, campaigns: Campaigns, health: Health, counters: Counters
) -> AsyncIterator[str]:
    """Yields the page's address."""
    host, port = listener.getsockname()[:2]
    page_cache = PageCache(campaigns, counters)
    app = application(campaigns, health, counters, page_cache)
    server = _Server(_config(local_names_only(app) if is_loopback(host) else app))
    serving = asyncio.create_task(server.serve([listener]), name="web")
    try:
        yield f"http://{address(_LOOPBACK_OF.get(host, host), port)}/"
    finally:
        server.hang_up()
        page_cache.close()
        await serving


def _config(app: ASGIApp) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=_Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        headers=list(HEADERS.items()),
        workers=1,  # or it would look in the environment
    )


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the daemon's

    def hang_up(self) -> None:
        """Waiting for a stalled client to finish would keep the daemon from ending."""
        self.should_exit = self.force_exit = True
        for listening in self.servers if self.started else ():
            listening.close()
        for connection in list(self.server_state.connections):
            connection.transport.abort()


class _Connection(H11Protocol):
    """The longest silent gives way, so abandoned ones cannot use up the daemon's descriptors."""

    heard_at = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.heard_at = time.monotonic()
        if len(self.connections) > MAX_CONNECTIONS:
            ours = (other for other in self.connections if isinstance(other, _Connection))
            stalest = min(ours, key=lambda other: other.heard_at)
            self.connections.discard(stalest)
            stalest.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.heard_at = time.monotonic()
        super().data_received(data)
