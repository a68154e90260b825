"""What the daemon tells rigs: verdicts and targets."""

from collections.abc import Iterable

from ...campaign.messages import TargetMessage, VerdictMessage, encode
from ...campaign.payload import Rejection
from ...campaign.result import is_delta_record
from ...campaign.rig_format import for_rig
from ...campaign.suspect import CODE as SUSPECT
from ...common.caveat import Caveat
from ...common.clock import now
from ...storage.recorder import Outcome, Owned
from ..state import DaemonState


class Publisher:
    """Keeps the retained targets current, for the campaigns whose results we are subscribed to."""

    def __init__(self, daemon_state: DaemonState) -> None:
        self._daemon_state = daemon_state
        self._told: dict[str, Owned] = {}
        self._behind: set[str] = set()

    def announce(self, campaigns: Iterable[str]) -> None:
        daemon_state, at = self._daemon_state, now()
        for name in campaigns:
            owned = daemon_state.owned.get(name)
            if owned and daemon_state.link:
                message = target_message(name, owned, daemon_state.settings.name, at)
                daemon_state.link.send(
                    daemon_state.settings.topics.target(name), encode(message), retain=True
                )
                self._told[name] = owned

    def note_changes(self, campaigns: Iterable[str]) -> None:
        """Announce each new instruction now. A mere new sequence number waits for `catch_up`."""
        urgent = []
        for name in campaigns:
            told, owned = self._told.get(name), self._daemon_state.owned.get(name)
            if told and owned and _instruction(told) != _instruction(owned):
                urgent.append(name)
            elif told and owned and told.state.sequence != owned.state.sequence:
                self._behind.add(name)
        if urgent:
            self.announce(urgent)
            self._behind.difference_update(urgent)

    def catch_up(self) -> None:
        if self._behind:
            self.announce(self._behind)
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
