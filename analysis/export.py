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
from .export_settings import COLUMN, ExportSettings
from .from_table import table_observations, table_specimens
from .log_reader import LogReader, specimens_in_force
from .observations import Observations, held_warning
from .options import Overrides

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
        observations = table_observations(campaign or Path(source).stem, table, overrides, as_of)
        specimens = islice(
            table_specimens(table, overrides, Fold(observations.settings.rule)), as_of
        )
        write_table(SPECIMEN_COLUMNS, _rows(observations, specimens), output, form)
        return list(table.caveats)
    if (overrides, layout) != (Overrides(), Layout()):
        raise InputError("a database is exported with its own settings; leave the table flags out")
    with open_to_read(source) as database, database.reading() as connection:
        observations = LogReader(campaign).advance(connection, as_of)
        rows = _rows(observations, specimens_in_force(connection, observations))
        write_table(SPECIMEN_COLUMNS, rows, output, form)
    return held_warning(observations.left_out)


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


def _rows(observations: Observations, specimens: Iterable[Specimen]) -> Iterator[list[Cell]]:
    """`verdict` is the rule's as things now stand; `target` is how far the rig looked."""
    written_rule = None
    for specimen in specimens:
        entry, result, rule = specimen.entry, specimen.result, specimen.before.rule
        exported = None
        if rule != written_rule:
            exported = str(
                ExportSettings(rule) if written_rule else _first_settings(rule, observations)
            )
            written_rule = rule
        yield [
            *(entry.sequence, result.specimen, result.value, result.broke, specimen.verdict),
            *(specimen.tested_to, result.rig, result.lot, result.mode, result.at),
            *(entry.verdict, entry.logged_at, entry.payload, exported),
        ]


def _first_settings(rule: Rule, observations: Observations) -> ExportSettings:
    return ExportSettings(
        rule,
        campaign=observations.campaign,
        settings=observations.settings,
        left_out=observations.left_out,
        closed=observations.state.closed,
        running=observations.running,
        sequence=observations.state.sequence,
    )
