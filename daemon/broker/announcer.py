"""What the daemon tells rigs: verdicts and targets."""

from collections.abc import Iterable

from ...campaign.dialect import for_rig
from ...campaign.messages import TargetMessage, VerdictMessage, encode
from ...campaign.payload import Rejection
from ...campaign.result import is_delta_record
from ...campaign.suspect import CODE as SUSPECT
from ...common.caveat import Caveat
from ...common.clock import now
from ...storage.recorder import Outcome, Owned
from ..board import Board


class Announcer:
    """Keeps the retained targets current, for the campaigns whose results we are subscribed to."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._told: dict[str, Owned] = {}
        self._behind: set[str] = set()

    def announce(self, campaigns: Iterable[str]) -> None:
        board, at = self._board, now()
        for name in campaigns:
            owned = board.owned.get(name)
            if owned and board.link:
                message = target_message(name, owned, board.settings.name, at)
                board.link.send(board.settings.topics.target(name), encode(message), retain=True)
                self._told[name] = owned

    def note_changes(self, campaigns: Iterable[str]) -> None:
        """Announce each new instruction now. A mere new sequence number waits for `catch_up`."""
        urgent = []
        for name in campaigns:
            told, owned = self._told.get(name), self._board.owned.get(name)
            if told and owned and _instruction(told) != _instruction(owned):
                urgent.append(name)
            elif told and owned and told.standing.sequence != owned.standing.sequence:
                self._behind.add(name)
        if urgent:
            self.announce(urgent)
            self._behind.difference_update(urgent)

    def catch_up(self) -> None:
        if self._behind:
            self.announce(self._behind)
            self._behind.clear()


def _instruction(owned: Owned) -> tuple[object, ...]:
    standing = owned.standing
    return owned.epoch, standing.closed, standing.target, standing.record, owned.settings.dialect


def target_message(campaign: str, owned: Owned, daemon: str, at: str) -> TargetMessage:
    standing, rule = owned.standing, owned.standing.rule
    return TargetMessage(
        campaign,
        standing.state,
        for_rig(standing.next_target, rule),
        for_rig(standing.record, rule),
        owned.settings.dialect.unit(rule),
        owned.epoch,
        standing.sequence,
        daemon,
        at,
        rule.direction,
        rule.scale,
    )


def verdict_message(outcome: Outcome) -> VerdictMessage:
    standing, parsed, admission = outcome.owned.standing, outcome.parsed, outcome.admission
    current = (
        standing.state,
        for_rig(standing.next_target, standing.rule),
        for_rig(standing.record, standing.rule),
        outcome.owned.epoch,
        standing.sequence,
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
