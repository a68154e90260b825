"""A consistent copy of a database that may be in use."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Select, TableClause

from ..common.errors import InputError, ServiceError
from ..common.files import draft_of
from ..common.text import printable
from .connection import pg_dump
from .connection.database import Database


def back_up(database: Database, destination: Path) -> None:
    """Write a backup. It gets its name only once it is whole, and never replaces a file."""
    shown = printable(str(destination))
    if destination.exists():
        raise InputError(f"{shown} exists, and a backup replaces nothing; choose a new name")
    if not destination.parent.is_dir():
        raise InputError(f"the folder of {shown} does not exist; make it first")
    try:
        with draft_of(destination) as draft:
            if database.location.url is None:
                copy_sqlite(database, draft)
            else:
                pg_dump.dump(database.location.url, draft)
    except (OSError, sqlite3.Error) as error:
        raise ServiceError(f"cannot write {shown} ({error}); check its disk and rights") from None


def copy_sqlite(database: Database, destination: Path) -> None:
    with database.reading() as connection, closing(sqlite3.connect(destination)) as copy:
        source = connection.connection.driver_connection
        assert source is not None
        source.backup(copy)


def copy_rows(
    source: Connection, query: Select[*tuple[Any, ...]], destination: Connection, table: TableClause
) -> None:
    """Insert a query's rows into a table of another database, in constant memory."""
    with source.execute(query, execution_options={"yield_per": 2000}) as rows:
        for chunk in rows.mappings().partitions():
            destination.execute(table.insert(), [dict(row) for row in chunk])
