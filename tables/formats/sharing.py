"""Looking at a file without hindering the program that owns it.

On Windows, any open handle can make the owner's save fail, even the one that `os.stat` takes.
"""

import sys
from pathlib import Path
from typing import BinaryIO, NamedTuple


class Status(NamedTuple):
    """What changes when a file is saved."""

    identity: int
    size: int
    modified_ns: int


if sys.platform == "win32":
    import ctypes
    import msvcrt
    import os
    import struct
    from ctypes import wintypes

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateFileW.restype = wintypes.HANDLE
    _GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = wintypes.DWORD(0x80000000), 7, 3
    _ATTRIBUTE_DATA = struct.Struct("<IQQQII")
    _LINK = 0x400

    def status_of(path: Path) -> Status:
        """A file's status, which is asked for by name. Raises OSError."""
        data = ctypes.create_string_buffer(_ATTRIBUTE_DATA.size)
        if not _kernel.GetFileAttributesExW(str(path), 0, data):
            raise ctypes.WinError(ctypes.get_last_error())
        attributes, created, _, written, size_high, size_low = _ATTRIBUTE_DATA.unpack(data.raw)
        if attributes & _LINK:  # these were the link's own
            return _by_stat(path)
        return Status(created, size_high << 32 | size_low, 100 * written)

    def open_shared(path: Path) -> BinaryIO:
        """Open a file to read. Unlike `open`, let its owner rename or delete it meanwhile."""
        handle = _kernel.CreateFileW(
            str(path), _GENERIC_READ, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None
        )
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb")

else:

    def status_of(path: Path) -> Status:
        return _by_stat(path)

    def open_shared(path: Path) -> BinaryIO:
        return path.open("rb")


def _by_stat(path: Path) -> Status:
    found = path.stat()
    return Status(found.st_ino, found.st_size, found.st_mtime_ns)
