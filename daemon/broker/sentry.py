"""Watching our campaigns' target topics, so that no stale target stays retained there."""

from ...campaign.messages import decode_target
from ...mqtt.link import Delivery
from ..board import Board
from ..intake import Intake
from ..journal import Journal
from ..workers.estimates import Estimates
from .announcer import Announcer

_LATEST_EPOCH = 2**53


class Sentry:
    def __init__(
        self,
        board: Board,
        intake: Intake,
        announcer: Announcer,
        estimates: Estimates,
        journal: Journal,
    ) -> None:
        self._board, self._intake, self._announcer = board, intake, announcer
        self._estimates, self._journal = estimates, journal

    def see(self, campaign: str, delivery: Delivery) -> None:
        board, seen = self._board, decode_target(delivery.payload)
        owned = board.owned.get(campaign)
        if owned is None:
            if seen and seen.daemon == board.settings.name:
                # Beside our heartbeat, it would have rigs break specimens that nobody records.
                delivery.link.send(delivery.topic, b"", retain=True)
        elif delivery.retained:  # from before we subscribed; our own target follows anyway
            ours = (owned.epoch, owned.standing.sequence)
            if seen and seen.epoch < _LATEST_EPOCH and (seen.epoch, seen.sequence) > ours:
                self._intake.outbid(campaign, seen.epoch)
        else:
            if seen is None or seen.epoch < owned.epoch:
                self._announcer.announce([campaign])
                self._estimates.outdate([campaign])
            if seen and seen.daemon != board.settings.name:
                self._journal.rival(campaign, seen.daemon)
                self._intake.sync_soon()
