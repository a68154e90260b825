"""Payloads that could not be read as results.

All are counted. So that junk cannot fill the disk, only a campaign's first and latest are kept,
each up to a size: a flood can neither push out the early ones nor shut out the late ones.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import asdict, replace
from sqlalchemy import Connection, bindparam, func, select

from ..campaign.rejects import RejectCount
from .log import LAST
from .schema import reject_counts, rejects

KEPT_FIRST = 1000
KEPT_LATEST = 1000
KEPT_BYTES = 8192

_COUNT = select(func.coalesce(func.max(rejects.c.number), 0)).where(
    rejects.c.campaign == bindparam("campaign"), rejects.c.after_sequence <= bindparam("upto")
)


class Reject(Struct, frozen=True):
    after_sequence: int
    """The length of the campaign's log when it came."""
    logged_at: str
    topic: str
    reason: str
    size: int
    payload: bytes
    specimen: str | None = None
    """The specimen that it named, if that could be read."""
    number: int = 0

    @property
    def text(self) -> str:
        return self.payload.decode(errors="backslashreplace")


def keep(connection: Connection, campaign: str, additions: Sequence[Reject]) -> None:
    """Store rejects, and prune the middle of a flood."""
    before = count(connection, campaign)
    rows = [
        asdict(reject) | {"campaign": campaign, "number": n, "payload": reject.payload[:KEPT_BYTES]}
        for n, reject in enumerate(additions, before + 1)
    ]
    connection.execute(rejects.insert(), rows)
    middle = rejects.c.number.between(KEPT_FIRST + 1, before + len(rows) - KEPT_LATEST)
    connection.execute(rejects.delete().where(rejects.c.campaign == campaign, middle))


def count(connection: Connection, campaign: str, upto: int = LAST) -> int:
    """How many rejects a campaign has had, kept or not."""
    return int(connection.scalar(_COUNT, {"campaign": campaign, "upto": upto}))


def kept(
    connection: Connection, campaign: str, latest: int | None = None, *, upto: int = LAST
) -> list[Reject]:
    """The rejects that are kept, oldest first."""
    columns = (rejects.c[name] for name in Reject.__struct_fields__)
    query = select(*columns).where(rejects.c.campaign == campaign, rejects.c.after_sequence <= upto)
    rows = connection.execute(query.order_by(rejects.c.number.desc()).limit(latest))
    return [Reject(**row._asdict()) for row in rows][::-1]


def is_kept(connection: Connection, campaign: str, payload: bytes) -> bool:
    """Whether one of the kept rejects has this payload."""
    same = (rejects.c.campaign == campaign, rejects.c.payload == payload[:KEPT_BYTES])
    return connection.scalar(select(rejects.c.number).where(*same).limit(1)) is not None


def add_counts(connection: Connection, campaign: str, additions: Iterable[RejectCount]) -> None:
    """Count rejects for the decision. Those that are alike, and come together, share a row."""
    alike: Counter[RejectCount] = Counter()
    for each in additions:
        alike[replace(each, count=0)] += each.count
    for kind, count in alike.items():
        row = asdict(kind) | {"campaign": campaign, "count": count}
        same = (column == row[column.name] for column in reject_counts.primary_key)
        more = reject_counts.update().where(*same).values(count=reject_counts.c["count"] + count)
        if not connection.execute(more).rowcount:
            connection.execute(reject_counts.insert(), row)


def counts(connection: Connection, campaign: str, upto: int = LAST) -> list[RejectCount]:
    """The counts of the rejects that came before the log grew beyond `upto`."""
    column = reject_counts.c
    query = select(*column[RejectCount.__struct_fields__]).where(
        column.campaign == campaign, column.after_sequence <= upto
    )
    rows = connection.execute(query.order_by(*reject_counts.primary_key))
    return [RejectCount(**row._asdict()) for row in rows]
