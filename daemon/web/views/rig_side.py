"""A campaign as one rig or station sees it: what to set, and where to send the first result."""

from decimal import Decimal
from typing import NamedTuple, Self

from ....campaign.payloads.rig_format import RigFormat, for_rig, force_for_rig
from ....campaign.rule import Rule
from ....campaign.stations.state import Feed
from ....config.settings import Settings
from ....intake.live.recorder import Owned

Quantity = tuple[Decimal, str | None]


class RigSide(NamedTuple):
    target: Decimal | None
    rule: Rule
    """With the machine's own scale."""
    rig_format: RigFormat
    topic: str

    @classmethod
    def of(cls, settings: Settings, campaign: str, owned: Owned, feed: Feed | None) -> Self:
        target, rule, own = owned.state.next_target, owned.state.rule, owned.settings.rig_format
        if feed is None or (station := feed.station) is None:
            return cls(target, rule, own, own.topic or settings.topics.result(campaign))
        rig_format = station.format_for(own)
        state = station.state_for(owned.state)
        return cls(state.next_target, state.rule, rig_format, station.result_topic)

    @property
    def force(self) -> Quantity | None:
        """The target for a specimen of nominal sizes."""
        force = force_for_rig(self.target, self.rule)
        return None if force is None else (force, self.rig_format.force_unit(self.rule))

    @property
    def scaled(self) -> Quantity | None:
        """The target in the rig's own sign and unit, if that is another number."""
        sent = for_rig(self.target, self.rule)
        if sent is None or sent == self.target:
            return None
        return sent, self.rig_format.unit(self.rule)
