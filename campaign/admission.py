"""What to do with a result that arrives: answer it again, hold it, or judge it."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from ..common.caveat import Caveat
from .entries import NO_ORDER, Entry, holder
from .holding import reasons_to_hold
from .result import Result, Verdict
from .state import CampaignState
from .suspect import suspect_record


class Provenance(Struct, frozen=True, gc=False):
    """How a result came in, as opposed to what it says."""

    payload: str | None = None
    doubts: Sequence[Caveat] = ()
    """Reasons to hold it that only its way in can show."""
    station: str | None = None
    resend_key: str | None = None
    by: str | None = None
    """Who typed it."""
    batch: int | None = None
    """For one of several results that arrive together, the first entry among them."""
    ordered: bool = True
    """False for a row whose table shows no order of testing."""
    limit: Decimal | None = None
    """For a station, the most that it can have been told to apply."""
    is_new: bool = False
    """Its way in shows that it is no resend, even if it equals an earlier result."""


class Admission(Struct, frozen=True, gc=False):
    entry: Entry
    """The entry to append or, for a duplicate, the one that it repeats."""
    duplicate: bool
    after: CampaignState

    @property
    def label(self) -> str:
        """The verdict, or `duplicate`."""
        return "duplicate" if self.duplicate else str(self.entry.verdict)

    @property
    def passed(self) -> bool | None:
        """Whether it passed the requirement. None if it is held or short, or there is none."""
        result = None if self.entry.verdict == "held" else self.entry.result
        return self.after.passes(result) if result else None


def admit(
    campaign: str,
    state: CampaignState,
    result: Result,
    same_name: Sequence[Entry],
    logged_at: str,
    provenance: Provenance,
) -> Admission:
    """Decide on a result, given every earlier entry under its specimen's name."""
    if not provenance.is_new and (earlier := first_report(result, same_name)):
        return Admission(earlier, True, state)
    sequence, subject = state.sequence + 1, None
    taken = holder(same_name, result.specimen) if same_name else None
    verdict: Verdict
    if reasons := [*reasons_to_hold(state, result, taken, provenance.limit), *provenance.doubts]:
        verdict, after = "held", state.leave_out(result, sequence, held=True)
    else:
        verdict, after = state.step(result, sequence)
        subject = taken.sequence if taken else None
        if verdict == "record" and (warning := suspect_record(state, result, campaign)):
            reasons = [warning]
    codes = tuple(dict.fromkeys(reason.code for reason in reasons)) if reasons else ()
    entry = Entry(
        sequence,
        "result",
        result,
        verdict,
        state.target,
        subject,
        reason=" ".join(reason.message for reason in reasons) if reasons else None,
        logged_at=logged_at,
        payload=provenance.payload,
        by=provenance.by,
        reason_codes=codes if provenance.ordered else (*codes, NO_ORDER),
        station=provenance.station,
        resend_key=provenance.resend_key,
        batch=provenance.batch,
    )
    return Admission(entry, False, after)


def first_report(result: Result, same_name: Sequence[Entry]) -> Entry | None:
    """The entry that a result repeats, whatever has become of it."""
    for entry in same_name:
        if entry.kind == "result" and entry.result and result.repeats(entry.result):
            return entry
    return None
