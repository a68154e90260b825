"""What an address's query asks of the register: the filters of `campaigns`, words, and a page."""

from collections.abc import Collection
from datetime import date
from typing import NamedTuple, Self

from msgspec.structs import replace
from sqlalchemy import Connection
from starlette.datastructures import QueryParams

from ...campaign.deciding.decision import DecisionState
from ...common.errors import InputError
from ...common.text import excerpt
from ...storage import summaries
from ...storage.campaign_filter import Filter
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
        """Raises InputError."""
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
        since, until, decision = self._day("since"), self._day("until"), self.value("decision")
        if since and until and since > until:
            raise InputError("the first day is later than the last, so none is left; swap them")
        if decision and decision not in DECISIONS:
            raise InputError(f"decision must be met, not-met or open, not {excerpt(decision)}")
        return Filter(
            dict(map(_key_and_value, self.values("where"))),
            since,
            until,
            DECISIONS.get(decision),
            " ".join(self.values("q")),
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

    def _day(self, key: str) -> date | None:
        text = self.value(key)
        try:
            return date.fromisoformat(text) if text else None
        except ValueError:
            raise InputError(
                f"{key} must be a day such as 2026-03-31, not {excerpt(text)}"
            ) from None


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"give metadata as KEY=VALUE, such as customer=North, not {excerpt(text)}")
    return key.removeprefix("metadata."), value
