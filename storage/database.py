"""An open database: its transactions, and its faults in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..common.errors import InputError, ServiceError
from ..common.text import printable
from .engines import make_engine
from .location import Location

_REMEDIES = {
    "SQLITE_BUSY": "another program holds its write lock; close that program",
    "SQLITE_FULL": "free some space on its disk",
    "SQLITE_IOERR": "check that its disk works and has space",
    "SQLITE_READONLY": "give this user the right to write to the file and its folder",
    "SQLITE_CANTOPEN": "check that its folder exists and that this user may use it",
}


class Database:
    """Get one from `storage.opening`, which checks what the file holds."""

    def __init__(self, location: Location, *, writable: bool) -> None:
        self.location = location
        self.engine = make_engine(location, writable=writable)
        self.is_sqlite = location.path is not None

    def close(self) -> None:
        self.engine.dispose()

    def checkpoint(self) -> None:
        """Move SQLite's write-ahead log into the file, so that at rest it is whole by itself."""
        if self.is_sqlite:
            with suppress(DBAPIError), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which blocks no writer."""
        with self.explained(), self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN"
                if self.is_sqlite
                else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. To append to a log, first call `campaigns.lock`."""
        with self.explained(), self.engine.connect() as connection, write_on(connection):
            yield connection

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self._explain(error) from None

    def damaged(self, finding: str) -> InputError:
        return InputError(
            f"{self.location} is damaged or is no database ({printable(finding)}); "
            "it was left as it is. Check the path, or restore a backup"
        )

    def _explain(self, error: DBAPIError) -> Exception:
        cause = printable(str(error.orig).strip().partition("\n")[0])
        code = "_".join(getattr(error.orig, "sqlite_errorname", "").split("_")[:2])
        if code in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            return self.damaged(cause)
        remedy = _REMEDIES.get(code, "check that it is running, and this user's rights in it")
        kind = InputError if code in ("SQLITE_CANTOPEN", "SQLITE_READONLY") else ServiceError
        return kind(f"the database {self.location} failed ({cause}); {remedy}")


@contextmanager
def write_on(connection: Connection) -> Iterator[None]:
    """A transaction that, on SQLite, takes the write lock before it reads."""
    with connection.begin():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield
