"""Reading and appending log entries."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import msgspec
from sqlalchemy import Connection, null, select

from ..campaign.entries import Entry
from ..campaign.geometry import Sizes
from ..campaign.payloads.messages import encode
from ..campaign.result import Result, name_key
from ..campaign.rule import Rule
from . import log_queries as queries
from .log_queries import IN_RANGE, Queries
from .prepared import Prepared, PreparedInsert, among
from .schema import NAME_KEY, log

LAST = 2**62
"""A sequence number beyond every log."""

_CHUNK = 2000

_FOLDED = [
    log.c[name]
    for name in (
        *("sequence", "kind", "subject", "specimen", "value_exact", "broke", "verdict"),
        *("target_exact", "rig_target_exact", "rig", "lot", "mode", "rule"),
        *("force_exact", "sizes"),
    )
]
_DETAILS = [
    *log.c["rig_at", "reason", "logged_at", "author", "payload"],
    *log.c["reason_codes", "station", "resend_key"],
]

_FULL = [*_FOLDED, *_DETAILS]
_BRIEF = [*_FOLDED, *(null().label(column.name) for column in _DETAILS)]

_ENTRIES = Prepared(select(*_FULL).where(IN_RANGE).order_by(log.c.sequence))
_BRIEF_ENTRIES = Prepared(select(*_BRIEF).where(IN_RANGE).order_by(log.c.sequence))
_REVISIONS = queries.chosen(_FULL, queries.REVISING)
_HELD = queries.chosen(_FULL, queries.HELD_RESULTS)
_UNSETTLED = queries.chosen(_FULL, queries.UNSETTLED)
_NOTABLE = queries.chosen(_BRIEF, *queries.NOTABLE, queries.LOW_BREAKS)
_ALL_BUT_SURVIVORS = queries.chosen(_BRIEF, *queries.NOTABLE, queries.BREAKS, queries.NEWEST)
_SAME_NAME = Prepared(select(*_FULL, log.c.campaign).where(among(NAME_KEY)))
_RESENT = Prepared(select(*_FULL, log.c.campaign).where(among(log.c.resend_key)))
_INSERT = PreparedInsert(log)


def entries(
    connection: Connection, campaign: str, after: int = 0, upto: int = LAST, *, brief: bool = False
) -> Iterator[Entry]:
    """Entries in order, in constant memory. `brief` leaves out what no fold needs."""
    query = _BRIEF_ENTRIES if brief else _ENTRIES
    return map(_entry, query.rows(connection, campaign=campaign, after=after, upto=min(upto, LAST)))


def revisions(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The entries that do more than add a result."""
    return list(_stream(connection, _REVISIONS, campaign, 0, upto))


def notable(
    connection: Connection, campaign: str, upto: int = LAST, stress: Decimal | None = None
) -> Iterator[Entry]:
    """In order and brief: the revisions, their subjects, and the results held on arrival.

    With `stress`, also each break that may fail a requirement of that stress.
    """
    as_float = None if stress is None else float(stress)
    return _stream(connection, _NOTABLE, campaign, 0, upto, stress=as_float)


def all_but_survivors(
    connection: Connection, campaign: str, after: int, upto: int, last: int
) -> Iterator[Entry]:
    """In order and brief: the notable entries, the breaks, and the `last` few whatever they are."""
    newest = max(after, upto - last)
    return _stream(connection, _ALL_BUT_SURVIVORS, campaign, after, upto, before_newest=newest)


def count_breaks(connection: Connection, campaign: str, after: int, upto: int) -> int:
    bounds = {"campaign": campaign, "after": after, "upto": upto}
    return connection.execute(queries.BREAK_COUNT, bounds).scalar_one()


def stopped_below(
    connection: Connection, campaign: str, upto: int, stress: Decimal, floored_after: int
) -> Sequence[int]:
    """In order, the sequences of the entries that hold a survivor of less than `stress`.

    After `floored_after`, every target was above that stress, so an index has all that are.
    """
    found, mark = array("q"), {"stress": float(stress), "exact": _exact(stress)}
    stretches = (queries.LOW_BY_SCAN, 0, floored_after), (queries.LOW_BY_INDEX, floored_after, upto)
    for query, after, last in stretches:
        for rows in _chunks(connection, query, campaign, after, last, **mark):
            found.extend([at for at, tied in rows if tied is None or Decimal(tied) < stress])
    return found


