"""Statements that run for every result or estimate: compiled once, and given to the driver.

SQLAlchemy's work on each call takes longer than SQLite needs for the whole statement. PostgreSQL's
statements still pass through it, since it is what notices a lost connection.
"""

import sqlite3
from collections import namedtuple
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain, compress
from typing import Any

from sqlalchemy import ColumnElement, Connection, Dialect, Select, Table, literal_column
from sqlalchemy.dialects import registry

_KEYS = "@keys"
_PLACEHOLDER = {"sqlite": "?", "postgresql": "%s"}
_MOST_KEYS = 30_000  # SQLite allows 32,766 parameters
_GROUP = 32
_CHUNK = 2000


def among(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """The condition that a column is one of the keys given to `Prepared.find`."""
    return column.in_([literal_column(_KEYS)])


def sqlite_of(connection: Connection) -> sqlite3.Connection | None:
    """The driver's own connection, or None on PostgreSQL."""
    driver = connection.connection.dbapi_connection
    return driver if isinstance(driver, sqlite3.Connection) else None


class Prepared:
    def __init__(self, statement: Select[*tuple[Any, ...]]) -> None:
        self._statement = statement
        self._texts: dict[str, str] = {}
        names = [column.key or "" for column in statement.selected_columns]
        self._row: Any = namedtuple("Row", names, rename=True)  # type: ignore[misc]

    def find(self, connection: Connection, keys: Collection[str]) -> list[Any]:
        """The rows, as named tuples."""
        sqlite, ordered = sqlite_of(connection), tuple(keys)
        execute = sqlite.execute if sqlite else connection.exec_driver_sql
        rows: list[Any] = []
        for start in range(0, len(ordered), _MOST_KEYS):
            some = ordered[start : start + _MOST_KEYS]
            rows += map(
                self._row._make, execute(self._text(connection, len(some)), some).fetchall()
            )
        return rows

    def rows(self, connection: Connection, **values: object) -> Iterator[Sequence[Any]]:
        """For a statement with named parameters. The rows come in constant memory."""
        if sqlite := sqlite_of(connection):
            text, constants = self._for_sqlite
            return sqlite.execute(text, constants | values)
        return self._streamed(connection, values)

    def _streamed(self, connection: Connection, values: dict[str, object]) -> Iterator[Any]:
        options = {"yield_per": _CHUNK}
        with connection.execute(self._statement, values, execution_options=options) as result:
            for chunk in result.partitions():
                yield from chunk

    def first(self, connection: Connection, **values: object) -> Sequence[Any] | None:
        """For a statement that gives at most one row."""
        if sqlite_of(connection):
            return next(self.rows(connection, **values), None)
        return connection.execute(self._statement, values).first()

    @cached_property
    def _for_sqlite(self) -> tuple[str, dict[str, object]]:
        compiled = self._statement.compile(dialect=registry.load("sqlite")(paramstyle="named"))
        return str(compiled), dict(compiled.params)

    def _text(self, connection: Connection, keys: int) -> str:
        name = connection.dialect.name
        if name not in self._texts:
            self._texts[name] = str(self._statement.compile(dialect=_positional(name)))
        return self._texts[name].replace(_KEYS, ", ".join([_PLACEHOLDER[name]] * keys))


class PreparedInsert:
    """For a table with no defaults, so that a column which is left out is NULL."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._texts: dict[tuple[str, tuple[bool, ...]], str] = {}

    def run(self, connection: Connection, rows: Sequence[tuple[object, ...]]) -> None:
        """Rows have every column. Those that none uses are dropped, since None is slow to bind."""
        columns = list(zip(*rows, strict=True))
        used = tuple(column.count(None) < len(rows) for column in columns)
        key = (connection.dialect.name, used)
        if key not in self._texts:
            names = list(compress(self._table.columns.keys(), used))
            compiled = self._table.insert().compile(dialect=_positional(key[0]), column_keys=names)
            self._texts[key] = str(compiled)
        values = list(zip(*compress(columns, used), strict=True))
        if sqlite := sqlite_of(connection):
            _insert_in_groups(sqlite, self._texts[key], values)
        else:
            connection.exec_driver_sql(self._texts[key], values)


def _insert_in_groups(sqlite: sqlite3.Connection, text: str, rows: list[tuple[Any, ...]]) -> None:
    """Many rows to a statement, since each statement gives up the GIL and waits for it."""
    whole = len(rows) - len(rows) % _GROUP
    if whole:
        groups = (tuple(chain(*rows[at : at + _GROUP])) for at in range(0, whole, _GROUP))
        sqlite.executemany(text + f", {text.partition('VALUES')[2]}" * (_GROUP - 1), groups)
    sqlite.executemany(text, rows[whole:])


def _positional(name: str) -> Dialect:
    dialect: Dialect = registry.load(name)(paramstyle="qmark" if name == "sqlite" else "format")
    return dialect
