"""The events that the daemon logs, each a kind and fields; `sentences` has their wording.

Whatever can repeat without end is limited to so many lines a minute.
"""

import time
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import get_args

from structlog.typing import FilteringBoundLogger

from ...campaign.admission import Admission
from ...campaign.deciding.decision import Decision
from ...campaign.deciding.wording import decision_conditions, decision_sentence
from ...campaign.default_delta import has_default_delta
from ...campaign.entries import Amendment, Entry
from ...campaign.payloads.reading import Rejection
from ...campaign.result import Result
from ...campaign.settling import held_message
from ...campaign.state import CampaignState
from ...campaign.stations.state import Feed
from ...campaign.suspect import CODE as SUSPECT
from ...common.caveat import Caveat
from ...intake.live.recorder import Outcome, Owned
from ...mqtt.link import Delivery

PERIOD = 60.0
JUNK_LINES = 50
"""Lines in each period for each of: rejects, duplicates, and results that are not for us."""
_LONGEST_TEXT = 256
"""Characters that a field takes from a message that was no result."""


class LogEvents:
    """Logs what happens in the daemon, and holds back what would flood the log."""

    def __init__(self, log: FilteringBoundLogger) -> None:
        self.info, self.warning, self.error = log.info, log.warning, log.error
        self._period_ends = time.monotonic() + PERIOD
        self._lines: Counter[str] = Counter()
        self._withheld: Counter[str] = Counter()
        self._warned: dict[str, set[str]] = {}
        self._decided: dict[str, object] = {}

    def outcome(self, outcome: Outcome) -> None:
        """Log a result with its verdict, or a reject."""
        parsed, admission, state = outcome.parsed, outcome.admission, outcome.owned.state
        campaign = outcome.campaign
        if isinstance(parsed, Rejection):
            if self._may_log_junk("rejects"):
                specimen = parsed.specimen and parsed.specimen[:_LONGEST_TEXT]
                self.warning(
                    "rejected",
                    campaign=campaign,
                    verdict="rejected",
                    specimen=specimen,
                    reason=parsed.reason,
                )
            return
        assert admission is not None
        if admission.duplicate and not self._may_log_junk("duplicates"):
            return
        self._result(campaign, admission, parsed.result, state, outcome.stored_in or campaign)

    def appended(self, entries: Mapping[str, Sequence[Entry]], owned: Mapping[str, Owned]) -> None:
        """Log what people and other programs have added to the campaigns, such as typed results."""
        for campaign in entries.keys() & owned.keys():
            state = owned[campaign].state
            for entry in entries[campaign]:
                if entry.kind == "result" and entry.result:
                    admission = Admission(entry, False, state)
                    self._result(campaign, admission, entry.result, state, campaign)
                elif entry.kind in ("note", "sign"):
                    kind = "noted" if entry.kind == "note" else "signed"
                    self.info(kind, campaign=campaign, sequence=entry.sequence, by=entry.by)
            if any(entry.kind in get_args(Amendment) for entry in entries[campaign]):
                self._standing("amended", campaign, owned[campaign])
            self._decision(campaign, state)

    def _result(
        self,
        campaign: str,
        admission: Admission,
        result: Result,
        state: CampaignState,
        stored_in: str,
    ) -> None:
        entry, decision = admission.entry, state.decision
        held = entry.verdict == "held"
        (self.warning if held else self.info)(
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
            **({"by": entry.by} if entry.by else {}),
            **({"direction": "upper"} if state.rule.direction == "upper" else {}),
            **({"step": state.rule.step} if state.rule.step else {}),
            **(_decision_fields(decision) | {"passed": admission.passed} if decision else {}),
            **({"reason": held_message(stored_in, entry)} if held else {}),
        )
        if entry.reason and not held and not admission.duplicate:
            self._warn(campaign, Caveat(SUSPECT, entry.reason))
        self._decision(campaign, state)

    def stray(self, delivery: Delivery) -> None:
        """Log a message that is for no campaign of this daemon."""
        if self._may_log_junk("messages for no campaign of ours"):
            payload = delivery.payload.decode(errors="replace")[:_LONGEST_TEXT]
            self.warning("stray", topic=delivery.topic[:_LONGEST_TEXT], payload=payload)

    def estimate(
        self, campaign: str, fields: Mapping[str, object], warnings: Sequence[Caveat]
    ) -> None:
        """Log an estimate, and those of its warnings that the last one did not have."""
        self.info("estimate", campaign=campaign, **fields)
        known = self._warned.get(campaign, set())
        for warning in warnings:
            # That a young campaign has no estimate of some kind yet is no news.
            if warning.code not in known and not warning.code.startswith("no-"):
                self._warn(campaign, warning)
        self._warned[campaign] = {warning.code for warning in warnings}

    def estimate_failed(self, campaign: str, cause: str) -> None:
        if self._may_log("estimate"):
            self.error("estimate-failed", campaign=campaign, cause=cause)

    def estimate_shortened(self, campaign: str, warning: Caveat) -> None:
        if self._may_log(f"shortened {campaign}"):
            self.warning("warning", campaign=campaign, code=warning.code, message=warning.message)

    def changes(
        self,
        before: Mapping[str, Owned],
        after: Mapping[str, Owned],
        refused: Mapping[str, tuple[object, str]],
        appended: Collection[str],
    ) -> None:
        """Log the campaigns that were taken up, given a new rule, given up or refused.

        A rule that came with `appended` entries has been logged with those.
        """
        self._end_period_if_due()
        for name in before.keys() - after.keys():
            self.warning("given-up", campaign=name)
        for name, (_, cause) in refused.items():
            if self._may_log(cause):
                self.error("campaign-refused", campaign=name, cause=cause)
        for name, owned in after.items():
            if name not in before:
                self._standing("taken-up", name, owned)
            elif before[name].state.rule != owned.state.rule and name not in appended:
                self._standing("amended", name, owned)
            if name not in before or before[name].state != owned.state:
                self._decision(name, owned.state)

    def waiting(self, campaigns: Collection[str]) -> None:
        """Log the signed campaigns whose changed table cannot be applied."""
        for name in sorted(campaigns):
            self.warning("settings-wait", campaign=name)

    def _standing(self, event: str, campaign: str, owned: Owned) -> None:
        state = owned.state
        self.info(
            event,
            campaign=campaign,
            epoch=owned.epoch,
            target=state.next_target,
            unit=state.rule.unit,
            state=state.status,
            sequence=state.sequence,
            direction=state.rule.direction,
            delta=state.rule.delta,
            delta_is_default=has_default_delta(state.rule, owned.settings.resolution),
        )

    def stations(self, before: Mapping[str, Feed], after: Mapping[str, Feed]) -> None:
        for name, feed in after.items():
            if name not in before or before[name].campaign != feed.campaign:
                self.info("station", campaign=feed.campaign, station=name)
            if feed.fault and self._may_log(feed.fault):
                self.error(
                    "station-stopped", campaign=feed.campaign, station=name, cause=feed.fault
                )

    def standing_by(self, campaigns: Collection[str]) -> None:
        for name in sorted(campaigns):
            self.info("standing-by", campaign=name)

    def rival(self, campaign: str, daemon: str) -> None:
        if self._may_log(f"rival {campaign}"):
            self.error("rival", campaign=campaign, daemon=daemon[:_LONGEST_TEXT])

    def online(self, broker: str) -> None:
        self._forget("broker: ")
        self.info("online", broker=broker)

    def broker_failed(self, broker: str, cause: str) -> None:
        """Log each new cause: the first, such as a hang-up, may not be the one to mend."""
        if self._may_log(f"broker: {cause}"):
            self.error("broker-failed", broker=broker, cause=cause)

    def publication_delayed(self, topic: str, cause: str) -> None:
        if self._may_log(f"delayed {cause}"):
            self.warning("publication-delayed", topic=topic, cause=cause)

    def turned_away(self, client: str, cause: str) -> None:
        if self._may_log(cause, 5):
            self.warning("client-dropped", client=client, cause=cause)

    def unverified(self, topic: str) -> None:
        self.warning("unverified", topic=topic)

    def database_failed(self, cause: str) -> None:
        if self._may_log(f"database: {cause}"):
            self.error("database-failed", cause=cause)

    def database_recovered(self) -> None:
        self._forget("database: ")
        self.info("database-recovered")

    def sum_up(self) -> None:
        """Log how many lines were withheld, and start counting afresh."""
        for subject, number in self._withheld.items():
            self.warning("lines-withheld", subject=subject, count=number)
        self._lines.clear()
        self._withheld.clear()

    def _decision(self, campaign: str, state: CampaignState) -> None:
        """Log the decision when it is first known, and when it or its requirement changes."""
        decision = state.decision
        if decision is None:
            self._decided.pop(campaign, None)
            return
        gist = (
            decision.requirement,
            decision.state,
            decision.held_back,
            decision_conditions(decision),
        )
        if self._decided.get(campaign) != gist:
            self._decided[campaign] = gist
            self.info(
                "decision",
                campaign=campaign,
                decided_at=decision.decided_at,
                **_decision_fields(decision),
                message=decision_sentence(decision, state.rule.unit, closed=state.closed),
            )

    def _warn(self, campaign: str, warning: Caveat) -> None:
        self._warned.setdefault(campaign, set()).add(warning.code)
        self.warning("warning", campaign=campaign, code=warning.code, message=warning.message)

    def _may_log_junk(self, subject: str) -> bool:
        allowed = self._may_log(subject, JUNK_LINES)
        if not allowed:
            self._withheld[subject] += 1
        return allowed

    def _may_log(self, subject: str, times: int = 1) -> bool:
        """Count a line on this subject, and say whether it is within this period's allowance."""
        self._end_period_if_due()
        self._lines[subject] += 1
        return self._lines[subject] <= times

    def _forget(self, prefix: str) -> None:
        """Let the faults of one kind be logged at once if they come back."""
        for subject in [subject for subject in self._lines if subject.startswith(prefix)]:
            del self._lines[subject]

    def _end_period_if_due(self) -> None:
        if time.monotonic() >= self._period_ends:
            self._period_ends = time.monotonic() + PERIOD
            self.sum_up()


def _decision_fields(decision: Decision) -> dict[str, object]:
    assumes = decision.requirement.assumes
    fields: dict[str, object] = {"decision": decision.state, "more": decision.more}
    return {**fields, "assumes": assumes} if assumes else fields
