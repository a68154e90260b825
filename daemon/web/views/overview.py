"""Each campaign at a glance, and whether it needs a person."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from ....campaign.state import CampaignState
from ....campaign.stations.state import Feed, within_limits
from ....common.text import plural
from ...activity import Activity
from ...campaigns import Campaigns
from ..lookups import FAILURE_SHOWN_FOR, Snapshot
from .warning_words import CALL_FOR_A_PERSON

SILENT_AFTER_GAPS = 5
"""A rig is silent after this many of its usual gaps between results."""
LEAST_SILENCE = 120.0
SILENCE_WITH_NO_PACE = 3600.0

_NO_ACTIVITY = Activity()


class Need(NamedTuple):
    words: str
    anchor: str | None = None
    """The part of the campaign's page that says more."""


class Overview(NamedTuple):
    name: str
    state: CampaignState | None
    """None if it has not been read from the database."""
    is_run: bool
    """This daemon runs it now."""
    is_standby: bool
    """The settings name it, but this daemon does not run it."""
    stations: tuple[str, ...]
    needs: tuple[Need, ...] = ()
    latest: str = ""
    """When it last changed, in words."""
    about: tuple[str, ...] = ()
    """The day on which it began, if that is known, and the values of its metadata."""


class Overviews:
    """Makes the overviews of one moment."""

    def __init__(self, campaigns: Campaigns, activity: Mapping[str, Activity]) -> None:
        self._campaigns, self._activity, self._now = campaigns, activity, datetime.now(UTC)
        self._stations_on = defaultdict(list)
        for name in sorted(campaigns.stations, key=natural_order):
            self._stations_on[campaigns.stations[name].campaign].append(campaigns.stations[name])
        self._left = {feed.previous for feed in campaigns.stations.values()}

    def of(self, name: str, snapshot: Snapshot | None, begun_at: str | None = None) -> Overview:
        campaigns, feeds = self._campaigns, self._stations_on.get(name, [])
        is_run = name in campaigns.owned
        is_standby = not is_run and name in campaigns.settings.campaigns
        stations = tuple(feed.name for feed in feeds)
        if snapshot is None:
            return Overview(name, None, is_run, is_standby, stations)
        needs = self._needs(name, snapshot, feeds) if is_run else self._needs_at_rest(snapshot)
        about = (*([begun_at[:10]] if begun_at else []), *snapshot.metadata.values())
        latest = self._when(snapshot.latest_at)
        state = within_limits(snapshot.state, feeds)
        return Overview(name, state, is_run, is_standby, stations, (*needs,), latest, about)

    def _needs(self, name: str, snapshot: Snapshot, stations: Sequence[Feed]) -> Iterator[Need]:
        """Why a campaign that this daemon runs needs a person."""
        state, activity = snapshot.state, self._activity.get(name, _NO_ACTIVITY)
        yield from (Need(f"Station {feed.name} gets no target") for feed in stations if feed.fault)
        if state.closed or (name in self._left and not stations):
            yield from self._needs_at_rest(snapshot)
        else:
            yield from (*_unsettled(state), *_failures(state))
            if state.decision is None or state.decision.more:
                yield from self._silences(activity, stations, snapshot.latest_at)
        if not state.closed:
            yield from _from_the_estimate(activity)

    def _needs_at_rest(self, snapshot: Snapshot) -> Iterator[Need]:
        """Why a campaign from which no rig's results are expected needs a person."""
        state, latest_at = snapshot.state, snapshot.latest_at
        yield from _unsettled(state)
        if latest_at and self._since(latest_at) < FAILURE_SHOWN_FOR and not state.signed_by:
            yield from _failures(state)

    def _silences(
        self, activity: Activity, stations: Sequence[Feed], last_result_at: str | None
    ) -> Iterator[Need]:
        if not stations and last_result_at:
            if waited := self._too_long(last_result_at, activity.usual_gap):
                yield Need(f"Silent: no result for {waited}")
            return
        for feed in stations:
            pace = activity.stations.get(feed.name)
            if pace and (waited := self._too_long(pace.since, pace.usual_gap)):
                if pace.has_sent:
                    yield Need(f"Station {feed.name} is silent: no result for {waited}")
                else:
                    yield Need(f"Station {feed.name} has sent nothing since it came, {waited} ago")

    def _too_long(self, since: str, usual_gap: float | None) -> str | None:
        """The wait in words, if it is too long for this pace."""
        waited, limit = self._since(since), SILENCE_WITH_NO_PACE
        if usual_gap is not None:
            limit = max(LEAST_SILENCE, SILENT_AFTER_GAPS * usual_gap)
        return _duration(waited) if waited > limit else None

    def _when(self, moment: str | None) -> str:
        if moment is None:
            return "none yet"
        seconds = self._since(moment)
        if seconds > timedelta(days=2).total_seconds():
            return moment[:10]
        return "just now" if seconds < 60 else f"{_duration(seconds)} ago"

    def _since(self, moment: str) -> float:
        return (self._now - datetime.fromisoformat(moment)).total_seconds()


@lru_cache(2**14)
def natural_order(name: str) -> tuple[object, ...]:
    """A sort key by which lot-2 comes before lot-10."""
    parts = re.split(r"([0-9]+)", name.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _unsettled(state: CampaignState) -> Iterator[Need]:
    """What waits for a person, however old the lot is."""
    if state.held:
        yield Need(f"{plural(state.held, 'held result')} to accept or dismiss", "held")
    if rejects := state.rejects.holding_back:
        yield Need(f"{plural(rejects, 'rejected message')} to send again or dismiss", "rejects")


def _failures(state: CampaignState) -> Iterator[Need]:
    decision = state.decision
    if decision and decision.state == "not-met":
        yield Need("The requirement is not met")
    elif decision and decision.failed_since_met:
        yield Need(f"{plural(decision.failed_since_met, 'specimen')} failed after it was met")


def _from_the_estimate(activity: Activity) -> Iterator[Need]:
    if activity.last_was_rejected:
        yield Need("The last message was rejected", "rejects")
    for code in activity.codes:
        if code in CALL_FOR_A_PERSON:
            yield Need(CALL_FOR_A_PERSON[code], "warnings")


def _duration(seconds: float) -> str:
    minutes = int(seconds // 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes // 60} h" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days"
