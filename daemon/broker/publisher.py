"""What the daemon publishes: verdicts, targets and estimates."""

import asyncio
from collections.abc import Iterable

from ...campaign.messages import encode
from ...common.clock import now
from ...mqtt.link import Link
from ...storage.recorder import Arrival, Outcome, Owned
from ..campaigns import Campaigns
from .estimate_sender import EstimateSender
from .replies import target_message, verdict_message


class Publisher:
    """Publishes on the current connection. With none, it drops what it is given.

    Each new connection publishes every target and estimate, and a rig with no verdict resends.
    """

    def __init__(self, campaigns: Campaigns) -> None:
        self.estimates: EstimateSender
        self.link: Link | None = None
        self.online = asyncio.Event()
        """Set while the daemon is subscribed and has published its targets."""
        self._campaigns = campaigns
        self._topics = campaigns.settings.topics
        self._published: dict[str, Owned] = {}
        self._behind: set[str] = set()

    def use(self, link: Link | None) -> None:
        """Take a new connection, or none."""
        self.link = link
        self.online.clear()
        self._published.clear()
        self._behind.clear()

    def send_verdict(self, outcome: Outcome) -> None:
        if self.link:
            message = verdict_message(outcome, self._campaigns.settings.name)
            self.link.send(self._topics.verdict(outcome.campaign), encode(message))

    def send_estimate(self, campaign: str, payload: bytes) -> bool:
        if campaign in self._published:  # otherwise the broker may not even carry its topics
            self.estimates.send(campaign, payload)
        return True

    def send_again(self, arrivals: Iterable[Arrival]) -> bool:
        """Publish results on the topics that they came in on. False if there is no connection."""
        if self.link:
            for arrival in arrivals:
                self.link.send(arrival.topic, arrival.payload, before_acks=True)
        return self.link is not None

    def send_targets(self, campaigns: Iterable[str]) -> None:
        daemon, at = self._campaigns.settings.name, now()
        for name in campaigns:
            owned = self._campaigns.owned.get(name)
            if owned and self.link:
                message = target_message(name, owned, daemon, at)
                self.link.send(self._topics.target(name), encode(message), retain=True)
                self._published[name] = owned

    def note_changes(self, campaigns: Iterable[str]) -> None:
        """Publish each changed target now. A mere new sequence number waits for `catch_up`."""
        urgent = []
        for name in campaigns:
            last, owned = self._published.get(name), self._campaigns.owned.get(name)
            if last and owned and _instruction(last) != _instruction(owned):
                urgent.append(name)
            elif last and owned and last.state.sequence != owned.state.sequence:
                self._behind.add(name)
        if urgent:
            self.send_targets(urgent)
            self._behind.difference_update(urgent)

    def catch_up(self) -> None:
        if self._behind:
            self.send_targets(self._behind)
            self._behind.clear()


def _instruction(owned: Owned) -> tuple[object, ...]:
    state = owned.state
    decision = state.decision and state.decision.state
    return owned.epoch, state.closed, state.target, state.record, decision, owned.settings
