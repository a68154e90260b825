"""What a table says of its campaign, if it is an export."""

from itertools import pairwise

from msgspec.structs import replace

from ...campaign.deciding.decision import Decision
from ...campaign.deciding.set_aside import Inherited
from ...campaign.rule import Rule
from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import plural, shell_word
from ...tables import Table
from ..export.notes import ExportSettings, read_export_settings
from ..options import Overrides


def export_settings(table: Table) -> dict[int, ExportSettings]:
    """An export's notes, by the index of their row. Any other table has none.

    If sorting or --where has moved them, only the campaign's own is kept, for all the rows.
    """
    placed = [(index, note) for index in table.settings for note in _notes_at(table, index)]
    notes, own = dict(placed), [(index, note) for index, note in placed if note.settings]
    if len(own) != 1 or (own[0][0] == 0 and len(notes) == len(placed)):
        return notes
    first = own[0][1]
    rule, left_out = (first.settings or first).rule, replace(first.left_out, holding_back_after=0)
    return {0: replace(first, rule=rule, entry=None, held=None, batch=1, left_out=left_out)}


def _notes_at(table: Table, index: int) -> list[ExportSettings]:
    """A row's own note, after those of its campaign's rows that --where left out just above it."""
    texts = table.settings[index].split("\n")
    notes = [read_export_settings(text, table.rows[index]) for text in texts]
    return notes[max((n for n, note in enumerate(notes) if note.settings), default=0) :]


def check_one_campaign(table: Table, *, to_compare: bool = False) -> None:
    """Refuse an export of several campaigns, unless they are alike and are to be compared."""
    notes = (note for index in table.settings for note in _notes_at(table, index))
    rules = {note.campaign: note.rule for note in notes if note.campaign}
    if len(rules) < 2:
        return
    name, one = min(rules.items())
    are_alike = all(
        rule.is_comparable_with(one) and rule.exclude_modes == one.exclude_modes
        for rule in rules.values()
    )
    if not (to_compare and are_alike):
        raise InputError(
            f"this export holds {len(rules):,} campaigns, each with its own settings; choose one, "
            f"as with --where {shell_word(f'campaign={name}')}"
        )


def row_batches(table: Table) -> list[int | None]:
    """For each row, a number that those which arrived together share, or None if it came alone.

    A table's rows all arrive together. Only an export says otherwise, as long as its rows stand
    as they were logged and none was added.
    """
    notes, total = export_settings(table), len(table.results)
    first = notes.get(0)
    is_export = first and first.settings and first.ordered and total <= (first.sequence or 0)
    if not (is_export and table.ordered) or "out-of-order" in (x.code for x in table.caveats):
        return [1] * total
    if missing_from_export(table):
        return [1] * total
    starts = pairwise([*sorted(notes), total])
    return [notes[start].batch for start, stop in starts for _ in range(start, stop)]


def missing_from_export(table: Table) -> list[Caveat]:
    """Warn if an export has fewer rows than were written."""
    written = sum(note.rows or 0 for note in export_settings(table).values())
    if (missing := written - len(table.results)) <= 0:
        return []
    message = (
        f"Of the {written:,} rows that were exported, {missing:,} are not among those read. If any "
        "of them was a failure, the decision and the bounds claim too much."
    )
    return [Caveat("rows-missing", message)]


def gap_in_export(table: Table) -> list[tuple[str, str, None]]:
    """A reject that stands for the held results and rejects that an export has no rows for."""
    left_out = [note.left_out for note in export_settings(table).values()]
    unsettled = sum(each.held + each.holding_back for each in left_out)
    gap = f"the export leaves out {plural(unsettled, 'held or rejected result')}"
    return [(gap, gap, None)] if unsettled else []


def check_not_newly_met(table: Table, overrides: Overrides, decision: Decision | None) -> None:
    """Refuse to call a whole export met where its campaign, under the same settings, was not.

    Its rows cannot show all that keeps `met` back, such as a failure that was sent again late.
    """
    first = export_settings(table).get(0)
    if not (first and first.unmet and first.settings and decision and decision.state == "met"):
        return
    ran = first.settings.rule
    asked = overrides.applied_to(ran)
    is_same = ran.require and ran.require.asks_the_same(asked.require)
    if is_same and first.rows == len(table.results) and replace(asked, require=ran.require) == ran:
        raise InputError(
            "the campaign was not met when it was exported, for a reason that these rows do not "
            "show; read its database instead, or move it with `deltarec copy`"
        )


def exported_rule(table: Table) -> Rule | None:
    exported = export_settings(table).get(0)
    return exported.rule if exported else None


def exported_campaign(table: Table) -> str | None:
    exported = export_settings(table).get(0)
    return exported.campaign if exported else None


def set_aside_in_export(table: Table) -> Inherited:
    """What a person had set aside in an export's campaign, and it has no rows for."""
    first = export_settings(table).get(0)
    return first.left_out.set_aside if first else Inherited()
