"""An exclusive lock on a file, which ends with its process. A rig's computer has no filelock."""

import sys
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, locked: bool) -> None:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error

else:
    import fcntl

    def _set_lock(descriptor: int, locked: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


class FileLock:
    """Locks a file, or raises BlockingIOError if another process has.

    On a file system with no locks, `is_held` is False.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab")
        try:
            _set_lock(self._file.fileno(), True)
        except OSError as error:
            self._file.close()
            if isinstance(error, BlockingIOError):
                raise

    @property
    def is_held(self) -> bool:
        return not self._file.closed

    def release(self) -> None:
        if self.is_held:
            with self._file:
                _set_lock(self._file.fileno(), False)  # a forked child may have the file open too
