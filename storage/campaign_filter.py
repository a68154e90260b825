"""Which campaigns to list, as a condition on their summaries."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any

from msgspec import Struct
from sqlalchemy import ColumnElement, and_, create_engine, select, true

from ..campaign.deciding.decision import DecisionState
from ..common.errors import InputError
from ..common.text import excerpt, label_key, printable
from ..config.changes import read_assignments
from .schema import NEEDS_SETTLING, summaries


class Filter(Struct, frozen=True):
    """A campaign must pass every part that is given. Texts match whatever their case."""

    where: Mapping[str, str] = {}
    """Values of its metadata."""
    since: date | None = None
    until: date | None = None
    """The first and the last day, in UTC, of its first result or, with none, its creation."""
    decision: DecisionState | None = None
    text: str = ""
    """Words that must each be part of its name, or of its metadata."""
    names: Collection[str] | None = None
    but_for: Collection[str] = ()
    """Names to leave out."""
    unsettled: bool = False
    """Whether it must have a held result or a reject that waits for a person."""

    def condition(self) -> ColumnElement[bool]:
        column = summaries.c
        parts = [_metadata_line(*each) for each in self.where.items()]
        parts += map(_searchable, self.text.split())
        conditions = [column.search.contains(part, autoescape=True) for part in parts]
        if self.since:
            conditions.append(column.dated_at >= self.since.isoformat())
        if self.until:
            conditions.append(column.dated_at <= f"{self.until.isoformat()}T99")
        if self.decision:
            conditions.append(column.decision == self.decision)
        if self.names is not None:
            conditions.append(column.campaign.in_(self.names))
        if self.but_for:
            conditions.append(column.campaign.not_in(self.but_for))
        if self.unsettled:
            # Asked plainly, SQLite would go through all campaigns by date.
            few = select(column.campaign).where(NEEDS_SETTLING).correlate(None)
            conditions.append(column.campaign.in_(few))
        return and_(true(), *conditions)

    def passing(self, rows: Iterable[dict[str, Any]]) -> set[str]:
        """The names that pass, among summaries' rows that are in no database."""
        engine = create_engine("sqlite://")
        with engine.begin() as connection:
            summaries.create(connection)
            connection.execute(summaries.insert(), list(rows))
            names = set(connection.scalars(select(summaries.c.campaign).where(self.condition())))
        engine.dispose()
        return names


def read_filter(
    where: Iterable[str],
    since: str | None,
    until: str | None,
    decision: DecisionState | None,
    prefix: str = "",
) -> Filter:
    """Read a filter as a person gives it: KEY=VALUE texts, and days.

    An error names `since` or `until` after the `prefix`, which is "--" where they are flags.
    """
    first, last = _read_day(since, f"{prefix}since"), _read_day(until, f"{prefix}until")
    if first and last and first > last:
        raise InputError("the first day is later than the last, so none is left; swap them")
    metadata = read_assignments(
        (each.removeprefix("metadata.") for each in where), example="customer=North"
    )
    return Filter(metadata, first, last, decision)


def search_text(campaign: str, metadata: Mapping[str, str]) -> str:
    """What `where` and `text` look in: the name, and a line for each item of metadata."""
    return _searchable(campaign) + "".join(_metadata_line(*each) for each in metadata.items())


def _read_day(text: str | None, name: str) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{name} must be a day such as 2026-03-31, not {excerpt(text)}") from None


def _metadata_line(key: str, value: str) -> str:
    return f"\n{_searchable(key)}\t{_searchable(value)}\n"


def _searchable(text: str) -> str:
    """A text as it is searched: in one case, and with no tab or line break of its own."""
    return printable(label_key(text) or "")
