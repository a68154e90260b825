"""A campaign's page, as panels. The target, the decision and the record need no helper process."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ....campaign.deciding.wording import decision_sentence
from ....campaign.state import CampaignState
from ....common.errors import InputError, ServiceError
from ...activity import Activity
from ...campaigns import Campaigns
from ...health import Health
from ..helpers.page_cache import CachedPanels, PageCache
from ..lookups import Lookups, Snapshot
from .commands import publish_example
from .overview import Overview, Overviews
from .panel import PLOTS, Panel, render
from .rig_side import RigSide

Absence = Literal["standby", "removed"]

_STATE = "state_panels.html"
_FROM_THE_LOG = (
    *("verdict", "count", "exceptions", "basis", "warning-titles", "warnings", "held"),
    *("signatures", "about", "steps", "findings", "results", "rejects", *PLOTS),
)


class FirstResult(NamedTuple):
    """How to send it. A campaign that no daemon runs here has no topic."""

    enter: str
    topic: str | None = None
    broker: str | None = None
    publish: str | None = None


class _Read(NamedTuple):
    """All that a page waits for."""

    snapshot: Snapshot | None
    view: CachedPanels
    fault: str | None = None


class Pages:
    def __init__(
        self,
        campaigns: Campaigns,
        health: Health,
        activity: Mapping[str, Activity],
        lookups: Lookups,
        page_cache: PageCache,
    ) -> None:
        self._campaigns, self._health, self._activity = campaigns, health, activity
        self._lookups, self._page_cache = lookups, page_cache

    def alerts(self) -> Panel:
        """The panel of the daemon's faults, which every page shows."""
        return render(_STATE, "alerts", self._health.faults(), None, (), None)

    async def of_campaign(self, name: str) -> list[Panel]:
        return self._panels(name, await self._read(name))

    async def of_station(self, station: str) -> list[Panel]:
        name = self._campaign_on(station)
        read = await self._read(name)
        if name != self._campaign_on(station):  # it has moved meanwhile
            return await self.of_station(station)
        return self._panels(name, read, station)

    async def _read(self, name: str) -> _Read:
        try:
            snapshot = await self._lookups.snapshot(name)
        except (ServiceError, InputError) as error:
            return _Read(None, CachedPanels(), str(error))
        if snapshot is None:
            return _Read(None, CachedPanels())
        view = await self._page_cache.view(name, snapshot)
        owned = self._campaigns.owned.get(name)  # a result may have come during that wait
        return _Read(Snapshot.of(owned) if owned else snapshot, view)

    def _campaign_on(self, station: str) -> str:
        feed = self._campaigns.stations.get(station)
        return feed.campaign if feed else ""

    def _panels(self, name: str, read: _Read, station: str | None = None) -> list[Panel]:
        glance = Overviews(self._campaigns, self._activity).of(name, read.snapshot)
        state, view = glance.state, read.view
        rigs = self._rigs(glance, station)
        feed = self._campaigns.stations.get(station or "")
        faults = self._health.faults() + ([f"{feed.fault}."] if feed and feed.fault else [])
        absence = None if read.fault else self._absence(glance, station)
        failures = sorted({*view.failures.values()})
        return [
            render(_STATE, "alerts", faults, absence, failures, read.fault),
            render(_STATE, "heading", name, station, glance.stations),
            render(_STATE, "needs", name, glance.needs),
            render(_STATE, "latest-entry", state),
            render(_STATE, "decision", state, state and _sentence(state)),
            render(_STATE, "target", name, None if glance.is_standby else state, rigs),
            render(_STATE, "record", state),
            render(_STATE, "start", self._first_result(glance, rigs)),
            render(_STATE, "finish", self._closing(glance)),
            *(view.panels.get(part) or _placeholder(part, state) for part in _FROM_THE_LOG),
        ]

    def _absence(self, glance: Overview, station: str | None) -> Absence | None:
        """Why a page has no target to show. While the daemon starts, an alert says that."""
        if not self._campaigns.confirmed_at:
            return None
        if glance.is_standby:
            return "standby"
        return "removed" if glance.state is None else None

    def _rigs(self, glance: Overview, station: str | None) -> list[RigSide]:
        """Who is sent the target: the page's station, or the campaign's, or else its own rig."""
        campaigns = self._campaigns
        if (owned := campaigns.owned.get(glance.name)) is None:
            return []
        stations = [station] if station else glance.stations or [""]
        feeds = map(campaigns.stations.get, stations)
        return [RigSide.of(campaigns.settings, glance.name, owned, feed) for feed in feeds]

    def _first_result(self, glance: Overview, rigs: list[RigSide]) -> FirstResult | None:
        state = glance.state
        if state is None or state.results or state.closed or glance.is_standby:
            return None
        enter = self._page_cache.commands.enter(glance.name)
        if not rigs:
            return FirstResult(enter)
        broker = self._campaigns.settings.mqtt.broker
        return FirstResult(enter, rigs[0].topic, str(broker), publish_example(broker, rigs[0]))

    def _closing(self, glance: Overview) -> str | None:
        """The command that ends a lot, once that is decided."""
        state = glance.state
        if not (state and state.decision) or state.decision.state == "open" or state.closed:
            return None
        return self._page_cache.commands.close(glance.name)


def _sentence(state: CampaignState) -> str | None:
    if state.decision is None:
        return None
    return decision_sentence(state.decision, state.rule.unit, closed=state.closed)


def _placeholder(name: str, state: CampaignState | None) -> Panel:
    panel = render(_STATE, name, name, state is not None, macro="pending")
    return panel._replace(is_placeholder=True)
