"""Judging results and appending them to their logs. Every result is stored through here."""

from collections.abc import Iterable

from sqlalchemy import Connection

from ..campaign.admission import Admission, admit
from ..campaign.entries import Entry
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.clock import now
from . import log


class ResultWriter:
    """Lives for one write transaction, which holds its campaigns' locks. End with `flush`."""

    def __init__(self, connection: Connection) -> None:
        self.logged_at = now()
        self._connection = connection
        self._same_name: dict[tuple[str, str], list[Entry]] = {}
        self._unwritten: list[tuple[str, Entry]] = []

    def look_up(self, names: Iterable[tuple[str, str]]) -> None:
        """Read the entries under many a (campaign, specimen) in one query, to save one for each."""
        new = {name for name in names if name not in self._same_name}
        found = log.same_name(self._connection, new)
        self._same_name.update((name, found[name]) for name in new)

    def same_name(self, campaign: str, specimen: str) -> list[Entry]:
        """All entries under a name, written or not."""
        if (campaign, specimen) not in self._same_name:
            self.look_up([(campaign, specimen)])
        return self._same_name[campaign, specimen]

    def add(
        self,
        campaign: str,
        state: CampaignState,
        result: Result,
        *,
        payload: str | None = None,
        leftover: bool = False,
    ) -> Admission:
        """Judge a result and, unless it is a duplicate, queue its entry."""
        earlier = self.same_name(campaign, result.specimen)
        admission = admit(
            campaign,
            state,
            result,
            earlier,
            logged_at=self.logged_at,
            payload=payload,
            leftover=leftover,
        )
        if not admission.duplicate:
            earlier.append(admission.entry)
            self._unwritten.append((campaign, admission.entry))
        return admission

    def flush(self) -> None:
        log.append(self._connection, self._unwritten)
        self._unwritten.clear()
