"""SQLAlchemy engines, set up so that a commit is on disk when it returns."""

import os
import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, QueuePool, create_engine, event

from ..common.errors import InputError
from .location import Location

LOCK_WAIT = 30
"""Seconds that a command waits for another writer."""


def make_engine(location: Location, *, writable: bool) -> Engine:
    if location.url is not None:
        return _postgresql(location.url)
    assert location.path is not None
    path = location.path
    return create_engine(
        "sqlite://",
        creator=lambda: _connect_sqlite(path, writable),
        poolclass=QueuePool,
        hide_parameters=True,
    )


def _connect_sqlite(path: Path, writable: bool) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{_uri(path)}?{'mode=rwc' if writable else _reading_mode(path)}",
        uri=True,
        timeout=LOCK_WAIT,
        isolation_level=None,  # Database begins each transaction itself
        check_same_thread=False,
    )
    writing = ("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON", "foreign_keys=ON")
    try:
        for pragma in writing if writable else ("query_only=ON",):
            connection.execute(f"PRAGMA {pragma}")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _uri(path: Path) -> str:
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)  # a share


def _reading_mode(path: Path) -> str:
    """How to read a file and leave it, and its folder, as they were."""
    if Path(f"{path}-wal").exists():
        return "mode=ro"  # a writable connection would fold that log into the file on closing
    if os.access(path.parent, os.W_OK) and os.access(path, os.W_OK):
        return "mode=rw"  # a read-only one could not remove the side files that it makes
    return "immutable=1"  # an archive, where no side file can be made


def _postgresql(url: URL) -> Engine:
    # Without these, a server that vanishes from the network is waited on for many minutes.
    patience = {"connect_timeout": "4", "tcp_user_timeout": "8000", "keepalives_idle": "4"}
    try:
        engine = create_engine(
            url.set(query={**patience, **url.query, "client_encoding": "utf8"}),
            pool_pre_ping=True,
            hide_parameters=True,
        )
    except ImportError:
        raise InputError(
            'PostgreSQL needs psycopg; in deltarec\'s folder, run: pip install ".[postgresql]"'
        ) from None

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
        connection.commit()

    return engine
