"""The list of campaigns, as panels. The event loop writes it, so it must stay cheap."""

import time
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby

from markupsafe import Markup

from ....campaign.rule import Rule
from ...activity import Activity
from ...campaigns import Campaigns
from ..lookups import Snapshot
from .overview import Overview, Overviews, natural_order
from .panel import Panel, fill, render

LIST_LENGTH = 100
"""Campaigns on one page."""
SHARED_FOR = 0.5
"""Seconds for which all viewers share one ordering of a list that has several pages."""

_TEMPLATE = "list_panels.html"
_GROUPS = ("Needs a person", "Running", "Not run by this daemon", "Closed")


class CampaignList:
    def __init__(self, campaigns: Campaigns, activity: Mapping[str, Activity]) -> None:
        self._campaigns, self._activity = campaigns, activity
        self._rows: list[Overview] = []
        self._comparable: list[tuple[str, Rule]] = []
        self._ordered_at = 0.0

    def panels(self, start: int) -> list[Panel]:
        if len(self._rows) <= LIST_LENGTH or time.monotonic() - self._ordered_at > SHARED_FOR:
            self._order()
        rows = self._rows
        shown = groupby(rows[start : start + LIST_LENGTH], _group)
        groups = {_GROUPS[group]: [*map(_written, members)] for group, members in shown}
        closed = groups.pop("Closed", [])
        pages = [(n, min(n + LIST_LENGTH, len(rows))) for n in range(0, len(rows), LIST_LENGTH)]
        return [
            render(_TEMPLATE, "heading", self._comparable),
            render(_TEMPLATE, "campaigns", groups.items(), closed, pages, start),
        ]

    def _order(self) -> None:
        settings = self._campaigns.settings.campaigns
        names, kinds = sorted(settings, key=natural_order), defaultdict(list)
        overviews, owned = Overviews(self._campaigns, self._activity), self._campaigns.owned
        rows = (overviews.of(n, Snapshot.of(owned[n]) if n in owned else None) for n in names)
        self._rows = sorted(rows, key=_group)
        for name in names:
            rule = settings[name].rule
            kinds[rule.unit, rule.direction].append((name, rule))
        self._comparable = [alike[0] for alike in kinds.values() if len(alike) > 1]
        self._ordered_at = time.monotonic()


def _group(row: Overview) -> int:
    """Its place in `_GROUPS`."""
    if row.state is None:
        return 2
    return 0 if row.needs else 3 if row.state.closed else 1


@lru_cache(10 * LIST_LENGTH)
def _written(row: Overview) -> Markup:
    return fill(_TEMPLATE, "row", row)
