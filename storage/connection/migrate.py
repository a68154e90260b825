"""Bringing a database to the current schema, in one transaction, after a backup."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, column, func, inspect, select, table

from ...common.errors import InputError
from .. import schema, summaries
from ..backup import back_up, copy_rows, copy_sqlite
from .database import Database
from .ownership import DaemonLock, DaemonRunningError, has_owner

MIGRATIONS = Path(__file__).parents[1] / "migrations"
_MIGRATION_LOCK = 0x64656C7461726563  # "deltarec"
_VERSION_TABLE = table(schema.VERSION_TABLE)


def migrate(database: Database, version: str | None, *, has_lock: bool) -> None:
    """Back the database up, and migrate it from `version`, which is None for an empty one.

    It refuses while an older daemon runs, which would go on by the older rules. `has_lock` says
    that the caller holds the `DaemonLock`.
    """
    if version is None:
        _upgrade(database, "head")
        return
    try:
        with nullcontext() if has_lock else DaemonLock(database.location):
            with database.writing() as connection:  # now, so that a refusal leaves no backup
                _refuse_older_owner(connection)
            path = database.location.path or Path("deltarec").absolute()
            back_up(database, Path(f"{path}.schema-{version}.{int(time.time())}.bak"))
            _upgrade(database, "head", _refuse_older_owner)
            summaries.rebuild_all(database)
    except DaemonRunningError:
        raise InputError(
            f"an older deltarec's daemon is running on {database.location}, which this version "
            "must first upgrade; nothing was changed. Stop that daemon and any standby, then "
            "try again"
        ) from None


def _refuse_older_owner(connection: Connection) -> None:
    """Raise if a daemon is on PostgreSQL, unless it is one that has just done the migration."""
    if connection.dialect.name == "postgresql" and has_owner(connection):
        version = connection.scalar(select(column("version_num")).select_from(_VERSION_TABLE))
        if version != schema.VERSION:
            raise DaemonRunningError


@contextmanager
def migrated_copy(database: Database, version: str, folder: Path) -> Iterator[Database]:
    """Give a migrated SQLite copy in `folder`, and leave the database as it is.

    A reader may lack the right to migrate, or be reading beside an older daemon.
    """
    path = folder / "copy.db"
    if database.is_sqlite:
        copy_sqlite(database, path)
    with closing(Database(replace(database.location, path=path, url=None), writable=True)) as copy:
        if not database.is_sqlite:
            _upgrade(copy, version)
            _copy_tables(database, copy)
        _upgrade(copy, "head")
        yield copy


def _copy_tables(source: Database, destination: Database) -> None:
    """Copy every row between databases of one schema, which need not be the current one."""
    with source.reading() as reader, destination.writing() as writer:
        present = inspect(writer).get_table_names()
        for name in (each.name for each in schema.metadata.sorted_tables if each.name in present):
            old = table(name, *(column(each["name"]) for each in inspect(writer).get_columns(name)))
            copy_rows(reader, select(old), writer, old)


def _upgrade(
    database: Database, revision: str, check: Callable[[Connection], None] | None = None
) -> None:
    """Run the migrations in one transaction, and `check` before them."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with database.writing() as connection:
        if not database.is_sqlite:  # daemons that start together take turns
            connection.exec_driver_sql("SET LOCAL lock_timeout = '10min'")
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if check:
            check(connection)
        config.attributes.update(connection=connection, version_table=schema.VERSION_TABLE)
        try:
            command.upgrade(config, revision)
        except CommandError as error:
            raise InputError(
                f"{database.location} cannot be migrated ({error}) and was left as it is; "
                "open it with the deltarec that wrote it"
            ) from None
