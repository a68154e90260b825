"""Storing a table's rows, for `import` and for a file that is followed. It is safe to repeat."""

from collections.abc import Collection, Iterable, Sequence
from itertools import repeat

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.admission import Admission, Provenance, first_report
from ..campaign.entries import holder
from ..campaign.holding import NAME_TAKEN, describe
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.caveat import Caveat
from ..common.clock import now
from ..common.decimals import plain
from ..common.text import excerpt
from ..storage import log, rejects
from .refusals import Code, RefusedError
from .result_writer import ResultWriter

_ROW_CHANGED = Caveat("row-changed", "Its row has changed since it was stored.")
_ROW_MOVED = Caveat(
    "row-changed", "The file's rows have moved, so it may be stored already or be new."
)


class Rows(Struct, frozen=True):
    """Results that are read from a file together."""

    results: Sequence[Result]
    from_target: bool = False
    """They are peaks, and their outcomes are still to be judged from the targets."""
    followed: bool = False
    """A machine owns the file. A row that it changes is held, and replaces no result."""
    moved: Collection[str] = ()
    """Names that have shifted from another row. Such a row is held, equal or not."""
    batches: Sequence[int | None] | None = None
    """From an export: equal for rows that had arrived together; None for one that came alone."""
    ordered: bool = True
    """False if their table is sorted or has counts."""


def add_rows(
    connection: Connection, campaign: str, rows: Rows, earlier: CampaignState | None = None
) -> tuple[list[Admission], CampaignState]:
    """Judge rows as if a rig had sent them. Returns what became of each, and the last state.

    Only that state has the decision, since the rows are decided on together.
    """
    writer = ResultWriter(connection)
    before = state = writer.begin(campaign, earlier)
    writer.look_up((campaign, result.specimen) for result in rows.results)
    admissions, first_entries = [], dict[int, int]()
    for result, shared in zip(rows.results, rows.batches or repeat(1), strict=False):
        batch = (
            first_entries.setdefault(shared, state.sequence + 1) if shared else state.sequence + 1
        )
        admissions.append(_add_row(writer, campaign, state, result, rows, batch))
        state = admissions[-1].after
    state = writer.decide_together(campaign, before)
    writer.flush()
    return admissions, state


def refuse_doubtful(
    connection: Connection, campaign: str, admissions: Sequence[Admission], lines: Sequence[int]
) -> None:
    """Refuse an import for a row that clashes with the log. A file can be put right first."""
    for admission, line in zip(admissions, lines, strict=True):
        if not admission.duplicate and (fault := _fault(connection, campaign, admission)):
            raise RefusedError(fault[0], f"nothing was imported, because of row {line}: {fault[1]}")


def reject_rows(
    connection: Connection, campaign: str, source: str, rows: Iterable[tuple[str, str, str | None]]
) -> None:
    """Keep each (text, reason, specimen) as a reject, unless an earlier run has kept it."""
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    # The reason names the row, which tells equal rows apart where they have no name.
    kept = {(r.payload, r.specimen or r.reason) for r in rejects.kept(connection, campaign)}
    for text, reason, name in rows:
        payload = text.encode(errors="replace")
        if (payload[: rejects.KEPT_BYTES], name or reason) not in kept:
            reject = rejects.Reject(
                state.sequence, now(), source, reason, len(payload), payload, name
            )
            state = writer.reject(campaign, state, reject)
    writer.flush()


def names_clash(connection: Connection, campaign: str, results: Sequence[Result]) -> bool:
    """Whether a file's names are in use in a campaign, and all of them by other results."""
    writer = ResultWriter(connection)
    writer.look_up((campaign, result.specimen) for result in results)
    values = [
        (result.value, entry.result.value)
        for result in results
        for entry in writer.same_name(campaign, result.specimen)
        if entry.result
    ]
    return bool(values) and all(ours != theirs for ours, theirs in values)


def _add_row(
    writer: ResultWriter,
    campaign: str,
    state: CampaignState,
    result: Result,
    rows: Rows,
    batch: int,
) -> Admission:
    is_moved = result.specimen in rows.moved
    same_name = [] if is_moved else writer.same_name(campaign, result.specimen)
    if rows.from_target:
        # A peak that is stored already keeps its outcome, although the target has moved since.
        stored = (e.result for e in same_name if e.result and e.result.value == result.value)
        result = replace(result, broke=next(stored, state.with_outcome(result)).broke)
    doubts = [_ROW_MOVED] if is_moved else []
    if same_name and not first_report(result, same_name):
        taken = holder(same_name)
        if taken and result.repeats(taken.result):  # file and log were corrected alike
            return Admission(same_name[-1], True, state)
        doubts = [_ROW_CHANGED] if rows.followed else []
    provenance = Provenance(doubts=doubts, batch=batch, ordered=rows.ordered, is_new=is_moved)
    return writer.add(campaign, state, result, provenance)


def _fault(connection: Connection, campaign: str, admission: Admission) -> tuple[Code, str] | None:
    entry, rule = admission.entry, admission.after.rule
    result = entry.result
    assert result is not None
    if result.value < rule.origin:
        return "below-origin", f"{plain(result.value)} is below the origin"
    if admission.after.closed:
        return "closed", "the campaign is closed"
    if NAME_TAKEN in entry.reason_codes:
        taken = holder(log.under_name(connection, campaign, result.specimen))
        assert taken is not None
        return "row-differs", (
            f"specimen {excerpt(result.specimen)} {describe(result, rule)}, but in entry "
            f"{taken.sequence} it {describe(taken.result, rule)}"
        )
    return None