def unsettled(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The held results that nobody has accepted or dismissed."""
    return list(_stream(connection, _UNSETTLED, campaign, 0, upto))


def held(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The results that were held on arrival, settled since or not."""
    return list(_stream(connection, _HELD, campaign, 0, upto))


def last_result_at(connection: Connection, campaign: str) -> str | None:
    query = select(log.c.logged_at).where(log.c.campaign == campaign, log.c.kind == "result")
    found: str | None = connection.scalar(query.order_by(log.c.sequence.desc()).limit(1))
    return found


def same_name(
    connection: Connection, names: Collection[tuple[str, str]]
) -> defaultdict[tuple[str, str], list[Entry]]:
    """All entries, in order, under each campaign and `name_key` of a specimen."""
    found: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
    if names:
        keys = [f"{campaign}/{specimen}" for campaign, specimen in names]
        for row in sorted(_SAME_NAME.find(connection, keys), key=lambda row: row[0]):
            found[row.campaign, name_key(row.specimen)].append(_entry(row[:-1]))
    return found


def by_resend_key(connection: Connection, keys: Collection[str]) -> dict[str, tuple[str, Entry]]:
    """For each key that is known, the campaign and the entry that had it last."""
    rows = sorted(_RESENT.find(connection, keys), key=lambda row: (row.logged_at, row.sequence))
    return {row.resend_key: (row.campaign, _entry(row[:-1])) for row in rows}


def entry_at(connection: Connection, campaign: str, sequence: int) -> Entry:
    [entry] = entries(connection, campaign, sequence - 1, sequence)
    return entry


def under_name(connection: Connection, campaign: str, specimen: str) -> list[Entry]:
    key = (campaign, name_key(specimen))
    return same_name(connection, [key])[key]


def append(connection: Connection, additions: Iterable[tuple[str, Entry]]) -> None:
    if rows := [_row(campaign, entry) for campaign, entry in additions]:
        _INSERT.run(connection, rows)


def _stream(
    connection: Connection, query: Queries, campaign: str, after: int, upto: int, **values: object
) -> Iterator[Entry]:
    for chunk in _chunks(connection, query, campaign, after, upto, **values):
        yield from map(_entry, chunk)


def _chunks(
    connection: Connection, query: Queries, campaign: str, after: int, upto: int, **values: object
) -> Iterator[Sequence[Sequence[Any]]]:
    values |= {"campaign": campaign, "after": after, "upto": min(upto, LAST)}
    own, options = query[connection.dialect.name], {"yield_per": _CHUNK}
    with connection.execute(own, values, execution_options=options) as rows:
        yield from rows.partitions()


def _entry(row: Sequence[Any]) -> Entry:
    (
        sequence, kind, subject, specimen, value, broke, verdict, target, rig_target, rig, lot,
        mode, rule, force, sizes, at, reason, logged_at, author, payload, codes, station, key,
    ) = row  # fmt: skip
    result = None
    if specimen is not None:
        result = Result(
            specimen, Decimal(value), bool(broke), rig_target and Decimal(rig_target), rig, lot,
            mode, at, force and Decimal(force), sizes and msgspec.json.decode(sizes, type=Sizes),
        )  # fmt: skip
    return Entry(
        sequence, kind, result, verdict, target and Decimal(target), subject, reason, logged_at,
        payload, author, rule and msgspec.json.decode(rule, type=Rule),
        tuple(codes.split()) if codes else (), station, key,
    )  # fmt: skip


def _row(campaign: str, entry: Entry) -> tuple[object, ...]:
    """In the order of the table's columns."""
    result, target = entry.result, entry.target
    seen: tuple[object, ...] = (None,) * 4
    labels: tuple[object, ...] = (None,) * 5
    load: tuple[object, ...] = (None,) * 3
    if result is not None:
        seen = (result.specimen, float(result.value), _exact(result.value), result.broke)
        labels = (_exact(result.target), result.rig, result.lot, result.mode, result.at)
        if result.force is not None:
            load = (float(result.force), _exact(result.force), encode(result.sizes).decode())
    rule = entry.rule and msgspec.json.encode(entry.rule).decode()
    return (
        *(campaign, entry.sequence, entry.kind, entry.subject, *seen, entry.verdict),
        *(None if target is None else float(target), _exact(target), *labels),
        *(entry.logged_at, entry.by, entry.reason, rule, entry.payload),
        *(" ".join(entry.reason_codes) or None, *load, entry.station, entry.resend_key),
    )


def _exact(number: Decimal | None) -> str | None:
    if number is None:
        return None
    text = str(number)  # several times as quick as a format
    return f"{number:f}" if "E" in text else text
