"""An open database: its transactions, and its faults in plain words."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ...common.errors import InputError, ServiceError
from ...common.text import printable
from .engines import connect_sqlite, postgresql_engine, sqlite_engine
from .file_guard import FileGuard, file_id
from .location import Location

POOLER_REMEDY = "connect to PostgreSQL directly, or have the pooler pool by session"
_LOST_SESSION = f"a transaction pooler, such as PgBouncer, seems to be in the way; {POOLER_REMEDY}"
_REMEDIES = {
    "SQLITE_BUSY": "another program holds its write lock; close that program",
    "SQLITE_FULL": "free some space on its disk",
    "SQLITE_IOERR": "check that its disk works and has space",
    "SQLITE_READONLY": "give this user the right to write to the file and its folder",
    "SQLITE_CANTOPEN": "check that its folder exists and that this user may use it",
    # From PostgreSQL 15 on, only a database's owner may make tables in it.
    "42501": "make this user its owner, with: ALTER DATABASE name OWNER TO user",
    "55P03": "another program holds a lock on its tables; close that program",
    "26000": _LOST_SESSION,  # a statement that we prepared is missing
    "42P05": _LOST_SESSION,  # another client's has its name
}
_GUARD = "deltarec_file_guard"


class AccessError(InputError):
    """SQLite may not open or write the file, or make its side files."""


class Database:
    """An open database. Get one from `opening`, which checks what it holds."""

    def __init__(self, location: Location, *, writable: bool) -> None:
        self.location = location
        self.is_sqlite = location.path is not None
        self._guard: FileGuard | None = None
        self._file_id = location.path and file_id(location.path)
        if location.path is None:
            assert location.url is not None
            self.engine = postgresql_engine(location.url)
        elif writable:
            with self.explained():
                self._guard = FileGuard(location.path, str(location))
            self.engine = sqlite_engine(self._guard.connect)
            self.engine.update_execution_options(**{_GUARD: self._guard})
        else:
            self.engine = sqlite_engine(partial(connect_sqlite, location.path, writable=False))

    def close(self) -> None:
        self.engine.dispose()
        if self._guard:
            self._guard.close()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Give a connection that sees one consistent snapshot, and blocks no writer."""
        if not self._guard and self.location.path and file_id(self.location.path) != self._file_id:
            raise ServiceError(f"{self.location} was deleted, moved or replaced while it was read")
        with self.explained(), self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN"
                if self.is_sqlite
                else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Give a connection in one transaction. To append to a log, first call `campaigns.lock`."""
        with self.explained(), self.engine.connect() as connection, write_on(connection):
            yield connection

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the driver's errors into ours."""
        try:
            if self._guard:
                self._guard.check_now_and_then()
            yield
        except (DBAPIError, sqlite3.Error) as error:
            if self._guard:
                self._guard.check()  # a file that is gone is the better explanation
            raise self._explain(getattr(error, "orig", error)) from None

    def damaged(self, finding: str) -> InputError:
        return InputError(
            f"{self.location} is damaged or is no database ({printable(finding)}); "
            "it was left as it is. Check the path, or restore a backup"
        )

    def _explain(self, error: BaseException) -> Exception:
        cause = printable(str(error).strip().partition("\n")[0])
        code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        code = code or getattr(error, "sqlstate", None) or ""
        if code in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            return self.damaged(cause)
        remedy = _REMEDIES.get(code, "check that it is running, and this user's rights in it")
        kind = AccessError if code in ("SQLITE_CANTOPEN", "SQLITE_READONLY") else ServiceError
        return kind(f"the database {self.location} failed ({cause}); {remedy}")


@contextmanager
def write_on(connection: Connection) -> Iterator[None]:
    """A transaction that, on SQLite, takes the write lock before it reads.

    It ends without an error only if what it committed is in the file at the database's path.
    """
    with connection.begin():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield
    if guard := connection.get_execution_options().get(_GUARD):
        guard.after_commit()
