"""Following a table that another program appends to or rewrites.

The file's size and time are polled, since a network share sends no notifications. It is opened only
after they have changed, and closed before it is parsed: on Windows, an open file can make the
machine's own save fail. It is read whole, up to its last line end, and compared with what it held.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from ..campaign.geometry import Geometry
from ..campaign.result import Result
from ..common.caveat import Caveat
from ..common.errors import InputError
from ..config.layout import Layout
from .formats.files import STILL_SECONDS, ended_lines, read_briefly
from .formats.sharing import Status, status_of
from .formats.workbook import is_workbook
from .listing import listing
from .model import MAX_BYTES, Table, check_size
from .structure.faulty_rows import Fault, TableWithFaults, read_past_faults


class Change(Struct, frozen=True):
    """What a followed file has gained since it was last read."""

    table: Table
    """All that the file holds now."""
    results: list[Result]
    """The rows that are new, or that differ from what they were."""
    rows: list[int]
    faults: list[Fault]
    """The faulty rows that were not reported before."""
    shifted: frozenset[str] = frozenset()
    """The names among `results` that may have passed from one specimen to another."""


class _ShiftedNames:
    """Notices names that pass to other specimens: the file begins again, or its rows move.

    Survivors look alike, so a new one would pass for a stored one, or an old one for a new one.
    """

    def __init__(self) -> None:
        self._gone: dict[str, Result] = {}
        self._removed: set[str] = set()
        self._has_shifted = False

    def note_removed(self, names: Iterable[str]) -> None:
        """Remember names that were missing while the file stood still, not just during a save."""
        self._removed.update(names)

    def compare(
        self, before: Mapping[str, Result], after: Mapping[str, Result], *, named: bool
    ) -> frozenset[str]:
        """The names in `after` that may now belong to other specimens than they did."""
        earlier = {**self._gone, **before}
        is_changed = any(earlier.get(name, result) != result for name, result in after.items())
        was_shorter = bool(self._removed)
        self._gone = {name: result for name, result in earlier.items() if name not in after}
        self._has_shifted |= is_changed and (was_shorter or bool(self._gone))
        pushed_down = _pushed_down(before, after) if is_changed and not named else ()
        returned = self._removed.intersection(after)
        self._removed -= returned
        return frozenset(returned if self._has_shifted else ()).union(pushed_down)


def _pushed_down(before: Mapping[str, Result], after: Mapping[str, Result]) -> list[str]:
    """The names of the new rows, if a row seems to have been inserted above unnamed ones.

    The sign of that is a longer table that ends in the same result as before.
    """
    if not before or len(after) <= len(before):
        return []
    old, new = (list(rows.values())[-1] for rows in (before, after))
    is_same = replace(old, specimen=new.specimen) == new
    return [name for name in after if name not in before] if is_same else []


class FollowedFile:
    """A table on disk, which `poll` turns into a series of changes."""

    def __init__(self, path: Path, layout: Layout, geometry: Geometry | None) -> None:
        self._path, self._layout, self._geometry = path, layout, geometry
        self._parsed = b""
        self._known: dict[str, Result] = {}
        self._faults: set[tuple[str, str | None]] = set()
        self._missing: list[str] = []
        self._shifts = _ShiftedNames()
        self._is_unended = False
        self._status: Status | None = None
        self._is_unread = False
        self._changed_at = self._unread_since = self._read_at = time.monotonic()

    @property
    def is_still(self) -> bool:
        """Whether the file has not changed for so long that no save is under way."""
        return time.monotonic() - self._changed_at >= STILL_SECONDS

    def poll(self) -> Change | None:
        """Look at the file once, and return what has changed, if anything.

        Raises OSError if the file cannot be opened now, and InputError if it is no table.
        """
        if not self._is_time_to_read():
            return None
        if not self._path.is_file():
            raise InputError("it is not a file; give the path of a table")
        contents = read_briefly(self._path)
        self._is_unread, self._read_at = False, time.monotonic()
        return self._take(contents)

    def caveats(self) -> Iterator[Caveat]:
        """Warn, once, of removed rows and an unfinished line, after the file has stood still."""
        if self.is_still and self._missing:
            message = f"No longer in the file: {listing(self._missing)}. Their results stand."
            self._shifts.note_removed(self._missing)
            self._missing = []
            yield Caveat("rows-removed", f"{message} `deltarec void` withdraws one.")
        if self.is_still and self._is_unended:
            self._is_unended = False
            yield Caveat("row-unfinished", "The last line has no line end yet, so it waits.")

    def _is_time_to_read(self) -> bool:
        """Whether the file has changed, and then rested for one poll, so that the save is over.

        One that never rests is read every few seconds all the same.
        """
        status, now = status_of(self._path), time.monotonic()
        check_size(status.size, MAX_BYTES, "bytes")
        if status != self._status:
            was_unread, self._is_unread = self._is_unread, True
            self._status, self._changed_at = status, now
            self._unread_since = self._unread_since if was_unread else now
            return was_unread and now - self._unread_since > STILL_SECONDS
        # Some drives keep times in whole seconds, so a second save may leave the status as it was.
        is_coarse = status.modified_ns % 10**9 == 0
        may_be_stale = is_coarse and self._read_at < self._changed_at + STILL_SECONDS <= now
        return self._is_unread or may_be_stale

    def _take(self, contents: bytes) -> Change | None:
        """Parse the contents, unless their finished lines are those that were parsed last."""
        data = contents if is_workbook(contents) else ended_lines(contents)
        self._is_unended = len(data) < len(contents)
        if data == self._parsed:
            return None
        self._parsed = data
        found = read_past_faults(data, self._layout, self._geometry) if data else None
        return self._difference(found) if found else None

    def _difference(self, found: TableWithFaults) -> Change:
        """Compare a table with the one before it, and remember it for the next."""
        table, known = found.table, self._known
        new = [i for i, result in enumerate(table.results) if known.get(result.specimen) != result]
        faults = [f for f in found.faults if (f.text, f.specimen) not in self._faults]
        self._known = {result.specimen: result for result in table.results}
        self._faults = {(fault.text, fault.specimen) for fault in found.faults}
        self._missing = [name for name in (*self._missing, *known) if name not in self._known]
        results, rows = [table.results[i] for i in new], [table.rows[i] for i in new]
        shifted = self._shifts.compare(known, self._known, named=table.named)
        return Change(table, results, rows, faults, shifted)
