"""Getting a table's bytes from a file that another program may still be writing."""

import sys
import time
from pathlib import Path
from typing import BinaryIO

from ...common.caveat import Caveat
from ...common.errors import InputError
from ..model import MAX_BYTES, check_size
from .workbook import is_workbook

STILL_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0


if sys.platform == "win32":
    import ctypes
    import msvcrt
    import os
    from ctypes import wintypes

    _GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = 0x80000000, 7, 3
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = wintypes.HANDLE

    def open_shared(path: Path) -> BinaryIO:
        """Open a file to read, and let its owner write, rename or delete it meanwhile.

        Python's own `open` forbids the last two on Windows.
        """
        access = wintypes.DWORD(_GENERIC_READ)
        handle = _create_file(
            str(path), access, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None
        )
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb")

else:

    def open_shared(path: Path) -> BinaryIO:
        """Open a file to read. That hinders no other program, except on Windows."""
        return path.open("rb")


def read_bytes(path: Path) -> bytes:
    """A file's contents. Raises InputError if it is missing, unreadable or too large."""
    try:
        if path.is_dir():
            raise InputError("it is a folder; give the path of a table")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with open_shared(path) as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    check_size(len(data), MAX_BYTES, "bytes")
    return data


def ended_lines(data: bytes) -> bytes:
    """The bytes up to the last line end.

    They are cut before they are decoded, since half a character would mislead the decoder.
    """
    width = 2 if b"\0" in data.rstrip(b"\0") else 1  # in UTF-16, a line end takes two bytes
    for end in range(len(data) - len(data) % width, 0, -width):
        if data[end - width : end].strip(b"\0") in (b"\n", b"\r"):
            return data[:end]
    return b""


def read_finished(path: Path) -> tuple[bytes, list[Caveat]]:
    """A file's contents, after waiting for a last line that may be half written.

    Such a line, in which 51 may yet become 512.3, is taken once the file has stood still. The
    contents are watched, since the time stamp may come from another computer's clock.
    """
    data, give_up = read_bytes(path), time.monotonic() + _PATIENCE_SECONDS
    while path.is_file() and not is_workbook(data) and ended_lines(data) != data:
        if time.monotonic() > give_up:
            message = "The last row is still being written, so it was left out; import again later."
            return ended_lines(data), [Caveat("row-unfinished", message)]
        time.sleep(STILL_SECONDS)
        before, data = data, read_bytes(path)
        if data == before:
            break
    return data, []
