"""The entries of a campaign's log, and how later ones amend earlier ones.

Invariants:
- Entries are numbered 1, 2, 3, … and never change.
- The last entry whose `subject` is a result decides that result's fate.
- A result keeps its place in the test order, however it is amended.
- An entry that puts a result in force, or takes it out, carries the specimen's name. So the entries
  under one name are enough to find the result in force under it.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Literal

from msgspec import Struct, json

from .deciding.decision import DecisionState
from .deciding.set_aside import Inherited
from .result import Result, Verdict
from .rule import Rule

Amendment = Literal["void", "correct", "accept", "dismiss", "close", "reopen", "settings"]
Kind = Literal["result", Amendment, "begin", "station", "note", "sign"]
Fate = Literal["in-force", "held", "voided", "dismissed", "replaced"]

NO_ORDER = "no-order"
"""Among the `reason_codes` of a row from a table that is sorted or has counts."""

BY_REQUIREMENT = "requirement"
"""The author of the entry with which a decided campaign closes itself."""
AMENDED_AS: dict[Kind, str] = {"correct": "corrected", "accept": "accepted"}
"""What a result is called that is in force by an amendment."""

_FATE_AFTER: dict[Kind, Fate] = {
    "correct": "in-force",
    "accept": "in-force",
    "void": "voided",
    "dismiss": "dismissed",
    "result": "replaced",
}


class Entry(Struct, frozen=True, gc=False):
    """One line of the log."""

    sequence: int
    kind: Kind
    result: Result | None = None
    """What arrived; in an amendment, the result as it stands afterwards."""
    verdict: Verdict | None = None
    """The verdict that the rig was sent."""
    target: Decimal | None = None
    """The target in force when the result arrived."""
    subject: int | None = None
    """The result that this amends or, as a retest, replaces."""
    reason: str | None = None
    logged_at: str | None = None
    payload: str | None = None
    by: str | None = None
    rule: Rule | None = None
    """In a change of settings that changes the rule, the rule from here on."""
    reason_codes: tuple[str, ...] = ()
    """Why a result was held or is suspect, for programs. `reason` has it in words."""
    station: str | None = None
    """The station that sent the result, or that moved."""
    resend_key: str | None = None
    """Equal for two reports that their `at` or `token` shows to be one; see `resends.py`."""
    batch: int | None = None
    """For a table's row, the first entry of the rows that arrived with it."""
    rejects: int | None = None
    """In a dismissal of the rejects, which has no subject: how many were unsettled."""
    metadata: dict[str, str] | None = None
    """In a change of settings that changes the metadata, all of it from here on."""
    changes: str | None = None
    """Where a person changed settings, and so gave the `reason`: the old and new values."""
    note: str | None = None
    """A note's text. A result's own is in the result."""
    about: int | None = None
    """The result that a note is on, if any."""
    decision: DecisionState | None = None
    digest: str | None = None
    """In a signature, the decision that was signed, and the digest up to this entry."""

    @property
    def inherited(self) -> Inherited | None:
        """In an import's note: what the export's campaign had set aside. It is the `payload`."""
        if self.kind != "note" or self.payload is None:
            return None
        return json.decode(self.payload, type=Inherited)

    @property
    def reaches_back(self) -> bool:
        """Whether this can change how earlier results count, so that the log is folded afresh."""
        return self.subject is not None or self.rule is not None


def rules_of(first_rule: Rule, revisions: Sequence[Entry]) -> list[Rule]:
    """A log's rules in order, less those that were replaced before its first result."""
    rules = [first_rule]
    for place, entry in enumerate(revisions, 1):
        if entry.rule is not None:
            is_before_results = entry.sequence == place
            rules = [entry.rule] if is_before_results else [*rules, entry.rule]
    return rules


def fate(entry: Entry, revision: Entry | None) -> Fate:
    """What has become of a result, given the last entry whose subject it is."""
    if revision is not None:
        return _FATE_AFTER[revision.kind]
    return "held" if entry.verdict == "held" else "in-force"


class Holder(Struct, frozen=True):
    """The result in force under a name."""

    sequence: int
    result: Result
    verdict: Verdict | None


def holder(same_name: Iterable[Entry], spelling: str | None = None) -> Holder | None:
    """The result in force under a name, given all entries under that name in order.

    An old log may have several in force whose names differ only in padding: `spelling` chooses.
    """
    in_force: dict[int | None, Holder] = {}
    for entry in same_name:
        if entry.result is None or entry.verdict == "held" or entry.kind == "dismiss":
            continue
        in_force.pop(entry.subject, None)
        if entry.kind == "result":
            in_force[entry.sequence] = Holder(entry.sequence, entry.result, entry.verdict)
        elif entry.kind != "void" and entry.subject is not None:
            in_force[entry.subject] = Holder(entry.subject, entry.result, None)
    return max(in_force.values(), key=lambda one: one.result.specimen == spelling, default=None)
