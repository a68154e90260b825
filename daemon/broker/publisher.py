"""What the daemon publishes: verdicts, targets and estimates."""

import asyncio
from collections.abc import Iterable

from ...campaign.messages import TargetMessage, VerdictMessage, encode
from ...campaign.payload import Rejection
from ...campaign.result import is_delta_record
from ...campaign.rig_format import for_rig
from ...campaign.suspect import CODE as SUSPECT
from ...common.caveat import Caveat
from ...common.clock import now
from ...mqtt.link import Link
from ...storage.recorder import Arrival, Outcome, Owned
from ..campaigns import Campaigns


class Publisher:
    """Publishes on the current connection. With none, it drops what it is given.

    Each new connection publishes every target and estimate, and a rig with no verdict resends.
    """

    def __init__(self, campaigns: Campaigns) -> None:
        self.link: Link | None = None
        self.online = asyncio.Event()
        """Set while the daemon is subscribed and has published its targets."""
        self._campaigns = campaigns
        self._topics = campaigns.settings.topics
        self._published: dict[str, Owned] = {}
        self._behind: set[str] = set()

    def send_verdict(self, outcome: Outcome) -> None:
        if self.link:
            self.link.send(self._topics.verdict(outcome.campaign), encode(verdict_message(outcome)))

    def send_estimate(self, campaign: str, payload: bytes) -> bool:
        """False if it is too large for the broker."""
        topic = self._topics.estimate(campaign)
        if self.link:
            if len(payload) + len(topic.encode()) + 16 > self.link.max_packet:
                return False
            self.link.send(topic, payload, retain=True)
        return True

    def send_again(self, arrivals: Iterable[Arrival]) -> bool:
        """Publish results on the topics that they came in on. False if there is no connection."""
        if self.link:
            for arrival in arrivals:
                self.link.send(arrival.topic, arrival.payload)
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
    return owned.epoch, state.closed, state.target, state.record, owned.settings.rig_format


def target_message(campaign: str, owned: Owned, daemon: str, at: str) -> TargetMessage:
    state, rule = owned.state, owned.state.rule
    return TargetMessage(
        campaign,
        state.status,
        for_rig(state.next_target, rule),
        for_rig(state.record, rule),
        owned.settings.rig_format.unit(rule),
        owned.epoch,
        state.sequence,
        daemon,
        at,
        rule.direction,
        rule.scale,
    )


def verdict_message(outcome: Outcome) -> VerdictMessage:
    state, parsed, admission = outcome.owned.state, outcome.parsed, outcome.admission
    current = (
        state.status,
        for_rig(state.next_target, state.rule),
        for_rig(state.record, state.rule),
        outcome.owned.epoch,
        state.sequence,
    )
    if isinstance(parsed, Rejection):
        return VerdictMessage(
            parsed.specimen,
            "rejected",
            False,
            False,
            *current,
            parsed.rig,
            parsed.token,
            parsed.reason,
        )
    assert admission is not None
    verdict, reason = admission.entry.verdict, admission.entry.reason
    assert verdict is not None
    return VerdictMessage(
        parsed.result.specimen,
        verdict,
        is_delta_record(verdict),
        admission.duplicate,
        *current,
        parsed.result.rig,
        parsed.token,
        reason if verdict == "held" else None,
        (Caveat(SUSPECT, reason),) if reason and verdict == "record" else (),
    )
