"""A campaign as a table for a spreadsheet, which reads back to the same analysis."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryFile

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from ..campaign.fold import Specimen
from ..campaign.rule import Rule
from ..common.caveat import Caveat
from ..tables import Cell, Format, write_table
from .export_settings import COLUMN, ExportSettings
from .observations import Observations, held_warning
from .sources import Request, open_source


class _Row(Struct, array_like=True, gc=False):
    """The columns of an export."""

    sequence: int
    specimen: str
    value: Decimal
    broke: bool
    verdict: str
    """By the rule as things now stand."""
    target: Decimal | None
    """How far the rig looked."""
    rig: str | None
    lot: str | None
    mode: str | None
    at: str | None
    logged_verdict: str | None
    logged_at: str | None
    payload: str | None


SPECIMEN_COLUMNS = (*_Row.__struct_fields__, COLUMN)
REJECT_COLUMNS = ("topic", "payload", "reason", "number", "size", "logged_at")


def export_specimens(request: Request, output: Path | None, form: Format | None) -> list[Caveat]:
    """Write a row for each specimen in force. Returns the warnings.

    The first row says how the campaign ended, so the rows wait in a temporary file until the fold
    is done. That also frees the database before a slow reader gets its first line.
    """
    rules: dict[int, Rule] = {}  # by the sequence of the first specimen under each
    with TemporaryFile() as waiting:

        def keep(specimen: Specimen) -> None:
            if specimen.before.rule != next(reversed(rules.values()), None):
                rules[specimen.entry.sequence] = specimen.before.rule
            waiting.write(msgspec.json.encode(_row(specimen)) + b"\n")

        with open_source(request) as source:
            source.check_exportable()
            observations = source.observations(keep)
        waiting.seek(0)
        rows = map(msgspec.json.Decoder(_Row).decode, waiting)
        write_table(SPECIMEN_COLUMNS, _with_settings(rows, rules, observations), output, form)
    return [*held_warning(observations.left_out), *observations.caveats]


def export_rejects(request: Request, output: Path | None, form: Format | None) -> list[Caveat]:
    with open_source(request) as source:
        kept = source.rejects()
    rows = [(r.topic, r.text, r.reason, r.number, r.size, r.logged_at) for r in kept]
    write_table(REJECT_COLUMNS, rows, output, form)
    total = kept[-1].number if kept else 0
    message = f"Of {total:,} rejects, the first and the latest are kept: {len(kept):,} in all."
    return [Caveat("rejects-capped", message)] if total > len(kept) else []


def _row(specimen: Specimen) -> _Row:
    entry, result = specimen.entry, specimen.result
    return _Row(
        entry.sequence, result.specimen, result.value, result.broke, specimen.verdict,
        specimen.tested_to, result.rig, result.lot, result.mode, result.at,
        entry.verdict, entry.logged_at, entry.payload,
    )  # fmt: skip


def _with_settings(
    rows: Iterable[_Row], rules: dict[int, Rule], observations: Observations
) -> Iterator[list[Cell]]:
    for index, row in enumerate(rows):
        settings = None
        if rule := rules.get(row.sequence):
            settings = str(ExportSettings(rule) if index else _first_settings(rule, observations))
        yield [*astuple(row), settings]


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
