"""Turning a file's bytes into text."""

import re

from charset_normalizer import from_bytes

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be"]
_GUESSED = {"cp1252": "windows-1252", "cp1251": "windows-1251", "gbk": "gbk"}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_NOT_TEXT = (
    "it is neither text nor a workbook, or its encoding is unusual; save the table as CSV or "
    ".xlsx, or name the encoding with --encoding"
)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[Caveat]]:
    """The text in the named encoding or else the likeliest, with a warning if that is a guess."""
    if encoding:
        return _table_text(_decode_as(data, encoding)), []
    # The default threshold suits prose, and refuses tables that are mostly digits and signs.
    matches = from_bytes(
        data, cp_isolation=[*_UNICODE, *_GUESSED], threshold=3, preemptive_behaviour=False
    )
    # They come best first, but a few letters of UTF-8 often score better as Chinese.
    match = min(matches, key=lambda match: match.encoding != "utf_8", default=None)
    if match is None:
        raise InputError(_NOT_TEXT)
    guess = _GUESSED.get(match.encoding)
    message = f"The file was read as {guess}; if names or units look wrong, give --encoding."
    return _table_text(str(match)), [Caveat("encoding-guessed", message)] if guess else []


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"row {line} is not text in {excerpt(encoding)}; name the file's encoding with "
            "--encoding, or save it as UTF-8"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {excerpt(encoding)} is not known; try utf-8, utf-16, windows-1252, "
            "windows-1251 or gbk"
        ) from None


def _table_text(text: str) -> str:
    """The text without its marks of start and end. Raises if it is binary or damaged."""
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # DOS programs end a file with these
    if _CONTROL.subn("", text)[1] > len(text) / 20:
        raise InputError(_NOT_TEXT)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"row {line} holds a NUL, so the file is damaged or is not text")
    return text
