"""Reading and appending log entries."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import msgspec
from sqlalchemy import Connection, Select, bindparam, null, select

from ..campaign.entries import Entry
from ..campaign.result import Result
from ..campaign.rule import Rule
from .prepared import Prepared, among
from .schema import NAME_KEY, REVISES, log

LAST = 2**62
"""A sequence number beyond every log."""

_CHUNK = 2000

_FOLDED = [
    log.c[name]
    for name in (
        *("sequence", "kind", "subject", "specimen", "value_exact", "broke", "verdict"),
        *("target_exact", "rig_target_exact", "rig", "lot", "mode", "rule"),
    )
]
_DETAILS = [log.c[name] for name in ("rig_at", "reason", "logged_at", "author", "payload")]

_IN_RANGE = (
    (log.c.campaign == bindparam("campaign"))
    & (log.c.sequence > bindparam("after"))
    & (log.c.sequence <= bindparam("upto"))
)
_FULL = select(*_FOLDED, *_DETAILS).where(_IN_RANGE).order_by(log.c.sequence)
_BRIEF = _FULL.with_only_columns(*_FOLDED, *(null().label(c.name) for c in _DETAILS))
# By way of a subquery that the index covers; otherwise SQLite prefers to scan the campaign.
_REVISING = select(log.c.sequence).where(_IN_RANGE, REVISES).correlate(None)
_REVISIONS = (
    select(*_FOLDED, *_DETAILS)
    .where(log.c.campaign == bindparam("campaign"), log.c.sequence.in_(_REVISING))
    .order_by(log.c.sequence)
)
_SAME_NAME = Prepared(select(*_FOLDED, *_DETAILS, log.c.campaign).where(among(NAME_KEY)))
_INSERT = Prepared(log.insert())


def entries(
    connection: Connection, campaign: str, after: int = 0, upto: int = LAST, *, brief: bool = False
) -> Iterator[Entry]:
    """Entries in order, in constant memory. `brief` leaves out what no fold needs."""
    return _stream(connection, _BRIEF if brief else _FULL, campaign, after, upto)


def revisions(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The entries that do more than add a result."""
    return list(_stream(connection, _REVISIONS, campaign, 0, upto))


def held(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The results that were held on arrival, settled since or not."""
    return list(_stream(connection, _FULL.where(log.c.verdict == "held"), campaign, 0, upto))


def same_name(
    connection: Connection, names: Collection[tuple[str, str]]
) -> defaultdict[tuple[str, str], list[Entry]]:
    """All entries, in order, under each (campaign, specimen)."""
    found: defaultdict[tuple[str, str], list[Entry]] = defaultdict(list)
    if names:
        keys = [f"{campaign}/{specimen}" for campaign, specimen in names]
        for row in sorted(_SAME_NAME.find(connection, keys), key=lambda row: row[0]):
            found[row.campaign, row.specimen].append(_entry(row[:-1]))
    return found


def append(connection: Connection, additions: Iterable[tuple[str, Entry]]) -> None:
    if rows := [_row(campaign, entry) for campaign, entry in additions]:
        _INSERT.run(connection, rows)


def _stream(
    connection: Connection, query: Select[Any], campaign: str, after: int, upto: int
) -> Iterator[Entry]:
    bounds = {"campaign": campaign, "after": after, "upto": min(upto, LAST)}
    with connection.execute(query, bounds, execution_options={"yield_per": _CHUNK}) as rows:
        for chunk in rows.partitions():
            yield from map(_entry, chunk)


def _entry(row: Sequence[Any]) -> Entry:
    (
        sequence, kind, subject, specimen, value, broke, verdict, target, rig_target,
        rig, lot, mode, rule, at, reason, logged_at, author, payload,
    ) = row  # fmt: skip
    result = None
    if specimen is not None:
        rig_target = rig_target and Decimal(rig_target)
        result = Result(specimen, Decimal(value), bool(broke), rig_target, rig, lot, mode, at)
    target = target and Decimal(target)
    rule = rule and msgspec.json.decode(rule, type=Rule)
    return Entry(
        sequence, kind, result, verdict, target, subject, reason, logged_at, payload, author, rule
    )


def _row(campaign: str, entry: Entry) -> tuple[object, ...]:
    """In the order of the table's columns."""
    result, target = entry.result, entry.target
    seen: tuple[object, ...] = (None,) * 4
    labels: tuple[object, ...] = (None,) * 5
    if result is not None:
        seen = (result.specimen, float(result.value), _exact(result.value), result.broke)
        labels = (_exact(result.target), result.rig, result.lot, result.mode, result.at)
    rule = entry.rule and msgspec.json.encode(entry.rule).decode()
    return (
        *(campaign, entry.sequence, entry.kind, entry.subject, *seen, entry.verdict),
        *(None if target is None else float(target), _exact(target), *labels),
        *(entry.logged_at, entry.by, entry.reason, rule, entry.payload),
    )


def _exact(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"
