"""Judging results and appending them to their logs. Every result is stored through here."""

from collections.abc import Iterable
from itertools import count, filterfalse

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.admission import Admission, Provenance, admit
from ..campaign.deciding.wording import decision_sentence
from ..campaign.entries import BY_REQUIREMENT, Entry
from ..campaign.rejects import RejectCount
from ..campaign.result import Result, name_key
from ..campaign.state import CampaignState
from ..common.clock import now
from ..config.settings import CampaignSettings
from ..storage import campaigns, log, rejects, summaries
from ..storage.rejects import Reject
from ..storage.states import campaign_state
from .settings import configure

_NO_PROVENANCE = Provenance()


class ResultWriter:
    """Queues entries during one write transaction, until `flush` stores them.

    That also stores the summary of each campaign that has changed.
    """

    def __init__(self, connection: Connection) -> None:
        self.logged_at = now()
        self._connection = connection
        self._same_name: dict[tuple[str, str], list[Entry]] = {}
        self._unwritten: list[tuple[str, Entry]] = []
        self._rejects: dict[str, list[Reject]] = {}
        self._reject_counts: dict[str, list[RejectCount]] = {}
        self._changed: dict[str, CampaignState] = {}
        self._to_derive: set[str] = set()
        """The changed campaigns whose metadata or start may be new too, not just their state."""

    def begin(self, campaign: str, earlier: CampaignState | None = None) -> CampaignState:
        """Lock a campaign, and read its state. The daemon has both already."""
        campaigns.lock(self._connection, [campaign])
        return self.read_state(campaign, earlier)

    def look_up(self, names: Iterable[tuple[str, str]]) -> None:
        """Read the entries under many a (campaign, specimen) in one query, to save one for each."""
        keys = {(campaign, name_key(specimen)) for campaign, specimen in names}
        keys = {key for key in keys if key not in self._same_name}
        found = log.same_name(self._connection, keys)
        self._same_name.update((key, found[key]) for key in keys)

    def same_name(self, campaign: str, specimen: str) -> list[Entry]:
        """All entries under a name, written or not."""
        key = (campaign, name_key(specimen))
        if key not in self._same_name:
            self.look_up([key])
        return self._same_name[key]

    def next_number(self, campaign: str, state: CampaignState) -> str:
        """A name for a specimen that has none: its place among the results, or the next free.

        A name that a reject gave is not free, or this other specimen would settle that reject.
        """
        numbers = filterfalse(state.rejects.names, map(str, count(state.results + 1)))
        return next(number for number in numbers if not self.same_name(campaign, number))

    def add(
        self,
        campaign: str,
        state: CampaignState,
        result: Result,
        provenance: Provenance = _NO_PROVENANCE,
    ) -> Admission:
        """Judge a result and, unless it is a duplicate, queue its entry."""
        earlier = self.same_name(campaign, result.specimen)
        admission = admit(campaign, state, result, earlier, self.logged_at, provenance)
        if admission.duplicate:
            return admission
        earlier.append(admission.entry)
        self._unwritten.append((campaign, admission.entry))
        self._changed[campaign] = admission.after
        if not state.results:
            self._to_derive.add(campaign)
        after = admission.after
        if admission.entry.subject is not None:  # a retest takes a specimen out of the counts
            after = self.read_state(campaign)
        if provenance.batch is None:
            after = self.close_if_decided(campaign, state, after)
        return admission if after is admission.after else replace(admission, after=after)

    def decide_together(self, campaign: str, before: CampaignState) -> CampaignState:
        """Decide on a batch once its last result is in, and close the campaign if that is due."""
        return self.close_if_decided(campaign, before, self.read_state(campaign, before))

    def reject(self, campaign: str, state: CampaignState, reject: Reject) -> CampaignState:
        """Queue what could not be read as a result. It may keep the campaign from being met."""
        self._rejects.setdefault(campaign, []).append(reject)
        text = reject.payload.decode(errors="replace")
        if (count := state.rejects.count_for(state.sequence, text, reject.specimen)) is None:
            return state
        self._reject_counts.setdefault(campaign, []).append(count)
        self._changed[campaign] = state.with_rejects(count)
        return self._changed[campaign]

    def append(self, campaign: str, before: CampaignState, entry: Entry) -> CampaignState:
        """Store an entry that is no result, and return the state after it."""
        self._unwritten.append((campaign, entry))
        return self._conclude(campaign, before, self.read_state(campaign, before))

    def save_settings(
        self, campaign: str, table: CampaignSettings, by: str, source: str | None = None
    ) -> CampaignState:
        """Create a campaign or apply its table. A new rule may decide it, and so close it."""
        campaigns.lock(self._connection, [campaign])
        stored = campaigns.find(self._connection, campaign)
        before = campaign_state(self._connection, stored) if stored else None
        configure(self._connection, campaign, table, by, source)
        after = self.read_state(campaign, before)
        return self._conclude(campaign, before or after, after)

    def close_if_decided(
        self, campaign: str, before: CampaignState | None, after: CampaignState
    ) -> CampaignState:
        """Close a campaign whose requirement asks for that, if it has just been decided.

        A campaign that was decided before, and has been reopened, stays open.
        """
        self._changed[campaign] = after
        if after.closed or not after.is_due_to_close or (before and before.is_due_to_close):
            return after
        assert after.decision is not None
        reason = decision_sentence(after.decision, after.rule.unit)
        entry = Entry(
            after.sequence + 1, "close", reason=reason, logged_at=self.logged_at, by=BY_REQUIREMENT
        )
        self._unwritten.append((campaign, entry))
        self._changed[campaign] = replace(after, sequence=entry.sequence, closed=True)
        return self._changed[campaign]

    def flush(self) -> None:
        log.append(self._connection, self._unwritten)
        for campaign, additions in self._rejects.items():
            rejects.keep(self._connection, campaign, additions)
        for campaign, counts in self._reject_counts.items():
            rejects.add_counts(self._connection, campaign, counts)
        self._unwritten, self._rejects, self._reject_counts = [], {}, {}
        for campaign in self._to_derive:
            summary = summaries.derive(self._connection, campaign, self._changed.pop(campaign))
            summaries.store(self._connection, summary)
        summaries.store_states(self._connection, self._changed)
        self._changed, self._to_derive = {}, set()

    def read_state(self, campaign: str, earlier: CampaignState | None = None) -> CampaignState:
        """Store what is queued, and fold the log."""
        self.flush()
        return campaign_state(
            self._connection, campaigns.choose(self._connection, campaign), earlier
        )

    def _conclude(
        self, campaign: str, before: CampaignState, after: CampaignState
    ) -> CampaignState:
        state = self.close_if_decided(campaign, before, after)
        self._to_derive.add(campaign)
        self.flush()
        return state
