"""Reading and appending the entries of a campaign's log."""

from collections import defaultdict, namedtuple
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, Connection, Row, Select, bindparam, case, func, select

from ..campaign.entries import Entry, Kind
from ..campaign.geometry import Sizes
from ..campaign.payloads.messages import encode
from ..campaign.result import Result, name_key
from ..campaign.rule import Rule
from ..common.clock import iso_time
from .schema import HELD, NAME_KEY, REVISES, campaigns, log

LAST = 2**62
"""A sequence number beyond every log."""

_CHUNK = 2000
"""Rows that are fetched, or keys that are looked up, at a time."""

_Columns = namedtuple("_Columns", log.c.keys())  # type: ignore[misc]
"""A row of the log. Its columns are read by name several times as fast as those of a `Row`."""

_OWN = log.c.campaign == bindparam("campaign")
_IN_RANGE = _OWN & (log.c.sequence > bindparam("after")) & (log.c.sequence <= bindparam("upto"))


def _by_index(condition: Any) -> Select[Any]:
    """Select the few entries of a partial index. Asked plainly, SQLite would scan the log."""
    chosen = select(log.c.sequence).where(_IN_RANGE, condition).correlate(None)
    return select(log).where(_OWN, log.c.sequence.in_(chosen)).order_by(log.c.sequence)


def _by_keys(key: ColumnElement[str]) -> Select[Any]:
    return select(log).where(key.in_(bindparam("keys", expanding=True)))


_ENTRIES = select(log).where(_IN_RANGE).order_by(log.c.sequence)
_REVISIONS, _HELD = _by_index(REVISES), _by_index(HELD)
_NOTED = _ENTRIES.where(log.c.note.is_not(None), log.c.kind.in_(("result", "note")))
_SAME_NAME, _RESENT = _by_keys(NAME_KEY), _by_keys(log.c.resend_key)
_RESULT_TIMES = (
    select(log.c.logged_at)
    .where(_OWN, log.c.kind == "result", log.c.sequence <= bindparam("upto"))
    .order_by(log.c.sequence.desc())
    .limit(bindparam("most"))
)
_INSERT = log.insert()


def entries(
    connection: Connection, campaign: str, after: int = 0, upto: int = LAST
) -> Iterator[Entry]:
    """The entries that follow `after`, in order and in constant memory."""
    return _read(connection, _ENTRIES, campaign, after, upto)


def entry_at(connection: Connection, campaign: str, sequence: int) -> Entry:
    [entry] = entries(connection, campaign, sequence - 1, sequence)
    return entry


def revisions(
    connection: Connection, campaign: str, upto: int = LAST, *, after: int = 0
) -> list[Entry]:
    """The entries that do more than add a result."""
    return list(_read(connection, _REVISIONS, campaign, after, upto))


