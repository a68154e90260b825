"""SQLAlchemy engines, set up so that a commit is on disk when it returns."""

import os
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, QueuePool, create_engine, event

from ...common.errors import InputError

LOCK_WAIT = 30
"""Seconds that a command waits for another writer."""
WAL_LIMIT = 4 * 2**20
"""Bytes of write-ahead log beyond which it is moved into the file."""

_OLDEST_SQLITE = (3, 32)  # the first to take 32,766 parameters in a statement
_WRITING = (
    *("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON", "foreign_keys=ON"),
    *("wal_autocheckpoint=0", f"journal_size_limit={WAL_LIMIT}"),  # see FileGuard.checkpoint
)


def sqlite_engine(connect: Callable[[], sqlite3.Connection]) -> Engine:
    return create_engine("sqlite://", creator=connect, poolclass=QueuePool, hide_parameters=True)


def connect_sqlite(path: Path, *, writable: bool) -> sqlite3.Connection:
    """Connect to an SQLite file, with durable commits or else for reading only."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and deltarec needs 3.32 or later; "
            "install a newer Python, or use PostgreSQL"
        )
    connection = sqlite3.connect(
        f"{sqlite_uri(path)}?{'mode=rwc' if writable else _reading_mode(path)}",
        uri=True,
        timeout=LOCK_WAIT,
        isolation_level=None,  # Database begins each transaction itself
        check_same_thread=False,
    )
    try:
        for pragma in _WRITING if writable else ("query_only=ON",):
            connection.execute(f"PRAGMA {pragma}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def sqlite_uri(path: Path) -> str:
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)  # a share


def _reading_mode(path: Path) -> str:
    """How to read a file and leave it, and its folder, as they were."""
    if Path(f"{path}-wal").exists():
        return "mode=ro"  # a writable connection would fold that log into the file on closing
    if os.access(path.parent, os.W_OK) and os.access(path, os.W_OK):
        return "mode=rw"  # a read-only one could not remove the side files that it makes
    return "immutable=1"  # an archive, where no side file can be made


def postgresql_engine(url: URL) -> Engine:
    # Without these, a server that vanishes from the network is waited on for many minutes.
    """An engine whose connections commit durably, hold any text, and notice a dead server."""
    defaults = {"connect_timeout": "4", "tcp_user_timeout": "8000", "keepalives_idle": "4"}
    if "," in str(url.query.get("host", "")):
        defaults["target_session_attrs"] = "primary"  # libpq would settle for a replica
    try:
        from .postgresql import WatchedConnection

        engine = create_engine(
            url.set(query={**defaults, **url.query, "client_encoding": "utf8"}),
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise InputError(
            'PostgreSQL needs psycopg; in deltarec\'s folder, run: pip install ".[postgresql]"'
        ) from None

    @event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, arguments: Any, options: Any) -> WatchedConnection:
        return WatchedConnection.open(*arguments, **options)

    @event.listens_for(engine, "connect")
    def insist_on_safety(connection: Any, _: object) -> None:
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise InputError(
                f"the database's encoding is {encoding}, which cannot hold every result; "
                "make one with: createdb --encoding=UTF8 --template=template0 NAME"
            )
        connection.execute(
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.execute(f"SET lock_timeout = '{LOCK_WAIT}s'")
        connection.execute("SET extra_float_digits = 3")  # a digest needs every bit of a float
        connection.commit()

    return engine
