"""Reading a stretch of a log as columns.

The database joins each column into one text, which is several times as quick as fetching its rows.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    func,
    literal_column,
    select,
)

from .log_queries import IN_RANGE, Queries
from .schema import log

SEPARATOR = "\x1f"

_COLUMNS = log.c["value_exact", "target_exact", "rig_target_exact", "lot", "rig"]


def _joined(columns: Iterable[ColumnElement[Any]]) -> Any:
    texts = (func.coalesce(column, literal_column("''")) for column in columns)
    return select(func.count(), *(func.aggregate_strings(text, SEPARATOR) for text in texts))


_QUERIES: Queries = {
    # SQLite keeps the log in the order of its key. To ask for that order would double the time.
    "sqlite": _joined(_COLUMNS).where(IN_RANGE),
    "postgresql": _joined(select(*_COLUMNS).where(IN_RANGE).order_by(log.c.sequence).subquery().c),
}


class Columns(NamedTuple):
    """Each has a text for every entry, in order, joined by `SEPARATOR`. A missing one is empty."""

    values: str
    targets: str
    rig_targets: str
    lots: str
    rigs: str


def read_columns(connection: Connection, campaign: str, after: int, upto: int) -> Columns | None:
    """None if the texts could not be told apart, as when a rig's name holds the separator."""
    bounds = {"campaign": campaign, "after": after, "upto": upto}
    row: Sequence[Any] = connection.execute(_QUERIES[connection.dialect.name], bounds).one()
    length, *joined = row
    if length != upto - after or any(text.count(SEPARATOR) != length - 1 for text in joined):
        return None
    return Columns(*joined)
