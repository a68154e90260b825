"""Checking that a campaign's log is still as it was written and signed."""

from collections.abc import Iterator

from msgspec import Struct
from sqlalchemy import Connection

from ..campaign.deciding.decision import DecisionState
from ..common.text import excerpt
from ..storage import log
from ..storage.digest import Digest, Row, stored_rows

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


def _may_follow_a_signature(row: Row) -> bool:
    """Whether an entry leaves what was signed as it is, or else withdraws the signatures."""
    is_late_result = row["kind"] == "result" and row["verdict"] == "held"
    is_allowed = is_late_result or row["kind"] in ("sign", "note", "station", "reopen")
    return is_allowed and all(row[name] is None for name in _CHANGING_COLUMNS)
