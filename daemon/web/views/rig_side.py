"""A campaign as one rig or station sees it: what to set, and where to send the first result."""

from decimal import Decimal
from typing import NamedTuple, Self

from ....campaign.payloads.rig_format import RigFormat, for_rig, force_for_rig
from ....campaign.state import CampaignState
from ....campaign.stations.state import Feed
from ....config.settings import Settings
from ....intake.live.recorder import Owned


class Setting(NamedTuple):
    """A target as a machine is set to it."""

    number: Decimal
    unit: str | None
    """None where the settings give a scale, but no `rig_unit`."""
    is_force: bool
    """If so, it holds for a specimen of nominal sizes."""


class RigSide(NamedTuple):
    station: str | None
    state: CampaignState
    """With the machine's own scale, and within its limit."""
    rig_format: RigFormat
    topic: str

    @classmethod
    def of(cls, settings: Settings, campaign: str, owned: Owned, feed: Feed | None) -> Self:
        own = owned.settings.rig_format
        if feed is None or (station := feed.station) is None:
            return cls(None, owned.state, own, own.topic or settings.topics.result(campaign))
        state = station.state_for(owned.state)
        return cls(feed.name, state, station.format_for(own), station.result_topic)

    @property
    def setting(self) -> Setting | None:
        """The target in the machine's own terms. None if there is none, or it is the same."""
        target, rule = self.state.next_target, self.state.rule
        if (force := force_for_rig(target, rule)) is not None:
            return Setting(force, self.rig_format.force_unit(rule), is_force=True)
        sent = for_rig(target, rule)
        if sent is None or sent == target:
            return None
        return Setting(sent, self.rig_format.unit(rule), is_force=False)
