"""A connection to PostgreSQL that does not wait for ever.

TCP's own timeouts miss a proxy or a server that keeps the connection open and answers nothing. A
limit on each statement would end the honest long ones. So after some silence we ask the server, on
a second connection, whether it is still working on our statement, and hang up if it is not.
"""

import time
from collections.abc import Generator
from typing import Any, Self, TypeVar

import psycopg

SILENCE = 3.0
"""Seconds without a byte from the server before we ask."""
LONGEST = 3600
"""Seconds after which we give up even on a server that says that it is working."""
_GRACE = 1.0  # for an answer that was sent while we asked
_IS_WORKING = """
    SELECT 1 FROM pg_stat_activity
    WHERE pid = %s AND state = 'active' AND wait_event_type IS DISTINCT FROM 'Client'
"""

T = TypeVar("T")


class WatchedConnection(psycopg.Connection[Any]):
    """A connection that hangs up on a server which has stopped working for it."""

    _backend: int | None = None

    @classmethod
    def open(cls, *arguments: Any, **options: Any) -> Self:
        connection = cls.connect(*arguments, **options)
        # Behind a pooler, the process id in the connection's own information is made up.
        [(connection._backend,)] = connection.execute("SELECT pg_backend_pid()")
        connection.commit()
        return connection

    def wait(self, gen: Generator[Any, Any, T], *arguments: Any, **options: Any) -> T:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """Run psycopg's steps of a statement, and time the server's silence between them.

        psycopg resumes this when the socket is ready, and every 0.1 s while it is not.
        """
        began = time.monotonic()
        deadline, abandoned = began + SILENCE, False
        try:
            waits_for = next(steps)
            while True:
                ready = yield waits_for
                if ready:
                    deadline, abandoned = time.monotonic() + SILENCE, False
                elif time.monotonic() > deadline:
                    if abandoned or deadline - began > LONGEST:
                        self.close()
                        raise psycopg.OperationalError("the server stopped answering")
                    abandoned = not self._is_server_working()
                    deadline = time.monotonic() + (_GRACE if abandoned else SILENCE)
                waits_for = steps.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result

    def _is_server_working(self) -> bool:
        if self._backend is None:  # as on the second connection itself
            return False
        info = self.info
        same: dict[str, Any] = info.get_parameters() | {"password": info.password or None}
        same |= {"host": info.host, "hostaddr": info.hostaddr or None, "port": info.port}
        same["connect_timeout"] = 2
        try:
            with WatchedConnection.connect(autocommit=True, **same) as new:
                return new.execute(_IS_WORKING, [self._backend]).fetchone() is not None
        except psycopg.Error:
            return False
