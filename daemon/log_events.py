"""What the daemon says in its log. Whatever can repeat without end is rationed."""

import time
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from structlog.typing import FilteringBoundLogger

from ..campaign.payload import Rejection
from ..campaign.suspect import CODE as SUSPECT
from ..common.caveat import Caveat
from ..common.decimals import with_unit
from ..common.text import excerpt, plural
from ..mqtt.link import Delivery
from ..storage.recorder import Outcome, Owned

PERIOD = 60.0
JUNK_LINES = 50
"""Lines in each period for each of: rejects, duplicates, and results that are not for us."""


class LogEvents:
    def __init__(self, log: FilteringBoundLogger) -> None:
        self.log = log
        self._period_ends = time.monotonic() + PERIOD
        self._said: Counter[str] = Counter()
        self._unsaid: Counter[str] = Counter()
        self._warned: dict[str, set[str]] = {}

    def outcome(self, outcome: Outcome) -> None:
        parsed, admission, state = outcome.parsed, outcome.admission, outcome.owned.state
        campaign = outcome.campaign
        if isinstance(parsed, Rejection):
            if self._may_say_junk("rejects"):
                of = f" for {excerpt(parsed.specimen)}" if parsed.specimen else ""
                text = f"rejected a payload{of}: {parsed.reason}"
                self.log.warning(text, campaign=campaign, verdict="rejected")
            return
        assert admission is not None
        if admission.duplicate and not self._may_say_junk("duplicates"):
            return
        entry, result = admission.entry, parsed.result
        held = entry.verdict == "held"
        (self.log.warning if held else self.log.info)(
            "result",
            campaign=campaign,
            specimen=result.specimen,
            value=result.value,
            unit=state.rule.unit,
            broke=result.broke,
            verdict=entry.verdict,
            duplicate=admission.duplicate,
            state=state.status,
            target=state.next_target,
            sequence=entry.sequence,
            **({"reason": entry.reason} if held else {}),
        )
        if entry.reason and not held and not admission.duplicate:
            self._warn(campaign, Caveat(SUSPECT, entry.reason))

    def stray(self, delivery: Delivery) -> None:
        if self._may_say_junk("messages for no campaign of ours"):
            self.log.warning(
                f"a message on {excerpt(delivery.topic, 200)} is for no campaign that this "
                f"daemon runs: {excerpt(delivery.payload.decode(errors='replace'), 200)}"
            )

    def estimate(
        self, campaign: str, facts: Mapping[str, object], warnings: Sequence[Caveat]
    ) -> None:
        """A warning is logged when it appears, not at each refresh."""
        self.log.info("estimate", campaign=campaign, **facts)
        known = self._warned.get(campaign, set())
        for warning in warnings:
            # That a young campaign has no estimate of some kind yet is no news.
            if warning.code not in known and not warning.code.startswith("no-"):
                self._warn(campaign, warning)
        self._warned[campaign] = {warning.code for warning in warnings}

    def estimate_failed(self, campaign: str, cause: str) -> None:
        if self._may_say("estimate"):
            self.log.error(f"no new estimate, though intake goes on: {cause}", campaign=campaign)

    def changes(
        self,
        before: Mapping[str, Owned],
        after: Mapping[str, Owned],
        refused: Mapping[str, tuple[object, str]],
    ) -> None:
        self._turn_period()
        for name in before.keys() - after.keys():
            self.log.warning("this daemon no longer runs the campaign", campaign=name)
        for name, (_, cause) in refused.items():
            if self._may_say(cause):
                self.log.error(f"cannot run the campaign: {cause}", campaign=name)
        for name, owned in after.items():
            if name not in before or before[name].state != owned.state:
                state = owned.state
                target = state.next_target
                goal = state.status if target is None else with_unit(target, state.rule.unit)
                what = "amended" if name in before else "taken up"
                text = f"{what} at entry {state.sequence}; next target {goal}"
                self.log.info(text, campaign=name, epoch=owned.epoch, target=target)

    def standing_by(self, campaigns: Collection[str]) -> None:
        for name in sorted(campaigns):
            self.log.info("standing by: another daemon owns the campaign", campaign=name)

    def rival(self, campaign: str, daemon: str) -> None:
        if self._may_say(f"rival {campaign}"):
            self.log.error(
                f"daemon {excerpt(daemon)} publishes targets for this campaign too; "
                "unless this is a takeover on one database, stop one of the two",
                campaign=campaign,
            )

    def online(self, broker: str) -> None:
        self._said["broker"] = 0
        self.log.info(f"online at {broker}")

    def broker_failed(self, broker: str, cause: str) -> None:
        if self._may_say("broker"):
            self.log.error(f"waiting for the broker at {broker}: {cause}")

    def turned_away(self, client: str, cause: str) -> None:
        if self._may_say(cause, 5):
            self.log.warning(f"dropped a client from {client}: {cause}")

    def unverified(self, topic: str) -> None:
        self.log.warning(
            f"could not confirm that the broker lets this daemon read {topic}; "
            "if no results arrive, grant it readwrite there"
        )

    def database_failed(self, cause: str) -> None:
        if self._may_say("database"):
            self.log.error(f"no verdicts until this is mended: {cause}")

    def database_recovered(self) -> None:
        self._said["database"] = 0
        self.log.info("the database works again")

    def sum_up(self) -> None:
        """Say how much was left unsaid, and renew the rations."""
        for subject, number in self._unsaid.items():
            self.log.warning(f"{subject}: {plural(number, 'more line')} not shown", count=number)
        self._said.clear()
        self._unsaid.clear()

    def _warn(self, campaign: str, warning: Caveat) -> None:
        self._warned.setdefault(campaign, set()).add(warning.code)
        self.log.warning(f"{warning.code}: {warning.message}", campaign=campaign, code=warning.code)

    def _may_say_junk(self, subject: str) -> bool:
        allowed = self._may_say(subject, JUNK_LINES)
        if not allowed:
            self._unsaid[subject] += 1
        return allowed

    def _may_say(self, subject: str, times: int = 1) -> bool:
        self._turn_period()
        self._said[subject] += 1
        return self._said[subject] <= times

    def _turn_period(self) -> None:
        if time.monotonic() >= self._period_ends:
            self._period_ends = time.monotonic() + PERIOD
            self.sum_up()
