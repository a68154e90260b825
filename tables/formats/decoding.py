"""From bytes to text."""

import codecs
import re
from contextlib import suppress
from itertools import islice

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..structure.vocabulary import KNOWN, key

_SAMPLE = 2**16
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("windows-1252", "windows-1251", "gb18030")  # the last includes GBK
_NON_ASCII = re.compile(rb"[\x80-\xff][^\r\n]{0,200}")
_NON_ASCII_WORD = re.compile(rb"[\x80-\xff]{3}")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def decode(data: bytes, layout: Layout) -> tuple[str, list[Caveat]]:
    encoding = layout.encoding or _evident_encoding(data)
    if encoding:
        return _checked(_decode(data, encoding)), []
    _checked(data[:_SAMPLE].decode("latin-1"))
    encoding = _guess(data, layout)
    message = f"The file was read as {encoding}; if names look wrong, give --encoding."
    return _checked(_decode(data, encoding)), [Caveat("encoding-guessed", message)]


def ended_lines(data: bytes) -> bytes:
    """The bytes up to the last line end."""
    for mark in (end.encode(line_codec(data)) for end in "\n\r"):
        start = data.rfind(mark)
        while start > 0 and start % len(mark):  # it straddles two characters
            start = data.rfind(mark, 0, start + len(mark) - 1)
        if start >= 0:
            return data[: start + len(mark)]
    return b""


def line_codec(data: bytes) -> str:
    """A codec that gets the line ends right, whatever it makes of other characters."""
    wide = _wide_encoding(data) or "latin-1"
    if wide in ("utf-16", "utf-32"):
        wide += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    return wide


def _evident_encoding(data: bytes) -> str | None:
    if encoding := _wide_encoding(data):
        return encoding
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8"
    return "utf-8" if data.startswith(codecs.BOM_UTF8) else None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every digit and separator has a zero byte on the same side.
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(data: bytes, layout: Layout) -> str:
    """Pick the encoding that gives the most known words: a table has too few for statistics."""
    non_ascii = (match[0] for match in islice(_NON_ASCII.finditer(data), 200))
    sample = b"\n".join([data[:2000], *non_ascii])
    asked = f"{layout.column or ''} {layout.broke_column or ''} {layout.specimen_column or ''}"
    known = {word for word in KNOWN | set(key(asked).split()) if not word.isascii()}
    hits = {e: len(known & set(key(sample.decode(e, "replace")).split())) for e in _LEGACY}
    if any(hits.values()) or not _NON_ASCII_WORD.search(sample):
        return max(_LEGACY, key=hits.__getitem__)

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_LEGACY)).best()
    return best.encoding if best else _LEGACY[0]


def _decode(data: bytes, encoding: str) -> str:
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


def _checked(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # DOS programs end a file with these
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 20:
        raise InputError("it is neither text nor a workbook; save the table as CSV or .xlsx")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"row {line} holds a NUL, so the file is damaged or is not text")
    return text
