"""Payloads that could not be read as results.

All are counted. So that junk cannot fill the disk, only a campaign's first and latest are kept,
each up to a size: a flood can neither push out the early ones nor shut out the late ones.
"""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import asdict
from sqlalchemy import Connection, bindparam, func, select

from ..campaign.result import name_key
from .log import LAST, same_name
from .schema import rejects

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


def unanswered(connection: Connection, campaign: str, upto: int = LAST) -> list[str]:
    """The specimens that a rejected payload named, and for which no result has come."""
    query = select(rejects.c.specimen).where(
        rejects.c.campaign == campaign,
        rejects.c.after_sequence <= upto,
        rejects.c.specimen.is_not(None),
    )
    names = dict.fromkeys(map(name_key, connection.scalars(query.order_by(rejects.c.number))))
    entries = same_name(connection, [(campaign, name) for name in names])
    return [name for name in names if all(e.sequence > upto for e in entries[campaign, name])]
