"""A campaign as a table for a spreadsheet, which reads back to the same analysis."""

from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryFile

import msgspec
from msgspec.structs import astuple, replace

from ...campaign.entries import NO_ORDER
from ...campaign.fold import Specimen
from ...common.caveat import Caveat
from ...tables import Cell, Format, write_table
from ..data_warnings import left_out_warnings
from ..sources.observations import Observations
from ..sources.source import Request, open_source
from .notes import COLUMN, ExportSettings
from .specimen_row import SpecimenRow

SPECIMEN_COLUMNS = (*SpecimenRow.__struct_fields__[:-2], COLUMN)
"""Then, if any specimen has a force, come `force` and the sizes in use."""
REJECT_COLUMNS = ("topic", "payload", "reason", "number", "size", "logged_at")


def export_specimens(request: Request, output: Path | None, form: Format | None) -> list[Caveat]:
    """Write a row for each specimen in force. Returns the warnings.

    The first row says how the campaign ended, so the rows wait in a temporary file until the fold
    is done. That also frees the database before a slow reader gets its first line.
    """
    notes, sizes = _Notes(), dict[str, Decimal]()
    with TemporaryFile() as waiting:

        def keep(specimen: Specimen) -> None:
            notes.add(specimen)
            if specimen.result.sizes:
                sizes.update(specimen.result.sizes.by_name())
            waiting.write(msgspec.json.encode(SpecimenRow.of(specimen)) + b"\n")

        with open_source(request) as source:
            source.check_exportable()
            observations = source.observations(keep)
        waiting.seek(0)
        rows = map(msgspec.json.Decoder(SpecimenRow).decode, waiting)
        columns = (*SPECIMEN_COLUMNS, "force", *sizes) if sizes else SPECIMEN_COLUMNS
        cells = (_cells(row, note, sizes) for row, note in notes.beside(rows, observations))
        write_table(columns, cells, output, form)
    return [*left_out_warnings(observations.left_out), *observations.caveats]


def export_rejects(request: Request, output: Path | None, form: Format | None) -> list[Caveat]:
    with open_source(request) as source:
        kept = source.rejects()
    rows = [(r.topic, r.text, r.reason, r.number, r.size, r.logged_at) for r in kept]
    write_table(REJECT_COLUMNS, rows, output, form)
    total = kept[-1].number if kept else 0
    message = f"Of {total:,} rejects, the first and the latest are kept: {len(kept):,} in all."
    return [Caveat("rejects-capped", message)] if total > len(kept) else []


def _cells(row: SpecimenRow, note: str | None, size_names: Collection[str]) -> list[Cell]:
    cells: list[Cell] = [*astuple(row)[:-2], note]
    if size_names:
        cells += [row.force, *(getattr(row.sizes, name, None) for name in size_names)]
    return cells


class _Notes:
    """The settings column, which is filled only where the rows alone would not read back."""

    def __init__(self) -> None:
        self._by_sequence: dict[int, ExportSettings] = {}
        self._last: Specimen | None = None
        self._batch: int | None = None
        """The last row's, if the row before it has the same."""
        self._ordered = True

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
        self._last, self._batch = specimen, batch
        self._ordered = self._ordered and NO_ORDER not in specimen.entry.reason_codes

    def _begin_batch(self, first: Specimen) -> None:
        entry = first.entry
        note = self._by_sequence.get(entry.sequence) or ExportSettings(first.before.rule, held=0)
        self._by_sequence[entry.sequence] = replace(note, batch=entry.batch)

    def beside(
        self, rows: Iterable[SpecimenRow], observations: Observations
    ) -> Iterator[tuple[SpecimenRow, str | None]]:
        for index, row in enumerate(rows):
            note = self._by_sequence.get(row.sequence)
            if note and not index:
                note = _with_ending(note, observations)
                note = replace(note, ordered=note.ordered and self._ordered)
            yield row, str(note) if note else None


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
        overruled=bool(decision and decision.order_may_flatter and decision.state == "open"),
        required_late=decision is not None and decision.set_late,
    )
