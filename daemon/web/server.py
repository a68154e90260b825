"""Serving HTTP on the daemon's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from ...config.broker import address
from ..board import Board
from ..journal import Journal
from .routes import application

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the daemon's

    def hang_up(self) -> None:
        """Waiting for a stalled client to finish would keep the daemon from ending."""
        self.should_exit = self.force_exit = True
        for connection in list(self.server_state.connections):
            connection.transport.abort()


@asynccontextmanager
async def web_server(
    listener: socket.socket, board: Board, journal: Journal
) -> AsyncIterator[None]:
    host, port = listener.getsockname()[:2]
    server = _Server(_config(application(board)))
    serving = asyncio.create_task(server.serve([listener]), name="web")
    board.page = f"http://{address(_LOOPBACK_OF.get(host, host), port)}/"
    journal.log.info(f"the live page is at {board.page}")
    try:
        yield
    finally:
        server.hang_up()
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
    )
