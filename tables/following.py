"""Following a table that another program appends to or rewrites.

The file is polled, since a network share sends no notifications. Only ended lines are read. When a
large file has only grown, its new lines are parsed below a copy of its first rows, so that the cost
does not grow with it. Whatever is unusual about them sends us back to the whole file.
"""

import hashlib
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct
from msgspec.structs import replace

from ..campaign.geometry import Geometry
from ..campaign.result import Result
from ..common.caveat import Caveat
from ..common.errors import InputError
from ..config.layout import Layout
from .formats.decoding import ended_lines, line_codec
from .formats.files import STILL_SECONDS
from .formats.workbook import is_workbook
from .listing import listing
from .model import MAX_BYTES, Table, check_size
from .structure.faulty_rows import Fault, TableWithFaults, read_past_faults

SMALL_BYTES = 2**15
"""Up to this size, the whole file is parsed at each change."""
_FIRST_ROWS = 200
_WINDOW_BYTES = 2**16
_RECHECKED_BYTES_PER_SECOND = 50_000
_LINE_END = re.compile(r"\r\n?|\n")


class Change(Struct, frozen=True):
    table: Table
    """The file as it was last read whole."""
    results: list[Result]
    """The rows that are new, or that differ from what they were."""
    rows: list[int]
    faults: list[Fault]
    """Those not reported before."""
    shifted: frozenset[str] = frozenset()
    """The names among `results` that no longer tell whether their specimens are stored."""


class _Read:
    """The bytes that have been read, in constant space."""

    def __init__(self, data: bytes = b"") -> None:
        self.size, self.start, self.end = 0, data[:_WINDOW_BYTES], b""
        self.digest = hashlib.sha256()
        self.extend(data)

    def extend(self, data: bytes) -> None:
        self.size += len(data)
        self.end = (self.end + data)[-_WINDOW_BYTES:]
        self.digest.update(data)

    def is_start_of(self, file: BinaryIO, *, exactly: bool) -> bool:
        """Unless `exactly`, only both ends are compared. Leaves the file where they end."""
        if exactly:
            return hashlib.sha256(file.read(self.size)).digest() == self.digest.digest()
        start = file.read(len(self.start))
        file.seek(self.size - len(self.end))
        return (start, file.read(len(self.end))) == (self.start, self.end)


class _FirstRows:
    """A copy of a file's header and first results, below which new lines can be parsed."""

    def __init__(self, data: bytes, table: Table) -> None:
        self._codec = line_codec(data)
        text = data.decode(self._codec, "replace")
        first_left_out = table.rows[min(_FIRST_ROWS, len(table.rows) - 1)]
        ends = [0, *(end.end() for end in islice(_LINE_END.finditer(text), first_left_out - 1))]
        self.data = text[: ends[-1]].encode(self._codec)
        self.results = table.results[: table.rows.index(first_left_out)]
        self.codes = {caveat.code for caveat in table.caveats} | {"sorted-by-value"}
        self.lines_left_out = len(_LINE_END.findall(text)) - (first_left_out - 1)
        self.results_left_out = len(table.results) - len(self.results)

    def pass_over(self, data: bytes, results: int) -> None:
        self.lines_left_out += len(_LINE_END.findall(data.decode(self._codec, "replace")))
        self.results_left_out += results


class _Shifts:
    """Notices names that pass to other specimens: the file begins again, or its rows move.

    Survivors look alike, so a new one would pass for a stored one, or an old one for a new one.
    """

    def __init__(self) -> None:
        self._gone: dict[str, Result] = {}
        self._removed: set[str] = set()
        self._has_shifted = False

    def note_removed(self, names: Iterable[str]) -> None:
        """For rows that were missing while the file stood still, and so not just during a save."""
        self._removed.update(names)

    def compare(
        self, before: Mapping[str, Result], after: Mapping[str, Result], *, named: bool
    ) -> frozenset[str]:
        """The names that are in doubt, after the whole file was read."""
        earlier = {**self._gone, **before}
        is_changed = any(earlier.get(name, result) != result for name, result in after.items())
        was_shorter = bool(self._removed)
        self._gone = {name: result for name, result in earlier.items() if name not in after}
        self._has_shifted |= is_changed and (was_shorter or bool(self._gone))
        pushed_down = _pushed_down(before, after) if is_changed and not named else ()
        return self.returned(after).union(pushed_down)

    def returned(self, names: Iterable[str]) -> frozenset[str]:
        """Those of the names that were removed, if another specimen may have them now."""
        returned = self._removed.intersection(names)
        self._removed -= returned
        return frozenset(returned if self._has_shifted else ())


def _pushed_down(before: Mapping[str, Result], after: Mapping[str, Result]) -> list[str]:
    """The new rows, if the last is what the last was: then a row was put in above them."""
    if not before or len(after) <= len(before):
        return []
    old, new = (list(rows.values())[-1] for rows in (before, after))
    is_same = replace(old, specimen=new.specimen) == new
    return [name for name in after if name not in before] if is_same else []


