"""Reading and appending log entries."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import msgspec
from sqlalchemy import (
    Connection,
    Select,
    SelectBase,
    bindparam,
    case,
    func,
    null,
    select,
    union_all,
)

from ..campaign.entries import Entry
from ..campaign.geometry import Sizes
from ..campaign.messages import encode
from ..campaign.result import Result, name_key
from ..campaign.rule import Rule
from .prepared import Prepared, PreparedInsert, among
from .schema import BELOW_TARGET, BROKE, HELD, NAME_KEY, REVISES, log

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

_OWN = log.c.campaign == bindparam("campaign")
_IN_RANGE = _OWN & (log.c.sequence > bindparam("after")) & (log.c.sequence <= bindparam("upto"))
_FULL = select(*_FOLDED, *_DETAILS).where(_IN_RANGE).order_by(log.c.sequence)
_BRIEF = _FULL.with_only_columns(*_FOLDED, *(null().label(c.name) for c in _DETAILS))
_REVISING = select(log.c.sequence).where(_IN_RANGE, REVISES).correlate(None)
_AMENDED = select(log.c.subject).where(_IN_RANGE, REVISES, log.c.subject.is_not(None))
_AMENDED = _AMENDED.correlate(None)
_HELD = select(log.c.sequence).where(_IN_RANGE, HELD).correlate(None)
# The sum keeps SQLite from scanning the range, where the index of breaks has far fewer rows.
_BREAKS = select(log.c.sequence).where(_OWN, BROKE).correlate(None)
_BREAKS = _BREAKS.where((log.c.sequence + 0).between(bindparam("after") + 1, bindparam("upto")))
_ENTRIES, _BRIEF_ENTRIES = Prepared(_FULL), Prepared(_BRIEF)
_SAME_NAME = Prepared(select(*_FOLDED, *_DETAILS, log.c.campaign).where(among(NAME_KEY)))
_RESENT = Prepared(select(*_FOLDED, *_DETAILS, log.c.campaign).where(among(log.c.resend_key)))
_INSERT = PreparedInsert(log)


def _among(sequences: SelectBase) -> Select[Any]:
    """By way of a subquery that an index covers; otherwise SQLite prefers to scan the campaign."""
    return (
        select(*_FOLDED, *_DETAILS)
        .where(_OWN, log.c.sequence.in_(sequences))
        .order_by(log.c.sequence)
    )


_REVISIONS = _among(_REVISING)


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
    """In order: the revisions, their subjects, and the results that were held on arrival.

    With `stress`, also each break that may fail a requirement of that stress.
    """
    parts = [_REVISING, _AMENDED, _HELD]
    if stress is not None:
        parts.append(_BREAKS.where(log.c.value <= float(stress)))
    return _stream(connection, _among(union_all(*parts)), campaign, 0, upto)


def all_but_survivors(
    connection: Connection, campaign: str, after: int, upto: int, last: int
) -> Iterator[Entry]:
    """In order and brief: the notable entries, the breaks, and the `last` few whatever they are."""
    newest = select(log.c.sequence).where(_OWN, log.c.sequence.between(upto - last + 1, upto))
    amended = _AMENDED.where(log.c.subject > bindparam("after"))
    newest = newest.where(log.c.sequence > bindparam("after")).correlate(None)
    query = _among(union_all(_REVISING, amended, _HELD, _BREAKS, newest))
    query = query.with_only_columns(*_BRIEF.selected_columns)
    return _stream(connection, query, campaign, after, upto)


def count_breaks(connection: Connection, campaign: str, after: int, upto: int) -> int:
    query = select(func.count()).select_from(_BREAKS.subquery())
    bounds = {"campaign": campaign, "after": after, "upto": upto}
    return connection.execute(query, bounds).scalar_one()


def stopped_below(
    connection: Connection, campaign: str, upto: int, stress: Decimal, floored_after: int
) -> Sequence[int]:
    """In order, the sequences of the entries that hold a survivor of less than `stress`.

    After `floored_after`, every target was above that stress, so an index has all that are.
    """
    # Floats keep the order of decimals but may merge them, so a tie is settled by its text.
    low = log.c.value <= float(stress)
    tied = case((log.c.value == float(stress), log.c.value_exact))
    query = select(log.c.sequence, tied).where(_OWN, log.c.value_exact != _exact(stress))
    indexed = select(log.c.sequence).where(_IN_RANGE, BELOW_TARGET, low).correlate(None)
    found = array("q")
    for chosen, after, last in (
        (_IN_RANGE & ~log.c.broke & low, 0, floored_after),
        (log.c.sequence.in_(indexed), floored_after, upto),
    ):
        in_order = query.where(chosen).order_by(log.c.sequence)
        for rows in _chunks(connection, in_order, campaign, after, last):
            found.extend([at for at, text in rows if text is None or Decimal(text) < stress])
    return found


def unsettled(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The held results that nobody has accepted or dismissed."""
    query = _among(_HELD).where(log.c.sequence.not_in(_AMENDED))
    return list(_stream(connection, query, campaign, 0, upto))


def held(connection: Connection, campaign: str, upto: int = LAST) -> list[Entry]:
    """The results that were held on arrival, settled since or not."""
    return list(_stream(connection, _among(_HELD), campaign, 0, upto))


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
    connection: Connection, query: Select[Any], campaign: str, after: int, upto: int
) -> Iterator[Entry]:
    for chunk in _chunks(connection, query, campaign, after, upto):
        yield from map(_entry, chunk)


def _chunks(
    connection: Connection, query: Select[Any], campaign: str, after: int, upto: int
) -> Iterator[Sequence[Sequence[Any]]]:
    bounds = {"campaign": campaign, "after": after, "upto": min(upto, LAST)}
    with connection.execute(query, bounds, execution_options={"yield_per": _CHUNK}) as rows:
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
    return None if number is None else f"{number:f}"
