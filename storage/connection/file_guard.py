"""Checking that an open SQLite database is still the file at its path.

SQLite goes on committing to a file that was deleted, moved or replaced, and so to nowhere. After
each commit we compare the inodes of the file and its two side files with those that we opened.

A file that is overwritten in place keeps its inode. So each checkpoint, the only proper change to
the file, also advances a stamp in its header. A changed file whose stamp went back is a backup, and
one whose stamp was made for another inode is another database.

Once the file is lost, the guard saves what was committed, and refuses everything from then on.
"""

import os
import shutil
import sqlite3
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from ...common.errors import ServiceError
from ...common.files import draft_of
from ...common.text import printable
from .engines import WAL_LIMIT, connect_sqlite, sqlite_uri
from .location import Location

_RESCUED = ".rescued-"
_CHECK_INTERVAL = 0.1
_COUNTS = 2**16
"""A stamp is the inode's tag times this, plus a count of checkpoints that wraps round."""


def file_id(path: str | Path) -> tuple[int, int] | None:
    status = _status(path)
    return status and (status.st_dev, status.st_ino)


def rescued_copies(location: Location) -> list[Path]:
    if location.path is None:
        return []
    prefix = location.path.name + _RESCUED
    return sorted(p for p in location.path.parent.glob("*.db") if p.name.startswith(prefix))


