"""Watching our campaigns' target topics, so that no stale target stays retained there."""

from ...campaign.messages import decode_target
from ...mqtt.link import Delivery
from ..campaigns import Campaigns
from ..intake import Intake
from ..log_events import LogEvents
from ..workers.estimates import Estimates
from .publisher import Publisher

_LATEST_EPOCH = 2**53


class TargetWatch:
    def __init__(
        self,
        campaigns: Campaigns,
        intake: Intake,
        publisher: Publisher,
        estimates: Estimates,
        log: LogEvents,
    ) -> None:
        self._campaigns, self._intake, self._publisher = campaigns, intake, publisher
        self._estimates, self._log = estimates, log

    def see(self, campaign: str, delivery: Delivery) -> None:
        campaigns, seen = self._campaigns, decode_target(delivery.payload)
        owned = campaigns.owned.get(campaign)
        if owned is None:
            if seen and seen.daemon == campaigns.settings.name:
                # Clear it, or rigs that hear our heartbeat would obey it, with nobody recording.
                delivery.link.send(delivery.topic, b"", retain=True)
        elif delivery.retained:  # from before we subscribed; our own target follows anyway
            ours = (owned.epoch, owned.state.sequence)
            if seen and seen.epoch < _LATEST_EPOCH and (seen.epoch, seen.sequence) > ours:
                self._intake.outbid(campaign, seen.epoch)
        else:
            if seen is None or seen.epoch < owned.epoch:
                self._publisher.send_targets([campaign])
                self._estimates.outdate([campaign])
            if seen and seen.daemon != campaigns.settings.name:
                self._log.rival(campaign, seen.daemon)
                self._intake.sync_soon()
