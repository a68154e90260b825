"""The locks that give each campaign one owner. The system frees them when their holder dies.

On SQLite one daemon owns the whole file, by a lock on a file beside it. On PostgreSQL a daemon
holds an advisory lock for each campaign, on the session that it commits on. The server ends a
session that falls silent, and a new owner raises the epoch, which every commit checks.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import blake2b
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from sqlalchemy import Connection, text

from ...common.errors import InputError
from .database import POOLER_REMEDY, Database
from .file_guard import file_id
from .location import Location

LEASE = 5
"""Seconds of silence after which an owner on PostgreSQL counts as frozen."""

_OWNER = "deltarec owner"

# The server's idle timeouts miss a client that froze in the middle of sending a statement.
_END_FROZEN_OWNERS = text(f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = '{_OWNER}' AND datname = current_database() AND usename = current_user
    AND wait_event IN ('ClientRead', 'ClientWrite')
    AND state_change < clock_timestamp() - interval '{LEASE + 1} seconds'
""")
_TRY = text("SELECT key FROM unnest(CAST(:keys AS bigint[])) key WHERE pg_try_advisory_lock(key)")
_FREE = text("SELECT pg_advisory_unlock(key) FROM unnest(CAST(:keys AS bigint[])) key")
_ANY_OWNER = text(f"""
    SELECT count(*) FROM pg_stat_activity
    WHERE application_name = '{_OWNER}' AND datname = current_database()
""")


class DaemonRunningError(InputError):
    """A daemon holds the lock that was wanted."""


class DaemonLock:
    """Keeps other daemons off an SQLite file. On PostgreSQL it does nothing."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._path = location.path and Path(f"{location.path}.lock")
        self._held = ExitStack()
        self._held_id: tuple[int, int] | None = None

    def __enter__(self) -> Self:
        if self._path is None:
            return self
        if not self._path.parent.is_dir():
            raise InputError(
                f"the folder of the database {self._location} does not exist; make it first"
            )
        try:
            self._take(self._path)
        except OSError as error:
            raise InputError(
                f"cannot lock {self._location} ({error.strerror}); "
                "let this user write to its folder"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def renew(self) -> None:
        """Lock again if the lock file was deleted. Raises if another daemon was quicker."""
        if self._path and file_id(self._path) != self._held_id and self._path.parent.is_dir():
            with suppress(OSError):  # the next call tries again
                self._take(self._path)

    def _take(self, path: Path) -> None:
        lock = FileLock(path, thread_local=False)
        try:
            lock.acquire(timeout=0.2)  # `has_daemon` may hold it for a moment
        except Timeout:
            raise DaemonRunningError(
                f"a daemon is already running on {self._location}; "
                "stop it first, or name another database"
            ) from None
        self._held.close()
        self._held.callback(lock.release)
        self._held_id = file_id(path)


def has_daemon(location: Location) -> bool:
    """Whether a daemon holds the lock of this SQLite file. False if that cannot be told."""
    path = Path(f"{location.path}.lock")
    if location.path is None or not path.exists():
        return False
    try:
        with FileLock(path, blocking=False):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def has_owner(connection: Connection) -> bool:
    """Whether a daemon of any release runs or stands by on this PostgreSQL database."""
    return bool(connection.scalar(_ANY_OWNER))


def check_own_session(database: Database) -> None:
    """Refuse a way to PostgreSQL on which a connection has no session of its own to hold locks.

    Two connections take turns. Behind a transaction pooler they share a session, or change theirs.
    """
    if database.is_sqlite:
        return
    with database.explained(), database.engine.connect() as a, database.engine.connect() as b:
        sessions = [_session(connection) for connection in (a, b, b, a)]
    if sessions != sessions[::-1] or sessions[0] == sessions[1]:
        raise InputError(
            f"{database.location} leads through a transaction pooler, such as PgBouncer, where "
            f"a campaign cannot be locked; {POOLER_REMEDY}"
        )


def _session(connection: Connection) -> int:
    with connection.begin():
        return int(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one())


@contextmanager
def no_daemon(database: Database, campaign: str) -> Iterator[None]:
    """Keep daemons off a campaign for a while."""
    path = database.location.path
    if path is not None and not os.access(path.parent, os.W_OK):  # an archive
        yield
        return
    check_own_session(database)
    with DaemonLock(database.location), database.explained(), database.engine.connect() as session:
        if not acquire(session, [campaign]):
            raise InputError(f"a daemon is running campaign {campaign}; stop it first")
        yield
        release(session, [campaign])


def prepare(connection: Connection) -> None:
    """Set up an owner's session. It waits briefly for locks, so that it can report the wait."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA busy_timeout = 1000")
    else:
        connection.exec_driver_sql(
            f"SET application_name = '{_OWNER}'; SET lock_timeout = '1s'; "
            f"SET idle_session_timeout = '{LEASE}s'; "
            f"SET idle_in_transaction_session_timeout = '{LEASE}s'"
        )
    connection.commit()


def acquire(connection: Connection, campaigns: Collection[str]) -> set[str]:
    """Lock those of the campaigns that have no live owner."""
    if connection.dialect.name == "sqlite" or not campaigns:
        return set(campaigns)
    names = {_key(name): name for name in campaigns}
    with connection.begin():
        connection.execute(_END_FROZEN_OWNERS)
        return {names[key] for key in connection.scalars(_TRY, {"keys": list(names)})}


def release(connection: Connection, campaigns: Collection[str]) -> None:
    if connection.dialect.name != "sqlite" and campaigns:
        with connection.begin():
            connection.execute(_FREE, {"keys": [_key(name) for name in campaigns]})


def _key(campaign: str) -> int:
    return int.from_bytes(blake2b(campaign.encode(), digest_size=8).digest(), signed=True)
