"""The digest: a SHA-256 over a campaign's first settings and its log up to an entry.

Its bytes are a stored format, which docs/reference/audit.md specifies. They never change. So a
migration may add a column to the log, but must leave it NULL in the rows that are there.
"""

import hashlib
import struct
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, Select, Table, select, type_coerce
from sqlalchemy.types import NullType

from .schema import campaigns, log, reject_counts

Row = Mapping[str, Any]


class Digest:
    """Takes the rows of a campaign's log in order, and gives the digest so far."""

    def __init__(self, connection: Connection, campaign: str) -> None:
        settings = _as_stored(campaigns, "name", "first_rule", "first_metadata")
        first = connection.execute(settings.where(campaigns.c.name == campaign)).one()
        self._hash = hashlib.sha256(_bytes_of(campaigns, first._asdict()))
        self._rejects = deque(_rejects_that_count(connection, campaign))

    def add(self, row: Row) -> None:
        """Take an entry, after the rejects that came before it."""
        while self._rejects and self._rejects[0]["after_sequence"] < row["sequence"]:
            self._hash.update(_bytes_of(reject_counts, self._rejects.popleft()))
        self._hash.update(_bytes_of(log, row))

    def hex(self) -> str:
        return self._hash.hexdigest()


def stored_rows(connection: Connection, campaign: str, upto: int) -> Iterator[Row]:
    """A log's rows in order, in constant memory."""
    query = _as_stored(log).where(log.c.campaign == campaign, log.c.sequence <= upto)
    with connection.execute(
        query.order_by(log.c.sequence).execution_options(yield_per=2000)
    ) as rows:
        yield from (row._asdict() for row in rows)


def _rejects_that_count(connection: Connection, campaign: str) -> list[Row]:
    """The rejects that can keep `met` back, sorted here since databases collate differently."""
    query = _as_stored(reject_counts).where(reject_counts.c.campaign == campaign)
    rows: list[Row] = [row._asdict() for row in connection.execute(query) if row.holds_back]
    return sorted(rows, key=lambda row: (row["after_sequence"], row["specimen"]))


def _as_stored(table: Table, *names: str) -> Select[*tuple[Any, ...]]:
    """Select values with no conversion, which could hide a change."""
    columns = table.c[names] if names else table.c
    return select(*(type_coerce(column, NullType()).label(column.name) for column in columns))


def _bytes_of(table: Table, row: Row) -> bytes:
    """A signature's own `digest` is left out, so that it can cover the rest of its entry."""
    lines = [f"{table.name}\n".encode()]
    for name in sorted(row):
        if row[name] is not None and name != "digest":
            text = _text_of(row[name]).encode()
            lines.append(b"%b %d %b\n" % (name.encode(), len(text), text))
    return b"".join(lines)


def _text_of(value: object) -> str:
    if isinstance(value, float):
        return struct.pack(">d", value or 0.0).hex()  # SQLite does not keep the sign of zero
    return str(int(value) if isinstance(value, bool) else value)