class FileGuard:
    """Watches an SQLite file that is open for writing. Any thread may use it."""

    def __init__(self, path: Path, shown: str) -> None:
        self._path, self._shown = path, shown
        self._files = (str(path), f"{path}-wal", f"{path}-shm")
        self._lock = threading.RLock()
        self._fault: str | None = None
        self._saved: Path | None = None
        self._overwritten = False
        self._checked_at = 0.0
        self._checkpoint_beyond = WAL_LIMIT
        # While this connection is open, SQLite itself never deletes or renews a side file.
        self._own = connect_sqlite(path, writable=True)
        try:
            _read_stamp(self._own)  # the first read makes the side files
            self._own.execute("PRAGMA busy_timeout = 50")  # a checkpoint can be put off
            status = path.stat()
            self._ids = [file_id(name) for name in self._files]
            self._tag = status.st_ino % (2**15 - 1) + 1
            self._written = (status.st_mtime_ns, status.st_size)
            self._stamp = self._stamp_in_file()
            if self._stamp // _COUNTS != self._tag:
                self.checkpoint()
        except BaseException:
            self._own.close()
            raise

    def connect(self) -> sqlite3.Connection:
        self.check()  # or SQLite would make an empty file, or mix our log into another's
        return connect_sqlite(self._path, writable=True)

    def check(self) -> int:
        """Raise ServiceError if the file is lost, and else return its write-ahead log's size."""
        with self._lock:
            if self._fault is None:
                self._checked_at = time.monotonic()
                file, wal, _ = found = [_status(name) for name in self._files]
                ids = [status and (status.st_dev, status.st_ino) for status in found]
                if ids != self._ids or not file or not wal:
                    pairs = zip(self._files, ids, self._ids, strict=True)
                    lost = next((name for name, now, then in pairs if now != then), self._files[1])
                    self._fault = f"{printable(lost)} was deleted, moved or replaced"
                elif self._was_overwritten(file):
                    self._fault, self._overwritten = f"{self._shown} was overwritten", True
                else:
                    return wal.st_size
            raise self._lost()

    def check_now_and_then(self) -> None:
        if self._fault or time.monotonic() - self._checked_at > _CHECK_INTERVAL:
            self.check()

    def after_commit(self) -> None:
        """Check the file, and make a checkpoint if the write-ahead log has grown long."""
        size = self.check()
        if size <= WAL_LIMIT:
            self._checkpoint_beyond = WAL_LIMIT
        elif size > self._checkpoint_beyond:
            self._checkpoint_beyond = size + WAL_LIMIT // 4  # a long reader may keep the log long
            self.checkpoint()

    def checkpoint(self) -> None:
        """Move the write-ahead log into the file, unless another writer is busy.

        Up to 3.51.2, SQLite can lose commits if one connection restarts the log while another is in
        a checkpoint (its "WAL-reset bug"). Its automatic checkpoints allow that, so they are off,
        and this one runs while we hold the write lock.
        """
        own = self._own
        with self._lock, suppress(sqlite3.Error), closing(self.connect()) as other:
            with own:
                own.execute("BEGIN IMMEDIATE")
                count = (_read_stamp(own) + 1) % _COUNTS
                own.execute(f"PRAGMA user_version = {self._tag * _COUNTS + count}")
            with own:
                own.execute("BEGIN IMMEDIATE")
                other.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self.check()  # notes the new stamp

    def close(self) -> None:
        """Leave the file whole by itself, even if a reader is the last to close it."""
        with suppress(ServiceError):
            if self.check():  # something is in the log
                self.checkpoint()
        self._own.close()

    def _was_overwritten(self, status: os.stat_result) -> bool:
        written = (status.st_mtime_ns, status.st_size)
        if written == self._written:
            return False
        try:
            stamp = self._stamp_in_file()
        except sqlite3.Error as error:
            # Any other error, such as for want of a descriptor, leaves it to the next check.
            return error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
        advanced = stamp // _COUNTS == self._tag and (stamp - self._stamp) % _COUNTS < _COUNTS / 2
        if stamp != self._stamp and not advanced:
            return True
        self._stamp, self._written = stamp, written
        return False

    def _stamp_in_file(self) -> int:
        """Read the stamp in the file itself, ignoring the write-ahead log.

        SQLite does the reading, since closing the file here would drop its locks.
        """
        with closing(sqlite3.connect(f"{sqlite_uri(self._path)}?immutable=1", uri=True)) as file:
            file.execute("PRAGMA writable_schema = ON")  # accepts a checkpoint that is under way
            return _read_stamp(file)

    def _lost(self) -> ServiceError:
        if self._saved is None:
            self._saved = self._rescue()
        if self._saved is None:
            remedy = "what was committed could not be saved yet; make space, and leave it running"
        elif self._overwritten:
            remedy = (
                f"what was left of the old one is saved as {printable(str(self._saved))}; "
                "compare it with your backups, and start again"
            )
        else:
            remedy = (
                f"all that was committed is saved as {printable(str(self._saved))}; "
                f"stop deltarec, move that file to {self._shown}, and start again"
            )
        return ServiceError(f"{self._fault} while deltarec was writing to it; {remedy}")

    def _rescue(self) -> Path | None:
        """Save what was committed in the first folder that takes it, and return the copy."""
        name = f"{self._path.name}{_RESCUED}{time.strftime('%Y%m%dT%H%M%S')}-{os.getpid()}.db"
        for folder in (*self._path.parents[:2], Path(tempfile.gettempdir())):
            with suppress(OSError, sqlite3.Error):
                self._save_as(folder / name)
                with suppress(OSError):
                    self._withdraw_log()
                return folder / name
        return None

    def _save_as(self, copy: Path) -> None:
        with draft_of(copy) as draft:
            if self._overwritten:  # the log alone has the latest results, if they fit no longer
                shutil.copyfile(self._files[1], f"{copy}.wal")
            with closing(sqlite3.connect(draft)) as destination:
                try:
                    self._own.backup(destination)
                except sqlite3.DatabaseError:
                    if not self._overwritten:
                        raise

    def _withdraw_log(self) -> None:
        """Remove our write-ahead log, which would corrupt the next database at this path."""
        if self._overwritten:
            os.truncate(self._files[1], 0)  # or closing would move it into the new file
        else:
            with suppress(sqlite3.Error):  # so that a file that was only moved is whole
                self._own.execute("PRAGMA wal_checkpoint(PASSIVE)")
        if self._overwritten or file_id(self._path) != self._ids[0]:
            for name, ours in zip(self._files[1:], self._ids[1:], strict=True):
                if file_id(name) == ours:
                    Path(name).unlink(missing_ok=True)


def _status(path: str | Path) -> os.stat_result | None:
    try:
        return os.stat(path)  # noqa: PTH116  # a Path would double the cost to each commit
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise ServiceError(f"cannot see {printable(str(path))} ({error.strerror})") from None


def _read_stamp(connection: sqlite3.Connection) -> int:
    stamp: int = connection.execute("PRAGMA user_version").fetchone()[0]
    return stamp
