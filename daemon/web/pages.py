"""The two pages, as panels. The target, the record and the faults need no helper process."""

from ...campaign.rig_format import for_rig
from ..campaigns import Campaigns
from ..health import Health
from .page_cache import PageCache, View
from .panel import Panel, render

LIST_LENGTH = 100
"""Campaigns on one page of the list, which the event loop has to write."""

_PANELS = "state_panels.html"
_FROM_THE_LOG = (
    *("verdict", "count", "warnings", "findings", "results", "rejects"),
    *("specimens", "hazard", "probability"),
)


def list_panels(campaigns: Campaigns, health: Health, start: int) -> list[Panel]:
    names = sorted(campaigns.settings.campaigns)
    rows = [(name, campaigns.owned.get(name)) for name in names[start : start + LIST_LENGTH]]
    starts = range(0, len(names), LIST_LENGTH)
    return [
        render(_PANELS, "alerts", health.faults(), None, ()),
        render(_PANELS, "campaigns", rows, [(n, names[n]) for n in starts], start),
    ]


async def campaign_panels(
    campaigns: Campaigns, health: Health, page_cache: PageCache, campaign: str
) -> list[Panel]:
    view = await page_cache.view(campaign) if campaign in campaigns.owned else View()
    owned = campaigns.owned.get(campaign)  # as it is after that wait
    absence = told = None
    if owned is None:
        absence = "standby" if campaign in campaigns.settings.campaigns else "removed"
    elif (rule := owned.state.rule).scale != 1:
        told = for_rig(owned.state.next_target, rule), owned.settings.rig_format.unit(rule)
    state = owned and owned.state
    return [
        render(_PANELS, "alerts", health.faults(), absence, sorted({*view.failures.values()})),
        render(_PANELS, "target", state, told),
        render(_PANELS, "record", state),
        *(view.panels.get(name) or _pending(name) for name in _FROM_THE_LOG),
    ]


def _pending(name: str) -> Panel:
    return render(_PANELS, name, name, macro="pending")
