"""The pages, as panels. The list, the target and the decision need no helper process."""

from collections.abc import Mapping
from typing import NamedTuple

from ....campaign.deciding.wording import decision_sentence
from ....intake.live.recorder import Owned
from ...activity import Activity
from ...campaigns import Campaigns
from ...health import Health
from ..helpers.page_cache import CachedPanels, PageCache
from .campaign_list import CampaignList
from .commands import publish_example
from .overview import Overview, overviews
from .panel import PLOTS, Panel, render
from .rig_side import RigSide

_STATE = "state_panels.html"
_FROM_THE_LOG = (
    *("verdict", "count", "basis", "warning-codes", "warnings", "held"),
    *("findings", "results", "rejects", *PLOTS),
)


class FirstResult(NamedTuple):
    """How to send it."""

    topic: str
    broker: str
    publish: str | None
    enter: str


class Pages:
    def __init__(
        self,
        campaigns: Campaigns,
        health: Health,
        activity: Mapping[str, Activity],
        page_cache: PageCache,
    ) -> None:
        self._campaigns, self._health = campaigns, health
        self._activity, self._page_cache = activity, page_cache
        self._list = CampaignList(campaigns, activity)

    def of_list(self, start: int) -> list[Panel]:
        return [
            render(_STATE, "alerts", self._health.faults(), None, ()),
            *self._list.panels(start),
        ]

    async def of_campaign(self, name: str) -> list[Panel]:
        view = await self._view(name)
        return self._panels(name, view, known=name in self._campaigns.settings.campaigns)

    async def of_station(self, station: str) -> list[Panel]:
        name = self._campaign_on(station)
        view = await self._view(name)
        if name != self._campaign_on(station):  # it has moved meanwhile
            return await self.of_station(station)
        known = station in self._campaigns.configured.stations
        return self._panels(name, view, station, known=known)

    async def _view(self, name: str) -> CachedPanels:
        return (
            await self._page_cache.view(name) if name in self._campaigns.owned else CachedPanels()
        )

    def _campaign_on(self, station: str) -> str:
        feed = self._campaigns.stations.get(station)
        return feed.campaign if feed else ""

    def _panels(
        self, name: str, view: CachedPanels, station: str | None = None, *, known: bool
    ) -> list[Panel]:
        campaigns = self._campaigns
        [glance], owned = overviews(campaigns, self._activity, [name]), campaigns.owned.get(name)
        state, feed = glance.state, campaigns.stations.get(station or "")
        if state and feed and feed.station:
            state = feed.station.state_for(state)
        faults = self._health.faults() + ([f"{feed.fault}."] if feed and feed.fault else [])
        absence = None if owned else "standby" if known else "removed"
        decision = state and state.decision
        sentence = state and decision and decision_sentence(decision, state.rule.unit)
        rig = owned and RigSide.of(campaigns.settings, name, owned, feed)
        return [
            render(_STATE, "alerts", faults, absence, sorted({*view.failures.values()})),
            render(_STATE, "heading", name, station, glance.stations),
            render(_STATE, "needs", name, glance.needs),
            render(_STATE, "decision", decision, sentence),
            render(_STATE, "target", state, rig, station is not None),
            render(_STATE, "record", state),
            render(_STATE, "start", owned and self._first_result(glance, owned, station)),
            *(view.panels.get(part) or _pending(part, owned) for part in _FROM_THE_LOG),
        ]

    def _first_result(
        self, glance: Overview, owned: Owned, station: str | None
    ) -> FirstResult | None:
        """A campaign that a station is on expects it from there."""
        if owned.state.results or owned.state.closed:
            return None
        settings = self._campaigns.settings
        feed = self._campaigns.stations.get(station or next(iter(glance.stations), ""))
        rig, broker = RigSide.of(settings, glance.name, owned, feed), settings.mqtt.broker
        enter = self._page_cache.commands.enter(glance.name)
        return FirstResult(rig.topic, str(broker), publish_example(broker, rig), enter)


def _pending(name: str, owned: Owned | None) -> Panel:
    return render(_STATE, name, name, owned is not None, macro="pending")
