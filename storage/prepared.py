"""The statements that every result waits for: compiled once, and given to the driver as they are.

SQLAlchemy's work on each call takes longer than SQLite needs for the whole statement. PostgreSQL's
statements still pass through it, since it is what notices a lost connection.
"""

import sqlite3
from collections import namedtuple
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import ClauseElement, ColumnElement, Connection, literal_column
from sqlalchemy.dialects import registry

_KEYS = "@keys"
_PLACEHOLDER = {"sqlite": "?", "postgresql": "%s"}
_MOST_KEYS = 30_000  # SQLite allows 32,766 parameters


def among(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """The condition that a column is one of the keys given to `Prepared.find`."""
    return column.in_([literal_column(_KEYS)])


def sqlite_of(connection: Connection) -> sqlite3.Connection | None:
    """The driver's own connection, or None on PostgreSQL."""
    driver = connection.connection.dbapi_connection
    return driver if isinstance(driver, sqlite3.Connection) else None


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._texts: dict[str, str] = {}
        names = [column.key or "" for column in getattr(statement, "selected_columns", ())]
        self._row: Any = namedtuple("Row", names, rename=True)  # type: ignore[misc]

    def run(self, connection: Connection, rows: Sequence[tuple[object, ...]]) -> None:
        if sqlite := sqlite_of(connection):
            sqlite.executemany(self.text(connection), rows)
        else:
            connection.exec_driver_sql(self.text(connection), rows)

    def find(self, connection: Connection, keys: Collection[str]) -> list[Any]:
        """The rows, as named tuples."""
        sqlite, ordered = sqlite_of(connection), tuple(keys)
        execute = sqlite.execute if sqlite else connection.exec_driver_sql
        rows: list[Any] = []
        for start in range(0, len(ordered), _MOST_KEYS):
            some = ordered[start : start + _MOST_KEYS]
            rows += map(self._row._make, execute(self.text(connection, len(some)), some).fetchall())
        return rows

    def text(self, connection: Connection, keys: int = 0) -> str:
        name = connection.dialect.name
        if name not in self._texts:
            positional = registry.load(name)(paramstyle="qmark" if name == "sqlite" else "format")
            self._texts[name] = str(self._statement.compile(dialect=positional))
        return self._texts[name].replace(_KEYS, ", ".join([_PLACEHOLDER[name]] * keys))
