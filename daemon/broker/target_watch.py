"""Watching our campaigns' target topics, so that no stale target stays retained there."""

from ...campaign.messages import decode_target
from ...mqtt.link import Delivery
from ..intake import Intake
from ..log_events import LogEvents
from ..state import DaemonState
from ..workers.estimates import Estimates
from .publisher import Publisher

_LATEST_EPOCH = 2**53


class TargetWatch:
    def __init__(
        self,
        daemon_state: DaemonState,
        intake: Intake,
        publisher: Publisher,
        estimates: Estimates,
        log_events: LogEvents,
    ) -> None:
        self._daemon_state, self._intake, self._publisher = daemon_state, intake, publisher
        self._estimates, self._log_events = estimates, log_events

    def see(self, campaign: str, delivery: Delivery) -> None:
        daemon_state, seen = self._daemon_state, decode_target(delivery.payload)
        owned = daemon_state.owned.get(campaign)
        if owned is None:
            if seen and seen.daemon == daemon_state.settings.name:
                # Beside our heartbeat, it would have rigs break specimens that nobody records.
                delivery.link.send(delivery.topic, b"", retain=True)
        elif delivery.retained:  # from before we subscribed; our own target follows anyway
            ours = (owned.epoch, owned.state.sequence)
            if seen and seen.epoch < _LATEST_EPOCH and (seen.epoch, seen.sequence) > ours:
                self._intake.outbid(campaign, seen.epoch)
        else:
            if seen is None or seen.epoch < owned.epoch:
                self._publisher.announce([campaign])
                self._estimates.outdate([campaign])
            if seen and seen.daemon != daemon_state.settings.name:
                self._log_events.rival(campaign, seen.daemon)
                self._intake.sync_soon()
