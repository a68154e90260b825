"""A summary of each campaign, so that years of them can be listed without folding their logs.

A summary is derived from the log, and can be rebuilt at any time. The `ResultWriter` stores it in
the transaction that changes the log. One that is missing, or is not of the log's last entry and
last reject, is never shown: the log is folded instead.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Row, bindparam, literal, select, tuple_

from ..campaign.repeats import Repeats
from ..campaign.state import CampaignState
from . import campaigns, log, schema
from .campaign_filter import Filter, search_text
from .connection.database import Database
from .schema import NEEDS_SETTLING, UNSIGNED_FAILURE, summaries
from .states import campaign_state

Cursor = tuple[str, str]
"""A summary's place in the order of date."""

_REBUILT_AT_ONCE = 50
_STATE = msgspec.msgpack.Decoder(CampaignState)
_METADATA = msgspec.json.Decoder(dict[str, str])
_ORDER = (summaries.c.dated_at, summaries.c.campaign)
_EVERYTHING = Filter()

_CHANGED_AT = select(schema.log.c.logged_at).where(
    schema.log.c.campaign == bindparam("name"), schema.log.c.sequence == bindparam("last")
)
_UPDATE = (
    summaries.update()
    .where(summaries.c.campaign == bindparam("name"))
    .values(sequence=bindparam("last"), changed_at=_CHANGED_AT.scalar_subquery())
)
_IS_CURRENT = (summaries.c.sequence == campaigns.LENGTH) & (
    summaries.c.rejects == campaigns.REJECTS
)
_SHOWN = select(
    schema.campaigns.c.name,
    _IS_CURRENT.label("is_current"),
    *summaries.c["state", "metadata", "started_at", "dated_at", "changed_at"],
)


class Summary(NamedTuple):
    campaign: str
    state: CampaignState
    """For showing only. It lacks the breaks that the next result would be judged by."""
    metadata: dict[str, str]
    started_at: str | None
    """When the first result came."""
    dated_at: str
    """That or, with no result, when the campaign was created."""
    changed_at: str | None
    """When the last entry was made."""

    @property
    def cursor(self) -> Cursor:
        return self.dated_at, self.campaign


def every(connection: Connection, wanted: Filter = _EVERYTHING) -> list[Summary]:
    """All campaigns that pass the filter, by name. It relies on no summary's being there."""
    query = _SHOWN.add_columns(wanted.condition().label("passes"))
    rows = connection.execute(query.select_from(schema.campaigns.outerjoin(summaries)))
    found, derived = [], []
    for row in rows.all():
        if row.is_current and not row.passes:
            continue
        if row.is_current and (summary := _decoded(row)):
            found.append(summary)
        else:
            derived.append(derive(connection, row.name))
    passing = wanted.passing(map(row_of, derived)) if derived else set()
    found += (summary for summary in derived if summary.campaign in passing)
    return sorted(found, key=lambda summary: summary.campaign)


def page(
    connection: Connection, wanted: Filter, limit: int, after: Cursor | None = None
) -> list[Summary]:
    """The newest campaigns that pass the filter, or those that follow a summary's `cursor`."""
    later = [] if after is None else [tuple_(*_ORDER) < tuple_(*map(literal, after))]
    return _chosen(connection, [wanted.condition(), *later], _ORDER, limit)


def cursor_of(connection: Connection, campaign: str) -> Cursor | None:
    query = select(summaries.c.dated_at).where(summaries.c.campaign == campaign)
    dated_at = connection.scalar(query) if campaign.isprintable() else None
    return None if dated_at is None else (dated_at, campaign)


def needing_a_person(
    connection: Connection, limit: int, failed_since: str, wanted: Filter = _EVERYTHING
) -> list[Summary]:
    """The campaigns with something to settle, then those lately not met and unsigned."""
    changed_at, passes = summaries.c.changed_at, wanted.condition()
    unsettled = _chosen(connection, [passes, NEEDS_SETTLING], [changed_at], limit)
    failed = _chosen(
        connection, [passes, UNSIGNED_FAILURE, changed_at >= failed_since], [changed_at], limit
    )
    return list({summary.campaign: summary for summary in (*unsettled, *failed)}.values())[:limit]


