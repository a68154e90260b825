"""Storing results that come from this computer: typed in, or read from a file that is followed.

Each method is one transaction, which reads the campaign's state under its lock. So a daemon, or
any number of other writers, may work on the same campaign.
"""

from collections.abc import Collection, Iterable, Sequence

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.admission import Admission, Provenance, admit, first_report
from ..campaign.entries import Entry, fate, holder
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.caveat import Caveat
from ..common.clock import now
from ..storage import campaigns, log, rejects
from ..storage.connection.database import Database
from .amend import Amender
from .result_writer import ResultWriter
from .state import campaign_state

ROW_CHANGED = "row-changed"

_CHUNK = 2000
_UNDO_REACH = 1000
"""How many entries back a person's last result is looked for."""


def judge_peak(writer: ResultWriter, campaign: str, state: CampaignState, peak: Result) -> Result:
    """A peak that is stored already keeps its outcome, although the target has moved since."""
    for entry in writer.same_name(campaign, peak.specimen):
        if entry.result and entry.result.value == peak.value:
            return replace(peak, broke=entry.result.broke)
    return state.with_outcome(peak)


def _typed_twice(result: Result, same_name: Sequence[Entry]) -> Entry | None:
    """An equal result that is in force or held.

    A person sends no resends: whoever types a withdrawn result again means it to count.
    """
    return first_report(result, _standing(same_name))


def _standing(entries: Sequence[Entry]) -> list[Entry]:
    """Those that are in force or held, given the revisions among them."""
    revisions = {entry.subject: entry for entry in entries}
    return [e for e in entries if fate(e, revisions.get(e.sequence)) in ("in-force", "held")]


