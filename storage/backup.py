"""A consistent copy of a database that may be in use."""

import os
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import URL, Connection, Select, TableClause

from ..common.errors import InputError, ServiceError
from ..common.text import printable
from .connection.database import Database

DUMP_SILENCE = 60
"""Seconds for which pg_dump may write nothing."""


def back_up(database: Database, destination: Path) -> None:
    """Write a backup. It gets its name only once it is whole, and never replaces a file."""
    shown = printable(str(destination))
    if destination.exists():
        raise InputError(f"{shown} exists, and a backup replaces nothing; choose a new name")
    if not destination.parent.is_dir():
        raise InputError(f"the folder of {shown} does not exist; make it first")
    try:
        with TemporaryDirectory(dir=destination.parent, prefix=".deltarec-") as folder:
            partial = Path(folder) / "partial"
            if database.location.url is None:
                copy_sqlite(database, partial)
            else:
                _dump(database.location.url, partial)
            partial.rename(destination)
    except (OSError, sqlite3.Error) as error:
        raise ServiceError(f"cannot write {shown} ({error}); check its disk and rights") from None


def copy_sqlite(database: Database, destination: Path) -> None:
    with database.reading() as connection, closing(sqlite3.connect(destination)) as copy:
        source = connection.connection.driver_connection
        assert source is not None
        source.backup(copy)


def _dump(url: URL, destination: Path) -> None:
    # The password goes by the environment, since anyone can read a command line.
    password = url.password or url.query.get("password")
    public = url.difference_update_query(["password"])._replace(
        drivername="postgresql", password=None
    )
    try:
        dump = subprocess.Popen(
            ["pg_dump", "--format=custom", "--no-password", f"--file={destination}", str(public)],
            env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
            stderr=subprocess.PIPE,
            text=True,
        )
    except FileNotFoundError:
        raise ServiceError(
            "backing up PostgreSQL needs pg_dump; install its client tools"
        ) from None
    with dump:
        try:
            errors = _wait_while_it_grows(dump, destination)
        finally:
            dump.kill()
    if dump.returncode:
        raise ServiceError(f"pg_dump failed: {printable(errors.strip())}")


def _wait_while_it_grows(dump: "subprocess.Popen[str]", destination: Path) -> str:
    before, size = -1, 0
    while size > before:
        with suppress(subprocess.TimeoutExpired):
            return dump.communicate(timeout=DUMP_SILENCE)[1]
        before, size = size, destination.stat().st_size if destination.exists() else 0
    raise ServiceError(
        f"pg_dump wrote nothing for {DUMP_SILENCE} s; check the database, and the way to it"
    )


def copy_rows(
    source: Connection, query: Select[*tuple[Any, ...]], destination: Connection, table: TableClause
) -> None:
    """Insert a query's rows into a table of another database, in constant memory."""
    with source.execute(query, execution_options={"yield_per": 2000}) as rows:
        for chunk in rows.mappings().partitions():
            destination.execute(table.insert(), [dict(row) for row in chunk])
