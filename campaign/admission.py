"""What to do with a result that arrives: answer it again, hold it, or judge it."""

from collections.abc import Sequence

from msgspec import Struct

from ..common.decimals import plain, with_unit
from ..common.text import excerpt
from .entries import Entry, Holder, holder
from .result import Result, Verdict
from .rule import Rule
from .state import CampaignState
from .suspect import suspect_record


class Admission(Struct, frozen=True, gc=False):
    entry: Entry
    """The entry to append or, for a duplicate, the one that it repeats."""
    duplicate: bool
    after: CampaignState

    @property
    def label(self) -> str:
        """The verdict, or `duplicate`."""
        return "duplicate" if self.duplicate else str(self.entry.verdict)


def admit(
    campaign: str,
    state: CampaignState,
    result: Result,
    same_name: Sequence[Entry],
    *,
    logged_at: str,
    payload: str | None = None,
    leftover: bool = False,
) -> Admission:
    """Decide on a result, given every earlier entry under its specimen's name.

    A `leftover` was published before its topic was this campaign's.
    """
    if earlier := first_report(result, same_name):
        return Admission(earlier, True, state)
    sequence = state.sequence + 1
    taken = holder(same_name) if same_name else None
    subject = None
    verdict: Verdict
    if reason := _why_held(campaign, state, result, taken, leftover):
        verdict, after = "held", state.at(sequence)
    else:
        verdict, after = state.step(result, sequence)
        subject = taken.sequence if taken else None
        if verdict == "record" and (warning := suspect_record(state, result, campaign)):
            reason = warning.message
    entry = Entry(
        sequence, "result", result, verdict, state.target, subject, reason, logged_at, payload
    )
    return Admission(entry, False, after)


def first_report(result: Result, same_name: Sequence[Entry]) -> Entry | None:
    """The entry that a result repeats, whatever has become of it."""
    for entry in same_name:
        if entry.kind == "result" and entry.result and result.repeats(entry.result):
            return entry
    return None


def describe(result: Result, rule: Rule) -> str:
    """Such as: broke at 512.3 MPa on rig "press-1"."""
    where = f" on rig {excerpt(result.rig)}" if result.rig else ""
    return (
        f"{'broke at' if result.broke else 'survived'} {with_unit(result.value, rule.unit)}{where}"
    )


def _why_held(
    campaign: str, state: CampaignState, result: Result, taken: Holder | None, leftover: bool
) -> str | None:
    """Every reason to hold a result, since whoever accepts it overrules them all."""
    rule, causes, rename = state.rule, [], ""
    if rule.plausible and not rule.plausible[0] <= result.value <= rule.plausible[1]:
        causes.append(
            f"The value {with_unit(result.value, rule.unit)} is outside the plausible range, "
            f"{plain(rule.plausible[0])} to {plain(rule.plausible[1])}."
        )
    if taken and not _is_retest(state, result, taken):
        rename = " --as NEW-NAME"
        causes.append(
            f"The name {excerpt(result.specimen)} is taken by entry {taken.sequence}, which "
            f"{describe(taken.result, rule)}; this one {describe(result, rule)}."
        )
    if state.closed:
        causes.append("The campaign is closed.")
    if leftover:
        causes.append("It was sent before its topic was this campaign's, and may be another's.")
    if not causes:
        return None
    arguments = f"DATABASE {state.sequence + 1} --campaign {campaign} --reason TEXT"
    return (
        f"{' '.join(causes)} If it is right, run: deltarec accept {arguments}{rename}; "
        f"if not: deltarec dismiss {arguments}"
    )


def _is_retest(state: CampaignState, result: Result, taken: Holder) -> bool:
    """A survivor that was stopped short, perhaps by a false target, may be stressed further."""
    earlier = taken.result
    if earlier.broke or result.value <= earlier.value:
        return False
    verdict_now = state.rule.judge(earlier, state.record, state.target)
    return "inconclusive" in (taken.verdict, verdict_now)
