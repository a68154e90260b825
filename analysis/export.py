"""A campaign as a table for a spreadsheet, which reads back to the same analysis."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..campaign.fold import Fold, Specimen
from ..campaign.rule import Rule
from ..common.caveat import Caveat
from ..common.errors import InputError
from ..storage import campaigns, rejects
from ..storage.location import is_database
from ..storage.opening import open_to_read
from ..tables import Cell, Format, Layout, read_table, write_table
from .evidence import Evidence, held_warning
from .follower import Follower, specimens_in_force
from .from_table import table_evidence, table_specimens
from .options import Overrides
from .stamp import COLUMN, Stamp

SPECIMEN_COLUMNS = (
    *("sequence", "specimen", "value", "broke", "verdict", "target", "rig", "lot", "mode", "at"),
    *("logged_verdict", "logged_at", "payload", COLUMN),
)
REJECT_COLUMNS = ("topic", "payload", "reason", "number", "size", "logged_at")


def export_specimens(
    source: str,
    campaign: str | None,
    overrides: Overrides,
    layout: Layout,
    as_of: int | None,
    output: Path | None,
    form: Format | None,
) -> list[Caveat]:
    """Write a row for each specimen in force. Returns what the reader should be told."""
    if not is_database(source):
        table = read_table(Path(source), layout)
        evidence = table_evidence(campaign or Path(source).stem, table, overrides, as_of)
        specimens = islice(table_specimens(table, overrides, Fold(evidence.settings.rule)), as_of)
        write_table(SPECIMEN_COLUMNS, _rows(evidence, specimens), output, form)
        return list(table.caveats)
    if (overrides, layout) != (Overrides(), Layout()):
        raise InputError("a database is exported with its own settings; leave the table flags out")
    with open_to_read(source) as database, database.reading() as connection:
        evidence = Follower(campaign).advance(connection, as_of)
        rows = _rows(evidence, specimens_in_force(connection, evidence))
        write_table(SPECIMEN_COLUMNS, rows, output, form)
    return held_warning(evidence.left_out)


def export_rejects(
    source: str, campaign: str | None, as_of: int | None, output: Path | None, form: Format | None
) -> list[Caveat]:
    with open_to_read(source) as database, database.reading() as connection:
        stored = campaigns.choose(connection, campaign)
        kept = rejects.kept(connection, stored.name, upto=stored.up_to(as_of))
    rows = [(r.topic, r.text, r.reason, r.number, r.size, r.logged_at) for r in kept]
    write_table(REJECT_COLUMNS, rows, output, form)
    total = kept[-1].number if kept else 0
    message = f"Of {total:,} rejects, the first and the latest are kept: {len(kept):,} in all."
    return [Caveat("rejects-capped", message)] if total > len(kept) else []


def _rows(evidence: Evidence, specimens: Iterable[Specimen]) -> Iterator[list[Cell]]:
    """`verdict` is the rule's as things now stand; `target` is how far the rig looked."""
    stamped = None
    for specimen in specimens:
        entry, result, rule = specimen.entry, specimen.result, specimen.before.rule
        stamp = None
        if rule != stamped:
            stamp = str(Stamp(rule) if stamped else _first_stamp(rule, evidence))
            stamped = rule
        yield [
            *(entry.sequence, result.specimen, result.value, result.broke, specimen.verdict),
            *(specimen.tested_to, result.rig, result.lot, result.mode, result.at),
            *(entry.verdict, entry.logged_at, entry.payload, stamp),
        ]


def _first_stamp(rule: Rule, evidence: Evidence) -> Stamp:
    return Stamp(
        rule,
        campaign=evidence.campaign,
        settings=evidence.settings,
        left_out=evidence.left_out,
        closed=evidence.standing.closed,
        running=evidence.running,
        sequence=evidence.standing.sequence,
    )
