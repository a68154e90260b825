"""What an address's query asks of the register: the filters of `campaigns`, words, and a page."""

from collections.abc import Collection
from typing import NamedTuple, Self

from msgspec.structs import replace
from sqlalchemy import Connection
from starlette.datastructures import QueryParams

from ...campaign.deciding.decision import DecisionState
from ...common.errors import InputError
from ...common.text import excerpt
from ...storage import summaries
from ...storage.campaign_filter import Filter, read_filter
from ...storage.summaries import Summary

DECISIONS: dict[str, DecisionState] = {"met": "met", "not-met": "not-met", "open": "open"}

_KEYS = ("q", "where", "since", "until", "decision", "unsettled")
_LONGEST = 500
"""Characters in all of a search, so that it cannot make a query of thousands of conditions."""


class Found(NamedTuple):
    summaries: list[Summary]
    """The newest first."""
    next_after: str | None
    """The `after` of the next page, if there is one."""


class Search(NamedTuple):
    terms: tuple[tuple[str, str], ...] = ()
    """As in the query, without those that were left blank."""
    after: str | None = None
    """The last campaign on the page before."""

    @classmethod
    def of(cls, query: QueryParams) -> Self:
        """Read a query. Raises InputError for a term that cannot be read."""
        terms = ((key, value.strip()) for key in _KEYS for value in query.getlist(key))
        search = cls(tuple(term for term in terms if term[1]), query.get("after") or None)
        if sum(len(value) for _, value in search.terms) > _LONGEST:
            raise InputError(f"a search may have at most {_LONGEST} characters; shorten it")
        search.filter()
        return search

    def values(self, key: str) -> list[str]:
        return [value for each, value in self.terms if each == key]

    def value(self, key: str) -> str:
        return next(iter(self.values(key)), "")

    def query(self) -> dict[str, list[str]]:
        """Its terms, as keywords for `url`."""
        return {key: self.values(key) for key, _ in self.terms}

    def filter(self) -> Filter:
        decision = self.value("decision")
        if decision and decision not in DECISIONS:
            raise InputError(f"decision must be met, not-met or open, not {excerpt(decision)}")
        since, until = self.value("since") or None, self.value("until") or None
        return replace(
            read_filter(self.values("where"), since, until, DECISIONS.get(decision)),
            text=" ".join(self.values("q")),
            unsettled=bool(self.value("unsettled")),
        )

    def page(self, connection: Connection, length: int, but_for: Collection[str] = ()) -> Found:
        cursor = summaries.cursor_of(connection, self.after) if self.after else None
        if self.after and cursor is None:
            raise InputError(f"there is no campaign {excerpt(self.after)} for a page to follow")
        found = summaries.page(
            connection, replace(self.filter(), but_for=but_for), length + 1, cursor
        )
        return Found(found[:length], found[length - 1].campaign if found[length:] else None)
