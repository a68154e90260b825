"""The register of all campaigns, as panels.

Its first page begins with those that need a person and those that this daemon runs. The rest of the
database follows, the newest first. A search, or a later page, has only that order.
"""

import asyncio
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from markupsafe import Markup
from sqlalchemy import Connection

from ....campaign.rule import Rule
from ....common.errors import InputError, ServiceError
from ....storage.summaries import Summary
from ...activity import Activity
from ...campaigns import Campaigns
from ..lookups import Lookups, Snapshot, needing_a_person
from ..search import Found, Search
from .overview import Overview, Overviews, natural_order
from .panel import Panel, fill, render

PAGE_LENGTH = 25
MOST_IN_NEED = 10
"""Of the campaigns that this daemon does not run. A search finds the others."""
SHARED_FOR = 0.5
"""Seconds for which all who keep one search open share its panels."""

_TEMPLATE = "register_panels.html"
_ROWS_KEPT = 1000


class _Stored(NamedTuple):
    """What the database adds to the daemon's own campaigns."""

    in_need: list[Summary]
    found: Found
    has_more_in_need: bool = False
    fault: str | None = None


class Register:
    def __init__(
        self, campaigns: Campaigns, activity: Mapping[str, Activity], lookups: Lookups
    ) -> None:
        self._campaigns, self._activity, self._lookups = campaigns, activity, lookups
        self._shared: dict[Search, tuple[float, asyncio.Task[list[Panel]]]] = {}

    async def shared_panels(self, search: Search) -> list[Panel]:
        """Panels that may be a moment old, so that many viewers cost no more than one."""
        now = time.monotonic()
        self._shared = {
            each: (began, task)
            for each, (began, task) in self._shared.items()
            if now - began < SHARED_FOR or not task.done()
        }
        if search not in self._shared:
            self._shared[search] = now, asyncio.create_task(self.panels(search))
        return await asyncio.shield(self._shared[search][1])

    async def panels(self, search: Search) -> list[Panel]:
        is_front = search == Search()
        own = self._own_rows() if is_front else []
        stored = await self._read(search, {row.name for row in own}, is_front)
        older, found = self._rows(stored.in_need), self._rows(stored.found.summaries)
        groups = {"Found" if search.terms else "Older": found}
        if is_front:
            groups = _front_groups(own, [*older, *found])
        written = [(title, [*map(_written, rows)]) for title, rows in groups.items() if rows]
        return [
            render(_TEMPLATE, "heading", _comparable([*found, *own, *older])),
            render(_TEMPLATE, "campaigns", written, search, stored),
        ]

    def _own_rows(self) -> list[Overview]:
        """The campaigns in the settings, but for closed ones that need nobody."""
        overviews, owned = Overviews(self._campaigns, self._activity), self._campaigns.owned
        rows = (
            overviews.of(name, Snapshot.of(owned[name]) if name in owned else None)
            for name in sorted(self._campaigns.settings.campaigns, key=natural_order)
        )
        return [row for row in rows if row.needs or not (row.state and row.state.closed)]

    def _rows(self, found: Iterable[Summary]) -> list[Overview]:
        overviews, owned = Overviews(self._campaigns, self._activity), self._campaigns.owned
        return [
            overviews.of(each.campaign, Snapshot.of(owned.get(each.campaign, each)), each.dated_at)
            for each in found
        ]

    async def _read(self, search: Search, shown: set[str], is_front: bool) -> _Stored:
        def read(connection: Connection) -> _Stored:
            in_need = needing_a_person(connection, MOST_IN_NEED + 1, shown) if is_front else []
            listed = in_need[:MOST_IN_NEED]
            found = search.page(connection, PAGE_LENGTH, shown | {it.campaign for it in listed})
            return _Stored(listed, found, len(in_need) > MOST_IN_NEED)

        try:
            return await self._lookups.read(read)
        except (ServiceError, InputError) as error:  # the daemon's own are still worth showing
            return _Stored([], Found([], None), fault=str(error))


def _front_groups(own: list[Overview], rest: list[Overview]) -> dict[str, list[Overview]]:
    return {
        "Needs a person": [row for row in (*own, *rest) if row.needs],
        "Running": [row for row in own if row.is_run and not row.needs],
        "Standing by": [row for row in own if row.is_standby and not row.needs],
        "Other campaigns": [row for row in rest if not row.needs],
    }


def _comparable(rows: Sequence[Overview]) -> list[tuple[str, Rule]]:
    """A campaign for each unit and direction in which several have results."""
    kinds: list[list[tuple[str, Rule]]] = []
    for row in rows:
        if row.state and row.state.results:
            rule = row.state.rule
            kind = next((each for each in kinds if rule.is_comparable_with(each[0][1])), None)
            if kind is None:
                kinds.append(kind := [])
            kind.append((row.name, rule))
    return [kind[0] for kind in kinds if len(kind) > 1]


@lru_cache(_ROWS_KEPT)
def _written(row: Overview) -> Markup:
    return fill(_TEMPLATE, "row", row)
