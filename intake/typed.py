"""Results that a person types: making one, querying a likely slip, storing it and undoing it.

Each function works in its caller's transaction, and reads the campaign's state in it. So a daemon,
or any number of other people, may work on the same campaign.
"""

import hashlib
from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.admission import Admission, Provenance, admit, first_report
from ..campaign.entries import BY_REQUIREMENT, Entry, fate
from ..campaign.geometry import Sizes
from ..campaign.holding import why_held
from ..campaign.result import MAX_NAME_LENGTH, Result
from ..campaign.state import CampaignState
from ..campaign.stations.state import within_limits
from ..common.clock import now
from ..common.decimals import plain, with_unit
from ..common.errors import InputError
from ..storage import campaigns, feeds, log
from ..storage.rejects import Reject
from ..storage.states import campaign_state
from .amend import Amender
from .result_writer import ResultWriter

_UNDO_REACH = 1000
"""How many entries back a person's last result is looked for."""


def state_to_show(connection: Connection, campaign: str, state: CampaignState) -> CampaignState:
    """A campaign as a person is told of it, who may dial its target on any of its stations."""
    return within_limits(state, feeds.stations_on(connection, campaign))


def typed_result(
    shown: CampaignState, specimen: str, number: Decimal | None, broke: bool, sizes: Sizes | None
) -> Result:
    """Make a result of a typed value or, with a geometry, force. No number means the target.

    `shown` is the state whose target the person saw. Another rig may have lowered it since.
    """
    rule, target = shown.rule, shown.next_target
    if number is None:
        if target is None:
            raise InputError("there is no target, so give the value that it survived")
        number = rule.geometry.force(target, sizes) if rule.geometry else target
    value, force = (
        (rule.geometry.stress(number, sizes), number) if rule.geometry else (number, None)
    )
    if value < rule.origin:
        raise InputError(f"{plain(value)} is below the origin, {plain(rule.origin)}")
    return Result(specimen, value, broke, target, force=force, sizes=sizes)


def likely_slips(
    connection: Connection,
    campaign: str,
    result: Result,
    shown: CampaignState,
    earlier: CampaignState | None = None,
) -> list[str]:
    """Sentences on whatever is more often a slip of the finger than a result. It stores nothing."""
    writer = ResultWriter(connection)
    state = campaign_state(connection, campaigns.choose(connection, campaign), earlier)
    result = _numbered(writer, campaign, state, result)
    same_name = writer.same_name(campaign, result.specimen)
    if _typed_before(result, same_name):
        return []
    admission = admit(campaign, state, result, same_name, now(), Provenance(is_new=True))
    asked = state_to_show(connection, campaign, state).target
    return list(_slips(result, admission.entry, shown, asked))


def add_typed(
    connection: Connection,
    campaign: str,
    result: Result,
    text: str,
    by: str,
    earlier: CampaignState | None = None,
    key: str | None = None,
) -> Admission:
    """Store a result with the text that was typed. One with a blank name is numbered.

    `key` is that of the form it came in, by which `stored_with_key` finds it again.
    """
    writer = ResultWriter(connection)
    state = writer.begin(campaign, earlier)
    result = _numbered(writer, campaign, state, result)
    if entry := _typed_before(result, writer.same_name(campaign, result.specimen)):
        return Admission(entry, True, state)
    resend_key = key and _resend_key(campaign, key)
    provenance = Provenance(text, resend_key=resend_key, by=by, is_new=True)
    admission = writer.add(campaign, state, result, provenance)
    writer.flush()
    return admission


def reject_typed(connection: Connection, campaign: str, text: str, reason: str) -> None:
    """Keep a line that could not be read, where nobody is there to type it again."""
    writer, payload = ResultWriter(connection), text.encode(errors="replace")
    state, name = writer.begin(campaign), text.rpartition(":")[0][:MAX_NAME_LENGTH].strip()
    reject = Reject(state.sequence, now(), "typed", reason, len(payload), payload, name or None)
    writer.reject(campaign, state, reject)
    writer.flush()


def stored_with_key(connection: Connection, campaign: str, key: str) -> Entry | None:
    """The result that a form with this key has stored, if any. Lock the campaign first."""
    found = log.by_resend_key(connection, [_resend_key(campaign, key)])
    return next((entry for _, entry in found.values()), None)


def is_typed_as(stored: Result, result: Result) -> bool:
    """Whether a stored result is this one, which may have been numbered since."""
    return result.specimen in ("", stored.specimen) and result.repeats(stored)


def last_typed(
    connection: Connection, campaign: str, by: str, preferred: Sequence[int] = ()
) -> Entry | None:
    """The last of a person's results that is still in force or held, `preferred` ones first."""
    last = campaigns.choose(connection, campaign).sequence
    recent = list(log.entries(connection, campaign, max(0, last - _UNDO_REACH)))
    own = [entry for entry in _standing(recent) if (entry.kind, entry.by) == ("result", by)]
    return max(own, key=lambda entry: (entry.sequence in preferred, entry.sequence), default=None)


def undo(connection: Connection, campaign: str, entry: Entry, by: str) -> None:
    """Withdraw a result. If its decision closed the campaign, that is undone too."""
    amender = Amender(connection, campaign, by, "undone at the keyboard")
    later = log.revisions(connection, campaign, after=entry.sequence)
    revision = next((each for each in reversed(later) if each.subject == entry.sequence), None)
    if fate(entry, revision) == "held":
        amender.dismiss(entry.sequence)
        return
    result = (revision or entry).result
    assert result is not None
    amender.void(result.specimen)
    closers, state = [each.by for each in later if each.kind == "close"], amender.state()
    if closers[-1:] == [BY_REQUIREMENT] and state.closed and not state.is_due_to_close:
        amender.reopen()


def _resend_key(campaign: str, key: str) -> str:
    return hashlib.sha256(f"form {campaign} {key}".encode()).hexdigest()[:32]


def _numbered(writer: ResultWriter, campaign: str, state: CampaignState, result: Result) -> Result:
    return replace(result, specimen=result.specimen or writer.next_number(campaign, state))


def _typed_before(result: Result, same_name: Sequence[Entry]) -> Entry | None:
    """An equal result that is in force or held.

    A person sends no resends: whoever types a withdrawn result again means it to count.
    """
    return first_report(result, _standing(same_name))


def _standing(entries: Sequence[Entry]) -> list[Entry]:
    """The entries that are in force or held, given the revisions among them."""
    revisions = {entry.subject: entry for entry in entries}
    return [e for e in entries if fate(e, revisions.get(e.sequence)) in ("in-force", "held")]


def _slips(
    result: Result, entry: Entry, state: CampaignState, asked: Decimal | None
) -> Iterator[str]:
    """`state` is the one that was shown, and `asked` the target that would be shown now."""
    rule, record, target = state.rule, state.record, state.next_target
    # Early in a campaign, even a dropped digit does not make a suspect record.
    is_digit_off = record and not 1 / 3 < result.value / record < 3
    went_far_enough = not result.broke and asked is not None and result.value >= asked
    if entry.verdict == "held":
        yield f"{why_held(entry)} It will be held."
    elif entry.verdict == "inconclusive" and not went_far_enough:
        yield "It stopped short of the target, so it is inconclusive."
    elif entry.verdict == "record" and record and (entry.reason or is_digit_off):
        yield f"It is far out of line with the record, {with_unit(record, rule.unit)}."
    if target is not None and rule.direction == "lower":
        if result.broke and result.value >= target:
            yield "That is at or above the target, so it may have survived."
        elif result.value > target + rule.delta:
            yield "That is far above the target."
