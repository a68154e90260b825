"""Each campaign at a glance, and whether it needs a person. It all comes from memory."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from ....campaign.state import CampaignState
from ....common.text import plural
from ...activity import Activity
from ...campaigns import Campaigns

SILENT_AFTER_GAPS = 5
"""A rig is silent after this many of its usual gaps between results."""
LEAST_SILENCE = 120.0
SILENCE_WITH_NO_PACE = 3600.0

_NO_ACTIVITY = Activity()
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
    stations: tuple[str, ...]
    needs: tuple[Need, ...] = ()
    last_result: str = ""
    """How long ago, in words."""


def overviews(
    campaigns: Campaigns, activity: Mapping[str, Activity], names: Iterable[str]
) -> Iterator[Overview]:
    now, feeds_of = datetime.now(UTC), defaultdict(list)
    for feed in campaigns.stations.values():
        feeds_of[feed.campaign].append(feed)
    left = {feed.previous for feed in campaigns.stations.values()} - feeds_of.keys()
    for name in names:
        owned, feeds = campaigns.owned.get(name), feeds_of.get(name, [])
        stations = tuple(feed.name for feed in feeds)
        if owned is None:
            yield Overview(name, None, stations)
            continue
        last = owned.last_result_at
        age = (now - datetime.fromisoformat(last)).total_seconds() if last else None
        needs = [Need(f"Station {feed.name} gets no target") for feed in feeds if feed.fault]
        needs += _needs(
            owned.state, activity.get(name, _NO_ACTIVITY), None if name in left else age
        )
        yield Overview(name, owned.state, stations, tuple(needs), _ago(age))


@lru_cache(2**14)
def natural_order(name: str) -> tuple[object, ...]:
    """A sort key by which lot-2 comes before lot-10."""
    parts = re.split(r"([0-9]+)", name.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _needs(state: CampaignState, activity: Activity, waited: float | None) -> Iterator[Need]:
    """`waited` is None where no result is expected."""
    if state.held:
        yield Need(f"{plural(state.held, 'held result')} to accept or dismiss", "held")
    if state.closed:
        return
    decision = state.decision.state if state.decision else "open"
    if decision == "not-met":
        yield Need("The requirement is not met")
    if activity.last_was_rejected:
        yield Need("The last message was rejected", "rejects")
    if decision == "open" and waited is not None and waited > _silence(activity):
        yield Need(f"Silent: no result for {_duration(waited)}")
    for code in activity.codes:
        if code in _WARNINGS:
            yield Need(_WARNINGS[code], "warnings")


def _silence(activity: Activity) -> float:
    if activity.usual_gap is None:
        return SILENCE_WITH_NO_PACE
    return max(LEAST_SILENCE, SILENT_AFTER_GAPS * activity.usual_gap)


def _ago(seconds: float | None) -> str:
    if seconds is None:
        return "none yet"
    return "just now" if seconds < 60 else f"{_duration(seconds)} ago"


def _duration(seconds: float) -> str:
    minutes = int(seconds // 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days"