def held(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The results that were held on arrival, settled since or not."""
    return list(_read(connection, _HELD, campaign, 0, upto))


def noted(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The notes, and the results that came with one."""
    return list(_read(connection, _NOTED, campaign, 0, upto))


def start_times(connection: Connection, campaign: str | None = None) -> dict[str, str]:
    """When each campaign that has a result got its first, the earliest first.

    A result that was imported, and so has no payload, may give its own time.
    """
    names, own = campaigns.c.name, log.alias()
    first = select(own.c.sequence).where(own.c.campaign == names, own.c.kind == "result")
    first_sequence = first.order_by(own.c.sequence).limit(1).correlate(campaigns).scalar_subquery()
    rig_at = case((log.c.payload.is_(None), log.c.rig_at)).label("rig_at")
    query = select(log.c.campaign, log.c.logged_at, rig_at).select_from(
        campaigns.outerjoin(log, (log.c.campaign == names) & (log.c.sequence == first_sequence))
    )
    rows = connection.execute(query if campaign is None else query.where(names == campaign))
    times = ((iso_time(row.rig_at) or row.logged_at, row.campaign) for row in rows if row.campaign)
    return {name: time for time, name in sorted(times)}


def without_campaign(connection: Connection) -> list[str]:
    """The names of logs whose campaign is gone, which only another program can bring about."""
    return list(connection.scalars(select(log.c.campaign).except_(select(campaigns.c.name))))


def has_any(connection: Connection, campaign: str, kinds: Collection[Kind]) -> bool:
    query = select(log.c.sequence).where(log.c.campaign == campaign, log.c.kind.in_(kinds))
    return connection.scalar(query.limit(1)) is not None


def least_value(connection: Connection, campaign: str) -> float | None:
    query = select(func.min(log.c.value)).where(log.c.campaign == campaign)
    least: float | None = connection.scalar(query)
    return least


def batch_end(connection: Connection, campaign: str, sequence: int) -> int:
    """The last of the entries that arrived together with this one."""
    if (batch := entry_at(connection, campaign, sequence).batch) is None:
        return sequence
    query = select(func.max(log.c.sequence)).where(log.c.campaign == campaign, log.c.batch == batch)
    return connection.scalar(query) or sequence


def last_result_at(connection: Connection, campaign: str) -> str | None:
    return next(iter(result_times(connection, campaign, LAST, 1)), None)


def result_times(
    connection: Connection, campaign: str, upto: int, most: int, station: str | None = None
) -> list[str]:
    """When the latest results up to an entry were logged, oldest first."""
    query = _RESULT_TIMES if station is None else _RESULT_TIMES.where(log.c.station == station)
    return [*connection.scalars(query, {"campaign": campaign, "upto": upto, "most": most})][::-1]


def last_move_at(connection: Connection, campaign: str, station: str) -> str | None:
    """When a station last came to this campaign, or left it."""
    moves = (each for each in revisions(connection, campaign)[::-1] if each.kind == "station")
    return next((move.logged_at for move in moves if move.station == station), None)


def same_name(
    connection: Connection, names: Collection[tuple[str, str]]
) -> defaultdict[tuple[str, str], list[Entry]]:
    """All entries, in order, under each campaign and `name_key` of a specimen."""
    found: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
    rows = _look_up(connection, _SAME_NAME, [f"{campaign}/{name}" for campaign, name in names])
    for row in sorted(rows, key=lambda row: row.sequence):
        found[row.campaign, name_key(row.specimen)].append(_entry(row))
    return found


def under_name(connection: Connection, campaign: str, specimen: str) -> list[Entry]:
    """All entries, in order, under one specimen's name."""
    key = (campaign, name_key(specimen))
    return same_name(connection, [key])[key]


def by_resend_key(connection: Connection, keys: Collection[str]) -> dict[str, tuple[str, Entry]]:
    """For each key that is known, the campaign and the entry that had it last."""
    rows = _look_up(connection, _RESENT, list(keys))
    in_order = sorted(rows, key=lambda row: (row.logged_at, row.sequence))
    return {row.resend_key: (row.campaign, _entry(row)) for row in in_order}


def append(connection: Connection, additions: Iterable[tuple[str, Entry]]) -> None:
    """Store each entry in its campaign's log."""
    if rows := [row_of(campaign, entry) for campaign, entry in additions]:
        connection.execute(_INSERT, rows)


def _read(
    connection: Connection, query: Select[Any], campaign: str, after: int, upto: int
) -> Iterator[Entry]:
    bounds = {"campaign": campaign, "after": after, "upto": min(upto, LAST)}
    with connection.execute(query, bounds, execution_options={"yield_per": _CHUNK}) as rows:
        for chunk in rows.partitions():
            yield from map(_entry, chunk)


def _look_up(connection: Connection, query: Select[Any], keys: list[str]) -> Iterator[Row[Any]]:
    for start in range(0, len(keys), _CHUNK):
        yield from connection.execute(query, {"keys": keys[start : start + _CHUNK]})


def _entry(stored: Row[Any]) -> Entry:
    row: Any = _Columns._make(stored)
    return Entry(
        sequence=row.sequence,
        kind=row.kind,
        result=None if row.specimen is None else _result(row),
        verdict=row.verdict,
        target=_decimal(row.target_exact),
        subject=row.subject,
        reason=row.reason,
        logged_at=row.logged_at,
        payload=row.payload,
        by=row.author,
        rule=row.rule and msgspec.json.decode(row.rule, type=Rule),
        reason_codes=tuple((row.reason_codes or "").split()),
        station=row.station,
        resend_key=row.resend_key,
        batch=row.batch,
        rejects=row.rejects,
        metadata=row.metadata and msgspec.json.decode(row.metadata, type=dict[str, str]),
        changes=row.changes,
        note=row.note if row.kind == "note" else None,
        about=row.about,
        decision=row.decision,
        digest=row.digest,
    )


def _result(row: Any) -> Result:
    return Result(
        specimen=row.specimen,
        value=Decimal(row.value_exact),
        broke=row.broke,
        target=_decimal(row.rig_target_exact),
        rig=row.rig,
        lot=row.lot,
        mode=row.mode,
        at=row.rig_at,
        force=_decimal(row.force_exact),
        sizes=row.sizes and msgspec.json.decode(row.sizes, type=Sizes),
        note=row.note,
    )


def row_of(campaign: str, entry: Entry) -> dict[str, object]:
    """An entry as it is stored."""
    result = entry.result
    return {
        "campaign": campaign,
        "sequence": entry.sequence,
        "kind": entry.kind,
        "subject": entry.subject,
        "verdict": entry.verdict,
        "target": _float(entry.target),
        "target_exact": _exact(entry.target),
        "logged_at": entry.logged_at,
        "author": entry.by,
        "reason": entry.reason,
        "reason_codes": " ".join(entry.reason_codes) or None,
        "rule": entry.rule and msgspec.json.encode(entry.rule).decode(),
        "payload": entry.payload,
        "station": entry.station,
        "resend_key": entry.resend_key,
        "batch": entry.batch,
        "rejects": entry.rejects,
        "metadata": None if entry.metadata is None else encode(entry.metadata).decode(),
        "changes": entry.changes,
        "note": result.note if result else entry.note,
        "about": entry.about,
        "decision": entry.decision,
        "digest": entry.digest,
        "specimen": result and result.specimen,
        "value": result and _float(result.value),
        "value_exact": result and _exact(result.value),
        "broke": result and result.broke,
        "rig_target_exact": result and _exact(result.target),
        "rig": result and result.rig,
        "lot": result and result.lot,
        "mode": result and result.mode,
        "rig_at": result and result.at,
        "force": result and _float(result.force),
        "force_exact": result and _exact(result.force),
        "sizes": None if result is None or result.force is None else encode(result.sizes).decode(),
    }


def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _float(number: Decimal | None) -> float | None:
    return None if number is None else float(number)


def _exact(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"
