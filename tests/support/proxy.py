"""A TCP proxy on loopback that stalls, slows down or hangs up, as a bad network does."""

import socket
import threading
import time
from contextlib import suppress

from .waiting import free_port

_CHUNK = 1024


class Connection:
    def __init__(self, client, server):
        self.client, self.server = client, server
        self.flowing = threading.Event()

    def close(self):
        for end in (self.client, self.server):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
        self.flowing.set()


class Proxy:
    """Forwards `self.port` to `port`. All that clients send shares `rate` bytes a second."""

    def __init__(self, port, rate=None):
        self.port, self.rate = free_port(), rate
        self.connections = []
        self._server_port = port
        self._stall_new = False
        self._line, self._line_free_at = threading.Lock(), 0.0

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def stall(self, new=True):
        """Forward nothing, not even a hang-up, on open connections and, if `new`, later ones."""
        self._stall_new = new
        for connection in self.connections:
            connection.flowing.clear()

    def flow(self):
        self._stall_new = False
        for connection in self.connections:
            connection.flowing.set()

    def cut(self):
        """Hang up on both ends of every open connection."""
        for connection in self.connections:
            connection.close()

    def relay(self, connection, data, upward):
        """Pass on what one end sent. A subclass may do otherwise."""
        (connection.server if upward else connection.client).sendall(data)

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            try:
                server = socket.create_connection(("127.0.0.1", self._server_port))
            except OSError:
                client.close()
                continue
            connection = Connection(client, server)
            if not self._stall_new:
                connection.flowing.set()
            self.connections.append(connection)
            for upward in (True, False):
                threading.Thread(target=self._pump, args=(connection, upward), daemon=True).start()

    def _pump(self, connection, upward):
        source = connection.client if upward else connection.server
        with suppress(OSError):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(_CHUNK if self.rate else 65_536):
                connection.flowing.wait()
                if upward and self.rate:
                    self._take_turn(len(data))
                self.relay(connection, data, upward)
        connection.flowing.wait()
        connection.close()

    def _take_turn(self, size):
        with self._line:
            done = self._line_free_at = max(self._line_free_at, time.monotonic()) + size / self.rate
        time.sleep(max(0, done - time.monotonic()))
