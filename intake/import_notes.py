"""Keeping in the log what an imported file's rows do not show, lest the import tidy it away."""

from collections import Counter
from collections.abc import Iterable

from msgspec import json
from sqlalchemy import Connection

from ..campaign.deciding.set_aside import Inherited
from ..campaign.entries import Entry
from ..campaign.result import as_note
from ..common.caveat import Caveat
from ..common.decimals import plain
from ..common.text import plural
from ..storage import campaigns, log
from .result_writer import ResultWriter

_BY = "import"
_MAY_FLATTER = {
    *("column-ignored", "outcome-guessed", "suspect-value", "groups-pooled", "repeated-labels"),
    *("comment-rows", "rows-left-out", "rows-missing", "tables-left-out"),
}
"""The warnings by which a table may make its lot look better than it is."""


def inherit(connection: Connection, campaign: str, exported: Inherited) -> None:
    """Note what an export's campaign had set aside, less what an earlier import has noted."""
    if exported == Inherited():
        return
    withdrawn, rejects = Counter(exported.withdrawn), exported.rejects
    for entry in _own_notes(connection, campaign):
        if earlier := entry.inherited:
            withdrawn -= Counter(earlier.withdrawn)
            rejects = max(rejects - earlier.rejects, 0)
    new = Inherited(tuple(withdrawn.elements()), rejects)
    facts = [f"a break at {plain(each.value)} was {each.how}" for each in new.withdrawn]
    facts += [f"a person dismissed {plural(rejects, 'rejected message')}"] if rejects else []
    if facts:
        text = f"Before these results were exported, {'; '.join(facts)}."
        _append(connection, campaign, text, json.encode(new).decode())


def note_warnings(connection: Connection, campaign: str, caveats: Iterable[Caveat]) -> None:
    """Note each warning that bears on a campaign's decision, if it has one, and only once."""
    bearing = [caveat for caveat in caveats if caveat.code in _MAY_FLATTER]
    if not (bearing and campaigns.choose(connection, campaign).settings.rule.require):
        return
    noted = {(entry.note or "").partition(":")[0] for entry in _own_notes(connection, campaign)}
    for caveat in bearing:
        if (opening := f"A file was imported with the warning {caveat.code}") not in noted:
            _append(connection, campaign, f"{opening}: {caveat.message}")


def _own_notes(connection: Connection, campaign: str) -> list[Entry]:
    campaigns.lock(connection, [campaign])
    revisions = log.revisions(connection, campaign, log.LAST)
    return [entry for entry in revisions if entry.kind == "note" and entry.by == _BY]


def _append(connection: Connection, campaign: str, text: str, payload: str | None = None) -> None:
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    entry = Entry(
        state.sequence + 1,
        "note",
        logged_at=writer.logged_at,
        payload=payload,
        by=_BY,
        note=as_note(text),
    )
    writer.append(campaign, state, entry)
