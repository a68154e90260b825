"""Signing a campaign, and checking that a log is still as it was signed.

A signature is an entry that holds the decision, and the digest of the log up to and including
itself. It is in force until the campaign is reopened.
"""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.deciding.decision import DecisionState
from ..campaign.entries import Entry
from ..campaign.result import check_label
from ..campaign.state import CampaignState
from ..campaign.state_text import decision_sentences
from ..common.text import excerpt, label_key, plural
from ..storage import campaigns, log
from ..storage.digest import Digest, Row, stored_rows
from .refusals import RefusedError
from .result_writer import ResultWriter

_CHANGING_COLUMNS = ("subject", "rule", "metadata", "rejects")


class Signature(Struct, frozen=True):
    sequence: int
    by: str
    logged_at: str
    decision: DecisionState | None
    """None where the campaign has no requirement."""
    digest: str


class LogCheck:
    """Reads a campaign's log up to an entry, for its digest, its signatures and its faults."""

    def __init__(
        self, connection: Connection, campaign: str, upto: int = log.LAST, sought: str | None = None
    ) -> None:
        self.sequence = 0
        self.signatures: list[Signature] = []
        """Those in force."""
        self.faults: list[str] = []
        """A sentence for each sign that the log was altered."""
        self.digest = Digest(connection, campaign)
        self.sought_at = 0 if sought == self.digest.hex() else None
        """The entry whose digest is `sought`, if any."""
        for row in stored_rows(connection, campaign, upto):
            self.digest.add(row)
            self.faults += self._faults_of(row)
            self._follow(row)
            if sought and sought == self.digest.hex():
                self.sought_at = self.sequence

    def _faults_of(self, row: Row) -> Iterator[str]:
        sequence = row["sequence"]
        if sequence != self.sequence + 1:
            yield f"Entry {sequence} stands where entry {self.sequence + 1} should."
        if (row["kind"] == "sign" or row["digest"]) and row["digest"] != self.digest.hex():
            yield (
                f"The signature of {excerpt(row['author'])}, entry {sequence}, does not fit: "
                "something up to that entry was changed."
            )
        if self.signatures and not _may_follow_a_signature(row):
            yield f"Entry {sequence} changes the campaign although it is signed."

    def _follow(self, row: Row) -> None:
        self.sequence = row["sequence"]
        if row["kind"] == "reopen":
            self.signatures = []
        elif row["kind"] == "sign":
            columns = ("sequence", "author", "logged_at", "decision", "digest")
            self.signatures.append(Signature(*(row[name] for name in columns)))


def sign(connection: Connection, campaign: str | None, by: str) -> tuple[Entry, CampaignState]:
    """Sign a closed campaign that has nothing unsettled. Returns the entry and the new state."""
    check_label(by, "the person's name")
    campaign = campaigns.choose(connection, campaign).name
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    check_signable(campaign, state, by)
    checked = LogCheck(connection, campaign)
    if checked.faults:
        fault = checked.faults[0].removesuffix(".")
        raise RefusedError("altered", f"the log of {campaign} was altered ({fault})")
    entry = Entry(
        state.sequence + 1,
        "sign",
        reason=" ".join(decision_sentences(state)) or None,
        logged_at=writer.logged_at,
        by=by,
        decision=state.decision.state if state.decision else None,
    )
    checked.digest.add(log.row_of(campaign, entry))
    entry = replace(entry, digest=checked.digest.hex())
    return entry, writer.append(campaign, state, entry)


def check_signable(campaign: str, state: CampaignState, by: str) -> None:
    if not state.closed:
        raise RefusedError("not-closed", f"campaign {campaign} is not closed")
    if state.held:
        waiting = plural(state.held, "held result")
        raise RefusedError("held", f"campaign {campaign} has {waiting} that nobody has settled")
    if state.rejects.holding_back:
        waiting = plural(state.rejects.holding_back, "rejected message")
        raise RefusedError("rejects", f"campaign {campaign} has {waiting} that nobody has settled")
    if label_key(by) in map(label_key, state.signed_by):
        raise RefusedError("signed-already", f"{excerpt(by)} has signed {campaign} already")


def _may_follow_a_signature(row: Row) -> bool:
    """Whether an entry leaves what was signed as it is, or else withdraws the signatures."""
    is_late_result = row["kind"] == "result" and row["verdict"] == "held"
    is_allowed = is_late_result or row["kind"] in ("sign", "note", "station", "reopen")
    return is_allowed and all(row[name] is None for name in _CHANGING_COLUMNS)