class LocalIntake:
    def __init__(self, database: Database, campaign: str) -> None:
        self._database, self.campaign = database, campaign

    def state(self) -> CampaignState:
        with self._database.reading() as connection:
            return self._state(connection)

    def preview(self, result: Result) -> Admission:
        """What `add_typed` would make of a result now. Nothing is stored."""
        with self._database.reading() as connection:
            state, writer = self._state(connection), ResultWriter(connection)
            result = self._named(result, writer, state)
            same_name = writer.same_name(self.campaign, result.specimen)
        if earlier := _typed_twice(result, same_name):
            return Admission(earlier, True, state)
        return admit(self.campaign, state, result, same_name, now(), Provenance(is_new=True))

    def add_typed(self, result: Result, line: str, by: str) -> Admission:
        """A result with a blank name is numbered."""
        with self._database.writing() as connection:
            writer = ResultWriter(connection)
            state = writer.begin(self.campaign)
            result = self._named(result, writer, state)
            if earlier := _typed_twice(result, writer.same_name(self.campaign, result.specimen)):
                return Admission(earlier, True, state)
            provenance = Provenance(line, by=by, is_new=True)
            admission = writer.add(self.campaign, state, result, provenance)
            writer.flush()
        return admission

    def last_typed(self, by: str, preferred: Sequence[int]) -> Entry | None:
        """The last of a person's results that is still in force or held, `preferred` ones first."""
        with self._database.reading() as connection:
            last = campaigns.choose(connection, self.campaign).sequence
            recent = list(log.entries(connection, self.campaign, max(0, last - _UNDO_REACH)))
        standing = [e for e in _standing(recent) if (e.kind, e.by) == ("result", by)]
        return max(standing, key=lambda e: (e.sequence in preferred, e.sequence), default=None)

    def undo(self, entry: Entry, by: str) -> None:
        """Withdraw a result. If its decision closed the campaign, that is undone too."""
        with self._database.writing() as connection:
            amender = Amender(connection, self.campaign, by, "undone at the keyboard")
            later = list(log.entries(connection, self.campaign, entry.sequence))
            revisions = [e for e in later if e.subject == entry.sequence]
            if fate(entry, revisions[-1] if revisions else None) == "held":
                amender.dismiss(entry.sequence)
                return
            result = (revisions[-1] if revisions else entry).result
            assert result is not None
            amender.void(result.specimen)
            closers = [e.by for e in later if e.kind == "close"]
            state = amender.state()
            if closers[-1:] == ["requirement"] and state.closed and not state.is_due_to_close:
                amender.reopen()

    def names_clash(self, results: Sequence[Result]) -> bool:
        """Whether a file's first names are in use here, and all of them by other results."""
        with self._database.reading() as connection:
            writer = ResultWriter(connection)
            writer.look_up((self.campaign, result.specimen) for result in results[:_CHUNK])
            pairs = [(r, writer.same_name(self.campaign, r.specimen)) for r in results[:_CHUNK]]
        values = [(r.value, e.result.value) for r, same in pairs for e in same if e.result]
        return bool(values) and all(ours != theirs for ours, theirs in values)

    def add_rows(
        self, results: Sequence[Result], *, from_target: bool, shifted: Collection[str] = ()
    ) -> list[Admission]:
        """A row that differs from what is stored under its name is held, and replaces nothing.

        So is one whose name has `shifted` from another row, whether it is equal or not.
        """
        admissions = []
        with self._database.writing() as connection:
            writer = ResultWriter(connection)
            before = state = writer.begin(self.campaign)
            for index, result in enumerate(results):
                if index % _CHUNK == 0:
                    chunk = results[index : index + _CHUNK]
                    writer.look_up((self.campaign, each.specimen) for each in chunk)
                add = self._add_shifted if result.specimen in shifted else self._add_row
                admissions.append(add(writer, state, result, from_target))
                state = admissions[-1].after
            state = writer.close_if_decided(self.campaign, before, state)  # as in an import
            writer.flush()
        return [*admissions[:-1], replace(admissions[-1], after=state)] if admissions else []

    def reject(self, source: str, rows: Iterable[tuple[str, str, str | None]]) -> None:
        """Keep each (text, reason, specimen), unless an earlier run has kept it."""
        with self._database.writing() as connection:
            sequence = ResultWriter(connection).begin(self.campaign).sequence
            seen = {(r.payload, r.specimen) for r in rejects.kept(connection, self.campaign)}
            encoded = [(text.encode(errors="replace"), why, name) for text, why, name in rows]
            additions = [
                rejects.Reject(sequence, now(), source, why, len(text), text, name)
                for text, why, name in encoded
                if (text[: rejects.KEPT_BYTES], name) not in seen
            ]
            if additions:
                rejects.keep(connection, self.campaign, additions)

    def _add_shifted(
        self, writer: ResultWriter, state: CampaignState, result: Result, from_target: bool
    ) -> Admission:
        result = state.with_outcome(result) if from_target else result
        doubt = Caveat(
            ROW_CHANGED, "The file's rows have moved, so it may be stored already or be new."
        )
        provenance = Provenance(doubts=[doubt], is_new=True)
        return writer.add(self.campaign, state, result, provenance, may_close=False)

    def _add_row(
        self, writer: ResultWriter, state: CampaignState, result: Result, from_target: bool
    ) -> Admission:
        if from_target:
            result = judge_peak(writer, self.campaign, state, result)
        same_name, doubts = writer.same_name(self.campaign, result.specimen), []
        if same_name and not first_report(result, same_name):
            taken = holder(same_name)
            if taken and result.repeats(taken.result):  # file and log were corrected alike
                return Admission(same_name[-1], True, state)
            doubts = [Caveat(ROW_CHANGED, "Its row has changed since it was stored.")]
        return writer.add(self.campaign, state, result, Provenance(doubts=doubts), may_close=False)

    def _named(self, result: Result, writer: ResultWriter, state: CampaignState) -> Result:
        return replace(result, specimen=result.specimen or writer.next_number(self.campaign, state))

    def _state(self, connection: Connection) -> CampaignState:
        return campaign_state(connection, campaigns.choose(connection, self.campaign))
