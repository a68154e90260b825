"""Each campaign at a glance, and whether it needs a person. It all comes from memory."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from ...campaign.state import CampaignState
from ...common.text import plural
from ..campaigns import Campaigns
from ..signs import Signs

SILENT_AFTER_GAPS = 5
"""A rig is silent after this many of its usual gaps between results."""
LEAST_SILENCE = 120.0
SILENCE_WITH_NO_PACE = 3600.0

_WARNINGS = {
    "suspect-record": "A record looks false",
    "rejected": "A rejected result was not sent again",
    "decision-contradicted": "Later results contradict the decision",
    "drift": "The results drift",
    "lot-difference": "The lots differ",
    "rig-difference": "The rigs differ",
}
"""Those that someone at the rig can act on."""


class Need(NamedTuple):
    words: str
    anchor: str | None = None
    """The part of the campaign's page that says more."""


class Overview(NamedTuple):
    name: str
    state: CampaignState | None
    """None while this daemon stands by."""
    stations: list[str]
    needs: list[Need]
    age: float | None
    """Seconds since the last result."""

    @property
    def last_result(self) -> str:
        if self.age is None:
            return "none yet"
        return "just now" if self.age < 60 else f"{_duration(self.age)} ago"


def overview(campaigns: Campaigns, signs: Mapping[str, Signs], name: str) -> Overview:
    owned = campaigns.owned.get(name)
    if owned is None:
        return Overview(name, None, [], [], None)
    age = None
    if owned.last_result_at:
        age = (datetime.now(UTC) - datetime.fromisoformat(owned.last_result_at)).total_seconds()
    needs = list(_needs(owned.state, signs.get(name, Signs()), age))
    return Overview(name, owned.state, [], needs, age)


@lru_cache(2**14)
def natural_order(name: str) -> tuple[object, ...]:
    """A sort key by which lot-2 comes before lot-10."""
    parts = re.split(r"([0-9]+)", name.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _needs(state: CampaignState, signs: Signs, age: float | None) -> Iterator[Need]:
    """The most pressing first."""
    if state.held:
        yield Need(f"{plural(state.held, 'held result')} to accept or dismiss", "held")
    if state.closed:
        return
    decision = state.decision.state if state.decision else "open"
    if decision == "not-met":
        yield Need("The requirement is not met")
    if signs.last_was_rejected:
        yield Need("The last message was rejected", "rejects")
    if decision == "open" and age is not None and age > _silence(signs):
        yield Need(f"Silent: no result for {_duration(age)}")
    yield from (Need(words, "warnings") for code, words in _WARNINGS.items() if code in signs.codes)


def _silence(signs: Signs) -> float:
    if signs.usual_gap is None:
        return SILENCE_WITH_NO_PACE
    return max(LEAST_SILENCE, SILENT_AFTER_GAPS * signs.usual_gap)


def _duration(seconds: float) -> str:
    minutes = int(seconds // 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days"
