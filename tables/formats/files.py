"""Getting a table's bytes from a file that another program may still be writing."""

import time
from itertools import islice
from pathlib import Path

from ...common.caveat import Caveat
from ...common.errors import InputError
from ..model import MAX_BYTES, check_size
from .sharing import open_shared
from .workbook import is_workbook

STILL_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0
_PIECE = 2**16


def read_briefly(path: Path) -> bytes:
    """A file's contents. Raises OSError, or InputError if they are too large.

    It is read in pieces: to reserve room for the largest table would keep it open for far longer.
    """
    with open_shared(path) as file:
        pieces = iter(lambda: file.read(_PIECE), b"")
        data = b"".join(islice(pieces, MAX_BYTES // _PIECE + 1))  # a pipe has no size
    check_size(len(data), MAX_BYTES, "bytes")
    return data


def read_bytes(path: Path) -> bytes:
    """A file's contents. Raises InputError if it is missing, unreadable or too large."""
    try:
        if path.is_dir():
            raise InputError("it is a folder; give the path of a table")
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        return read_briefly(path)
    except FileNotFoundError:
        raise InputError("there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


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
