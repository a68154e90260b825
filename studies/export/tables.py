"""A campaign as a table for a spreadsheet, which reads back to the same analysis."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import msgspec
from msgspec.structs import astuple, replace
from sqlalchemy import Connection

from ...campaign.entries import NO_ORDER
from ...campaign.fold import Specimen
from ...common.caveat import Caveat
from ...storage import summaries
from ...storage.campaign_filter import Filter
from ...tables import Cell, Format, write_table
from ..data_warnings import left_out_warnings
from ..sources.observations import Observations
from ..sources.source import Request, Source, open_source, open_sources
from .notes import COLUMN, ExportSettings
from .specimen_row import SpecimenRow

SPECIMEN_COLUMNS = (*SpecimenRow.__struct_fields__[:-3], COLUMN)
"""Then come `force` and the sizes in use, and `note`, if any specimen has one."""
REJECT_COLUMNS = ("topic", "payload", "reason", "number", "size", "logged_at")


def export_specimens(
    request: Request, output: Path | None, form: Format | None, every: Filter | None = None
) -> list[Caveat]:
    """Write a row for each specimen in force. Returns the warnings.

    With `every`, of all campaigns that pass that filter, each row led by its campaign's name.

    The first row says how the campaign ended, so the rows wait in a temporary file until the fold
    is done. That also frees the database before a slow reader gets its first line.
    """
    with TemporaryFile() as file:
        waiting, caveats = _WaitingRows(file), []
        with _opened(request, every) as sources:
            for source in sources:
                source.check_exportable()
                found = waiting.add(source)
                own = [*left_out_warnings(found.left_out), *found.caveats]
                caveats += _named(source, own, every)
        _write(waiting.columns(), waiting.rows(), output, form, every)
    return caveats


def export_rejects(
    request: Request, output: Path | None, form: Format | None, every: Filter | None = None
) -> list[Caveat]:
    rows: list[list[Cell]] = []
    caveats = []
    with _opened(request, every) as sources:
        for source in sources:
            kept, name = source.rejects(), source.campaign
            rows += ([name, r.topic, r.text, r.reason, r.number, r.size, r.logged_at] for r in kept)
            if kept and (total := kept[-1].number) > len(kept):
                share = f"the first and the latest are kept: {len(kept):,} in all"
                message = f"Of {total:,} rejects, {share}."
                caveats += _named(source, [Caveat("rejects-capped", message)], every)
    _write(REJECT_COLUMNS, rows, output, form, every)
    return caveats


@contextmanager
def _opened(request: Request, every: Filter | None) -> Iterator[Sequence[Source]]:
    if every is None:
        with open_source(request) as source:
            yield [source]
        return

    def passing(connection: Connection) -> list[str]:
        return [summary.campaign for summary in summaries.every(connection, every)]

    with open_sources(request, among=passing) as sources:
        yield sources


def _write(
    columns: Sequence[str],
    rows: Iterable[list[Cell]],
    output: Path | None,
    form: Format | None,
    every: Filter | None,
) -> None:
    """Write rows that begin with their campaign's name, which is left out if only one is asked."""
    first = 1 if every is None else 0
    write_table(["campaign", *columns][first:], (row[first:] for row in rows), output, form)


def _named(source: Source, caveats: list[Caveat], every: Filter | None) -> list[Caveat]:
    if every is None:
        return caveats
    return [Caveat(each.code, f"{source.campaign}: {each.message}") for each in caveats]


class _WaitingRows:
    """Campaigns' rows in a file, until it is known which columns they need."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._campaigns: list[tuple[str, int, dict[int, ExportSettings]]] = []
        """Each one's name, number of rows, and settings by the sequence of their row."""
        self._sizes: dict[str, Decimal] = {}
        self._has_notes = False

    def add(self, source: Source) -> Observations:
        settings, remarks = _SettingsColumn(), defaultdict(list)
        for note in source.notes():
            remarks[note.about].append(note.text)

        def keep(specimen: Specimen) -> None:
            row = SpecimenRow.of(specimen)
            row.note = " | ".join(remarks.get(row.sequence, ())) or row.note
            settings.add(specimen)
            self._sizes |= row.sizes.by_name() if row.sizes else {}
            self._has_notes |= row.note is not None
            self._file.write(msgspec.json.encode(row) + b"\n")

        observations = source.observations(keep)
        self._campaigns.append((source.campaign, settings.rows, settings.cells(observations)))
        return observations

    def columns(self) -> list[str]:
        forces = ["force", *self._sizes] if self._sizes else []
        return [*SPECIMEN_COLUMNS, *forces, *(["note"] if self._has_notes else [])]

    def rows(self) -> Iterator[list[Cell]]:
        """Each begins with its campaign's name."""
        self._file.seek(0)
        rows = map(msgspec.json.Decoder(SpecimenRow).decode, self._file)
        for campaign, count, settings in self._campaigns:
            for row in islice(rows, count):
                yield [campaign, *self._cells(row, settings.get(row.sequence))]

    def _cells(self, row: SpecimenRow, settings: ExportSettings | None) -> list[Cell]:
        cells: list[Cell] = [*astuple(row)[:-3], str(settings) if settings else None]
        if self._sizes:
            cells += [row.force, *(getattr(row.sizes, name, None) for name in self._sizes)]
        return [*cells, row.note] if self._has_notes else cells


class _SettingsColumn:
    """The settings column, which is filled only where the rows alone would not read back."""

    def __init__(self) -> None:
        self._by_sequence: dict[int, ExportSettings] = {}
        self._last: Specimen | None = None
        self._batch: int | None = None
        """The last row's, if the row before it has the same."""
        self._ordered = True
        self.rows = 0

    def add(self, specimen: Specimen) -> None:
        last, sequence, before = self._last, specimen.entry.sequence, specimen.before
        follows = sequence == (last.entry.sequence if last else 0) + 1
        batch = specimen.entry.batch if last and last.entry.batch == specimen.entry.batch else None
        if last and batch and not self._batch:  # only its second row shows that a batch has begun
            self._begin_batch(last)
        has_ended = self._batch and not batch
        if last is None or not follows or has_ended or before.rule != last.before.rule:
            held = before.held - (last.before.held if last else 0)
            note = ExportSettings(before.rule, None if follows else sequence, held, batch)
            self._by_sequence[sequence] = note
        self._last, self._batch, self.rows = specimen, batch, self.rows + 1
        self._ordered = self._ordered and NO_ORDER not in specimen.entry.reason_codes

    def _begin_batch(self, first: Specimen) -> None:
        entry = first.entry
        note = self._by_sequence.get(entry.sequence) or ExportSettings(first.before.rule, held=0)
        self._by_sequence[entry.sequence] = replace(note, batch=entry.batch)

    def cells(self, observations: Observations) -> dict[int, ExportSettings]:
        """What the column holds, by the sequence of each row."""
        if not self.rows:
            return {}
        sequence, first = next(iter(self._by_sequence.items()))
        first = _with_ending(first, observations)
        first = replace(first, rows=self.rows, ordered=first.ordered and self._ordered)
        return self._by_sequence | {sequence: first}


def _with_ending(first: ExportSettings, observations: Observations) -> ExportSettings:
    state, decision = observations.state, observations.state.decision
    return replace(
        first,
        campaign=observations.campaign,
        settings=observations.settings,
        left_out=observations.left_out,
        closed=state.closed,
        running=observations.running,
        sequence=state.sequence,
        ordered=observations.ordered and not (decision and decision.order_may_flatter),
        unmet=decision is not None and decision.state != "met",
        required_late=decision is not None and decision.set_late,
    )
