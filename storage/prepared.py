"""The statements that every result waits for: compiled once, and given to the driver as they are.

SQLAlchemy's work on each call's parameters takes longer than SQLite needs for the whole statement.
"""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import ClauseElement, ColumnElement, Connection, Row, literal_column
from sqlalchemy.dialects import registry

_KEYS = "@keys"
_PLACEHOLDER = {"sqlite": "?", "postgresql": "%s"}
_MOST_KEYS = 30_000  # SQLite allows 32,766 parameters


def among(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """The condition that a column is one of the keys given to `Prepared.find`."""
    return column.in_([literal_column(_KEYS)])


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._texts: dict[str, str] = {}

    def run(self, connection: Connection, rows: Sequence[tuple[object, ...]]) -> None:
        connection.exec_driver_sql(self.text(connection), rows)

    def find(self, connection: Connection, keys: Collection[str]) -> list[Row[*tuple[Any, ...]]]:
        rows: list[Row[*tuple[Any, ...]]] = []
        ordered = tuple(keys)
        for start in range(0, len(ordered), _MOST_KEYS):
            some = ordered[start : start + _MOST_KEYS]
            rows += connection.exec_driver_sql(self.text(connection, len(some)), some).all()
        return rows

    def text(self, connection: Connection, keys: int = 0) -> str:
        name = connection.dialect.name
        if name not in self._texts:
            positional = registry.load(name)(paramstyle="qmark" if name == "sqlite" else "format")
            self._texts[name] = str(self._statement.compile(dialect=positional))
        return self._texts[name].replace(_KEYS, ", ".join([_PLACEHOLDER[name]] * keys))