class FollowedFile:
    def __init__(self, path: Path, layout: Layout, geometry: Geometry | None) -> None:
        self._path, self._layout, self._geometry = path, layout, geometry
        self._read = _Read()
        self._first_rows: _FirstRows | None = None
        self._table: Table | None = None
        self._known: dict[str, Result] = {}
        self._faults: set[tuple[str, str | None]] = set()
        self._missing: list[str] = []
        self._shifts = _Shifts()
        self._is_unended = False
        self._rewritten: bytes | None = None
        """New contents that wait for one more poll, in case the writer is only part way."""
        self._status = (0, -1, 0)
        self._changed_at = self._checked_at = time.monotonic()

    @property
    def is_still(self) -> bool:
        return time.monotonic() - self._changed_at >= STILL_SECONDS

    def poll(self) -> Change | None:
        """Raises OSError if the file cannot be opened now, and InputError if it is no table."""
        if self._path.exists() and not self._path.is_file():
            raise InputError("it is not a file; give the path of a table")
        with self._path.open("rb") as file:  # opening also refreshes a share's cached status
            found, now = os.fstat(file.fileno()), time.monotonic()
            check_size(found.st_size, MAX_BYTES, "bytes")
            before, status = self._status, (found.st_ino, found.st_size, found.st_mtime_ns)
            # An edit may leave both ends and the status as they were, so compare it all at times.
            pause = max(STILL_SECONDS, found.st_size / _RECHECKED_BYTES_PER_SECOND)
            is_due = now - self._checked_at > pause
            if status == before and self._rewritten is None and not is_due:
                return None
            exactly = is_due or status[0] != before[0] or status[1] <= before[1]
            is_appended = self._read.size > 0 and self._read.is_start_of(file, exactly=exactly)
            added = file.read(MAX_BYTES) if is_appended else None
        if status != before:
            self._status, self._changed_at = status, now
        if exactly:
            self._checked_at = now
        if is_appended and status == before and self._rewritten is None:
            return None
        return self._take_whole(is_appended=False) if added is None else self._take_added(added)

    def caveats(self) -> Iterator[Caveat]:
        """What is amiss once the file has stood still, and so is not in the middle of a save."""
        if self.is_still and self._missing:
            message = f"No longer in the file: {listing(self._missing)}. Their results stand."
            self._shifts.note_removed(self._missing)
            self._missing = []
            yield Caveat("rows-removed", f"{message} `deltarec void` withdraws one.")
        if self.is_still and self._is_unended:
            self._is_unended = False
            yield Caveat("row-unfinished", "The last line has no line end yet, so it waits.")

    def _take_added(self, added: bytes) -> Change | None:
        first, self._rewritten = self._first_rows, None
        start = first.data if first else self._read.start
        ended = ended_lines(start + added)[len(start) :]
        self._is_unended = len(ended) < len(added)
        if not added or (not ended and not is_workbook(start)):
            return None
        change = first and self._parse_below(first, ended)
        if not first or not change:
            return self._take_whole(is_appended=True)
        self._read.extend(ended)
        first.pass_over(ended, len(change.results))
        self._known.update((result.specimen, result) for result in change.results)
        return change

    def _parse_below(self, first: _FirstRows, ended: bytes) -> Change | None:
        """None unless the new lines are plain new results."""
        try:
            reading = read_past_faults(first.data + ended, self._layout, self._geometry)
        except InputError:
            return None
        if not reading or not self._table or reading.faults or not reading.ends_in_result:
            return None
        table, copied = reading.table, len(first.results)
        codes = {caveat.code for caveat in table.caveats}
        if table.results[:copied] != first.results or not codes <= first.codes:
            return None
        results = table.results[copied:]
        if not table.named:
            numbered = enumerate(results, copied + first.results_left_out + len(self._faults) + 1)
            results = [replace(result, specimen=str(n)) for n, result in numbered]
        if table.unit != self._table.unit or any(r.specimen in self._known for r in results):
            return None
        rows = [row + first.lines_left_out for row in table.rows[copied:]]
        shifted = self._shifts.returned(result.specimen for result in results)
        return Change(self._table, results, rows, [], shifted)

    def _take_whole(self, *, is_appended: bool) -> Change | None:
        try:
            whole = self._path.read_bytes()
        except OSError:
            self._status = (0, -1, 0)  # so that the next poll tries again
            raise
        waiting, self._rewritten = self._rewritten, None
        if not is_appended and (waiting is None or not whole.startswith(waiting)):
            self._rewritten = whole
            return None
        data = whole if is_workbook(whole) else ended_lines(whole)
        self._is_unended = len(data) < len(whole)
        self._read, self._first_rows = _Read(data), None
        reading = read_past_faults(data, self._layout, self._geometry) if data else None
        if reading is None:
            return None
        if len(data) > SMALL_BYTES and reading.ends_in_result and not is_workbook(data):
            self._first_rows = _FirstRows(data, reading.table)
        return self._difference(reading)

    def _difference(self, reading: TableWithFaults) -> Change:
        table, known = reading.table, self._known
        new = [i for i, result in enumerate(table.results) if known.get(result.specimen) != result]
        faults = [f for f in reading.faults if (f.text, f.specimen) not in self._faults]
        self._table, self._known = table, {result.specimen: result for result in table.results}
        self._faults = {(fault.text, fault.specimen) for fault in reading.faults}
        self._missing = [name for name in (*self._missing, *known) if name not in self._known]
        results, rows = [table.results[i] for i in new], [table.rows[i] for i in new]
        shifted = self._shifts.compare(known, self._known, named=table.named)
        return Change(table, results, rows, faults, shifted)
