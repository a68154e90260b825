"""Opening a database. Nothing is written until the file has proved to be ours, whole and known."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from sqlalchemy import Connection, inspect

from ...common.errors import InputError
from .. import schema
from .database import AccessError, Database
from .location import Location
from .ownership import check_own_session, has_daemon


@contextmanager
def open_as_it_is(source: str | Path, *, verify: bool = True) -> Iterator[Database]:
    """Open a database for reading in its own schema, even an older one.

    `verify` checks every page of an SQLite file.
    """
    with ExitStack() as stack:
        yield _open_filled(stack, source, verify=verify)[0]


@contextmanager
def open_to_read(source: str | Path, *, verify: bool = True) -> Iterator[Database]:
    """Open a database for reading in the current schema.

    Nothing is written to it: an older one is migrated in a temporary SQLite copy.
    """
    with ExitStack() as stack:
        database, version = _open_filled(stack, source, verify=verify)
        if version != schema.VERSION:
            from .migrate import migrated_copy  # Alembic is slow to import and seldom needed

            folder = Path(stack.enter_context(TemporaryDirectory()))
            database = stack.enter_context(migrated_copy(database, version, folder))
        yield database


@contextmanager
def open_to_write(
    source: str | Path, *, create: bool = False, as_daemon: bool = False
) -> Iterator[Database]:
    """Open a database for writing, and migrate it if it is older. `create` allows a new one.

    Every page of an SQLite file is checked first, unless a running daemon has done so.
    `as_daemon` is for the holder of the `DaemonLock`, who needs a session of its own too.
    """
    location = Location.of(source) if create else _existing(source)
    version = None
    if location.path is None or location.path.exists():
        with closing(Database(location, writable=False)) as database:
            if as_daemon:
                check_own_session(database)
            version = _version(database, verify=create or not has_daemon(location))
    if version is None and not create:
        raise _empty(location)
    with closing(Database(location, writable=True)) as database:
        if version != schema.VERSION:
            from .migrate import migrate

            migrate(database, version, has_lock=as_daemon)
        yield database


def _open_filled(stack: ExitStack, source: str | Path, *, verify: bool) -> tuple[Database, str]:
    """Open for reading a database that must not be empty, and give its schema's version."""
    database, version = _open_read_only(stack, _existing(source), verify=verify)
    if version is None:
        raise _empty(database.location)
    return database, version


def _open_read_only(
    stack: ExitStack, location: Location, *, verify: bool
) -> tuple[Database, str | None]:
    """Open in place, or else a temporary copy: an archive may refuse SQLite's side files."""
    path = location.path
    if path is None or Path(f"{path}-shm").exists() or not Path(f"{path}-wal").exists():
        database = stack.enter_context(closing(Database(location, writable=False)))
        with suppress(AccessError):
            return database, _version(database, verify=verify)
        database.close()
    assert path is not None
    copy = Path(stack.enter_context(TemporaryDirectory())) / "archive.db"
    try:
        shutil.copyfile(path, copy)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    except OSError as error:
        raise InputError(
            f"cannot read {location} by way of a temporary copy ({error.strerror}); "
            f"check this user's right to read it, and the space in {gettempdir()}"
        ) from None
    database = stack.enter_context(closing(Database(replace(location, path=copy), writable=False)))
    return database, _version(database, verify=verify)


def _existing(source: str | Path) -> Location:
    location = Location.of(source)
    if location.path is not None and not location.path.is_file():
        raise InputError(f"there is no database at {location}; check the path")
    return location


def _empty(location: Location) -> InputError:
    return InputError(f"{location} is empty; `deltarec run` or `deltarec import` fills a database")


def _version(database: Database, *, verify: bool) -> str | None:
    """The schema's version, or None for an empty database."""
    with database.reading() as connection:
        version = _stamp(connection, database.location)
        if verify and database.is_sqlite:
            finding = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if finding != "ok":
                raise database.damaged(finding.splitlines()[-1])
    if version is not None and (len(version), version) > (len(schema.VERSION), schema.VERSION):
        raise InputError(
            f"{database.location} was written by a newer deltarec (schema {version!r}; this one "
            f"knows {schema.VERSION}) and was left as it is. Upgrade deltarec"
        )
    return version


def _stamp(connection: Connection, location: Location) -> str | None:
    tables = inspect(connection).get_table_names()
    if not tables:
        return None
    if schema.VERSION_TABLE in tables:
        query = f"SELECT version_num FROM {schema.VERSION_TABLE}"
        if version := connection.exec_driver_sql(query).scalar():
            return str(version)
    raise InputError(
        f"{location} is another program's database and was left as it is; name a different one"
    )
