"""The pages, as panels. The list, the target and the decision need no helper process."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from ...campaign.decision import decision_sentence
from ...campaign.rig_format import RigFormat, for_rig, force_for_rig
from ...campaign.state import CampaignState
from ...storage.recorder import Owned
from ..campaigns import Campaigns
from ..health import Health
from ..signs import Signs
from .commands import publish_example
from .overview import Overview, natural_order, overview
from .page_cache import PageCache, View
from .panel import PLOTS, Panel, render

LIST_LENGTH = 100
"""Campaigns on one page of the list, which the event loop has to write."""

_LIST, _STATE = "list_panels.html", "state_panels.html"
_GROUPS = ("Needs a person", "Running", "Not run by this daemon", "Closed")
_FROM_THE_LOG = (
    *("verdict", "count", "basis", "warning-codes", "warnings", "held"),
    *("findings", "results", "rejects", *PLOTS),
)

Quantity = tuple[Decimal, str | None]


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
        signs: Mapping[str, Signs],
        page_cache: PageCache,
    ) -> None:
        self._campaigns, self._health = campaigns, health
        self._signs, self._page_cache = signs, page_cache

    def of_list(self, start: int) -> list[Panel]:
        names = sorted(self._campaigns.settings.campaigns, key=natural_order)
        rows = sorted((overview(self._campaigns, self._signs, name) for name in names), key=_group)
        shown = groupby(rows[start : start + LIST_LENGTH], _group)
        groups = {_GROUPS[group]: list(members) for group, members in shown}
        closed = groups.pop("Closed", [])
        pages = [(n, min(n + LIST_LENGTH, len(rows))) for n in range(0, len(rows), LIST_LENGTH)]
        return [
            render(_STATE, "alerts", self._health.faults(), None, ()),
            render(_LIST, "heading", ()),
            render(_LIST, "campaigns", groups.items(), closed, pages, start),
        ]

    async def of_campaign(self, name: str, station: str | None = None) -> list[Panel]:
        campaigns = self._campaigns
        view = await self._page_cache.view(name) if name in campaigns.owned else View()
        owned = campaigns.owned.get(name)  # as it is after that wait
        glance = overview(campaigns, self._signs, name)
        state, absence = glance.state, None
        if owned is None:
            absence = "standby" if name in campaigns.settings.campaigns else "removed"
        decision = state and state.decision
        sentence = state and decision and decision_sentence(decision, state.rule.unit)
        setpoints = _setpoints(owned.state, self._format(owned, station)) if owned else (None, None)
        return [
            render(
                _STATE, "alerts", self._health.faults(), absence, sorted({*view.failures.values()})
            ),
            render(_STATE, "heading", name, station, glance.stations),
            render(_STATE, "needs", glance.needs),
            render(_STATE, "decision", decision, sentence),
            render(_STATE, "target", state, *setpoints, station is not None),
            render(_STATE, "record", state),
            render(_STATE, "start", owned and self._first_result(name, owned, station)),
            *(view.panels.get(part) or _pending(part, owned) for part in _FROM_THE_LOG),
        ]

    def _format(self, owned: Owned, station: str | None) -> RigFormat:
        return owned.settings.rig_format

    def _first_result(self, name: str, owned: Owned, station: str | None) -> FirstResult | None:
        if owned.state.results or owned.state.closed:
            return None
        settings, rig_format = self._campaigns.settings, self._format(owned, station)
        topic, broker = rig_format.topic or settings.topics.result(name), settings.mqtt.broker
        publish = publish_example(broker, topic, owned.state.rule, rig_format)
        return FirstResult(topic, str(broker), publish, self._page_cache.commands.enter(name))


def _group(row: Overview) -> int:
    """Its place in `_GROUPS`."""
    if row.state is None:
        return 2
    return 0 if row.needs else 3 if row.state.closed else 1


def _setpoints(state: CampaignState, rig: RigFormat) -> tuple[Quantity | None, Quantity | None]:
    """The target as a force, and as the rig is sent it if that is another number."""
    rule, target = state.rule, state.next_target
    force, sent = force_for_rig(target, rule), for_rig(target, rule)
    return (
        None if force is None else (force, rig.force_unit(rule)),
        None if sent is None or sent == target else (sent, rig.unit(rule)),
    )


def _pending(name: str, owned: Owned | None) -> Panel:
    return render(_STATE, name, name, owned is not None, macro="pending")