def derive(connection: Connection, campaign: str, state: CampaignState | None = None) -> Summary:
    """A campaign's summary, from its log. `state` saves folding it."""
    stored = campaigns.choose(connection, campaign)
    started_at = log.start_times(connection, campaign).get(campaign)
    return Summary(
        campaign,
        _for_showing(state or campaign_state(connection, stored)),
        campaigns.metadata_at(connection, stored, stored.sequence),
        started_at,
        started_at or stored.created_at,
        connection.scalar(_CHANGED_AT, {"name": campaign, "last": stored.sequence}),
    )


def store(connection: Connection, summary: Summary) -> None:
    """Replace a campaign's summary. Lock the campaign first."""
    connection.execute(summaries.delete().where(summaries.c.campaign == summary.campaign))
    connection.execute(summaries.insert(), row_of(summary))


def store_states(connection: Connection, states: Mapping[str, CampaignState]) -> None:
    """Update the summaries of campaigns whose metadata and first result are as they were."""
    rows = [
        {"name": name, "last": state.sequence, **_state_columns(_for_showing(state))}
        for name, state in states.items()
    ]
    if rows and connection.execute(_UPDATE, rows).rowcount < len(rows):
        for name, state in states.items():
            store(connection, derive(connection, name, state))


def rebuild(connection: Connection, names: Collection[str]) -> None:
    campaigns.lock(connection, names)
    for name in names:
        store(connection, derive(connection, name))


def rebuild_all(database: Database) -> int:
    """Make every summary again, in transactions that keep no daemon waiting. Returns how many."""
    with database.reading() as connection:
        names = campaigns.names(connection)
    for start in range(0, len(names), _REBUILT_AT_ONCE):
        with database.writing() as connection:
            rebuild(connection, names[start : start + _REBUILT_AT_ONCE])
    return len(names)


def stored_row(connection: Connection, campaign: str) -> dict[str, Any] | None:
    """A summary's row, current or not."""
    row = connection.execute(select(summaries).where(summaries.c.campaign == campaign)).first()
    return row._asdict() if row else None


def decode_state(stored: bytes) -> CampaignState | None:
    """Decode a summary's state. None if this version cannot read it."""
    with suppress(msgspec.DecodeError):
        return _STATE.decode(stored)
    return None


def row_of(summary: Summary) -> dict[str, Any]:
    return summary._asdict() | {
        **_state_columns(summary.state),
        "sequence": summary.state.sequence,
        "metadata": msgspec.json.encode(summary.metadata).decode(),
        "search": search_text(summary.campaign, summary.metadata),
    }


def _state_columns(state: CampaignState) -> dict[str, Any]:
    return {
        "rejects": state.rejects.counted,
        "state": msgspec.msgpack.encode(state),
        "decision": state.decision and state.decision.state,
        "unsettled": state.unsettled,
        "signatures": len(state.signed_by),
    }


def _for_showing(state: CampaignState) -> CampaignState:
    repeats = Repeats(warning=state.repeats.warning)
    return replace(state, extremes=state.extremes[:1], weakest=(), repeats=repeats)


def _chosen(
    connection: Connection,
    conditions: Collection[Any],
    order: Iterable[ColumnElement[Any]],
    limit: int,
) -> list[Summary]:
    query = _SHOWN.select_from(summaries.join(schema.campaigns)).where(*conditions)
    rows = connection.execute(query.order_by(*(column.desc() for column in order)).limit(limit))
    return [
        (_decoded(row) if row.is_current else None) or derive(connection, row.name)
        for row in rows.all()
    ]


def _decoded(row: Row[*tuple[Any, ...]]) -> Summary | None:
    name, _, stored, metadata, started_at, dated_at, changed_at, *_ = row
    if (state := decode_state(stored)) is None:
        return None
    return Summary(name, state, _METADATA.decode(metadata), started_at, dated_at, changed_at)
