"""A listening socket that limits its connections, and can end them all.

Uvicorn has no setting for either: it never times out a client that has sent no request or that
reads no answer, and `limit_concurrency` refuses requests but leaves their sockets open.
"""

import socket
import time
from contextlib import suppress
from typing import Any

MAX_CONNECTIONS = 200


class _Connection(socket.socket):
    heard_at = 0.0

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        self.heard_at = time.monotonic()
        return super().recv(size, flags)

    def recv_into(self, buffer: Any, nbytes: int = 0, flags: int = 0) -> int:
        """How asyncio reads a connection under TLS."""
        self.heard_at = time.monotonic()
        return super().recv_into(buffer, nbytes, flags)

    def hang_up(self) -> None:
        """The server sees this as the client leaving, and closes the socket itself."""
        with suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)


class Listener(socket.socket):
    """A listening socket that, at `MAX_CONNECTIONS`, drops the connection silent longest."""

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self._connections: list[_Connection] = []
        self._ending = False

    def accept(self) -> tuple[socket.socket, Any]:
        accepted, address = super().accept()
        connection = _Connection(fileno=accepted.detach())
        connection.heard_at = time.monotonic()
        self._connections = [each for each in self._connections if each.fileno() >= 0]
        if len(self._connections) >= MAX_CONNECTIONS:
            silent = min(self._connections, key=lambda each: each.heard_at)
            self._connections.remove(silent)
            silent.hang_up()
        self._connections.append(connection)
        if self._ending:
            connection.hang_up()
        return connection, address

    def hang_up(self) -> None:
        """On every client, and on those that connect again before the server has stopped."""
        self._ending = True
        for connection in self._connections:
            connection.hang_up()
