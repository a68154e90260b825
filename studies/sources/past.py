"""Warnings about a decision that only the log's past can show."""

from collections.abc import Iterator

from sqlalchemy import Connection

from ...campaign.deciding.decision import Decision
from ...campaign.deciding.wording import TOTALS_NOT_MET
from ...campaign.entries import Entry
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...common.text import excerpt, plural
from ...storage import log
from ...storage.campaigns import Stored
from ...storage.states import new_fold

_CHANGES = {
    "result": "a retest",
    "void": "the voiding",
    "correct": "a correction",
    "accept": "the acceptance",
    "dismiss": "the dismissal",
    "settings": "a change of settings",
}


class Past:
    """Follows one campaign. What its log gave at an entry never changes, so that is kept."""

    def __init__(self) -> None:
        self._decided_before: dict[tuple[int, str | None], Decision | None] = {}

    def warnings(
        self, connection: Connection, stored: Stored, state: CampaignState, *, own_question: bool
    ) -> tuple[Caveat, ...]:
        """Only the campaign's own requirement has a past, and not one that an analysis asks."""
        reversal = self._reversal(connection, stored, state) if own_question else ()
        return (*reversal, *_unchecked_import(connection, stored, state.decision), *_late(state))

    def _reversal(
        self, connection: Connection, stored: Stored, state: CampaignState
    ) -> Iterator[Caveat]:
        """Find the last amendment before which the campaign had another decision than now."""
        now = state.decision and state.decision.state
        for entry in reversed(log.revisions(connection, stored.name, state.sequence)):
            if not entry.reaches_back:
                continue
            key = (entry.sequence, entry.logged_at)  # a restored backup may use a sequence again
            if key not in self._decided_before:
                self._decided_before[key] = _decided(connection, stored, entry.sequence - 1)
            if (earlier := self._decided_before[key]) and earlier.state != now:
                yield _reversal_warning(earlier, entry)
                return


def _late(state: CampaignState) -> Iterator[Caveat]:
    """Warn of what is unsettled in a signed campaign. All of it came after the signature."""
    if state.signed_by and state.unsettled:
        yield Caveat(
            "after-signing",
            f"{plural(state.unsettled, 'result')} came after the campaign was signed, held or "
            "rejected. The signature and the decision do not cover what came later. To settle "
            "that, the campaign must be reopened, and signed again.",
        )


def _decided(connection: Connection, stored: Stored, upto: int) -> Decision | None:
    """The decision as of an entry, unless it was open. It reads no further than that takes."""
    fold = new_fold(connection, stored, upto)
    if fold.state.decision is None:
        return None
    for _ in fold.run(log.entries(connection, stored.name, 0, upto)):
        if fold.state.decision.state != "open":
            break
    return None if fold.state.decision.state == "open" else fold.state.decision


def _reversal_warning(earlier: Decision, change: Entry) -> Caveat:
    what = _CHANGES[change.kind]
    of = f" of {excerpt(change.result.specimen)}" if change.result else ""
    by = f" by {excerpt(change.by)}" if change.by else ""
    reason = " ".join((change.reason or "").split())
    why = f", with the reason {excerpt(reason, 200)}" if reason else ""
    return Caveat(
        "decision-reversed",
        f'The log once said "{earlier.state.replace("-", " ")}" to the requirement that '
        f"{earlier.requirement}. Entry {change.sequence} changed that: {what}{of}{by}{why}.",
    )


def _unchecked_import(
    connection: Connection, stored: Stored, decision: Decision | None
) -> Iterator[Caveat]:
    """Warn where an earlier release imported the deciding row, and so trusted its file's order."""
    if not (decision and decision.state == "met" and decision.decided_at):
        return
    if decision.totals_are_met:
        return
    deciding = log.entry_at(connection, stored.name, decision.decided_at)
    if deciding.payload is None and deciding.batch is None:
        yield Caveat(
            TOTALS_NOT_MET,
            "This decision rests on the order of an imported file. All specimens together, of "
            f"which {decision.failed:,} failed, would not be met. Rely on it only if that was the "
            "order of testing.",
        )
