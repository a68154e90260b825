"""Showing users' text without letting it act on a terminal or forge a log line."""

import json
import os
import re
import shlex
import unicodedata
from collections.abc import Callable
from subprocess import list2cmdline

_JOINERS = "\u200c\u200d"
_BLANK_LETTERS = re.compile("[\u034f\u115f\u1160\u2800\u3164\uffa0]")
"""Python calls these printable, but they show nothing."""
_PLAIN_WORD = re.compile(r"[\w.:/\\+-]+")
_ACTS_IN_CMD = re.compile("[&|<>^]")
_ACTS_IN_QUOTES = re.compile(r"%(?!\d)[^%]*%|\$[\w({?^$:]|[`“”„]")
"""Variables and escapes, which cmd or PowerShell obeys even within double quotes."""
_HARMLESS = re.compile(r'[\w .,:/{}"+-]*')
"""Text that does nothing where a quote within it ends the quoting, as in simple JSON."""


def printable(text: str) -> str:
    """Spell out as escapes the characters that could act on a display, or hide in a name.

    The spaces of every script stay, and so do the joiners that Persian, Hindi or emoji need.
    """
    return _escaped(text, lambda character: character.encode("unicode_escape").decode())


def printable_json(text: str) -> str:
    """The same JSON, with the characters that `printable` spells out written as its escapes."""
    lines = text.split("\n")
    return "\n".join(_escaped(line, lambda raw: json.dumps(raw)[1:-1]) for line in lines)


def _escaped(text: str, spell: Callable[[str], str]) -> str:
    if text.isprintable() and (text.isascii() or not _BLANK_LETTERS.search(text)):
        return text
    pairs = zip(f" {text}", text, strict=False)
    return "".join(this if _is_ordinary(this, before) else spell(this) for before, this in pairs)


def _is_ordinary(character: str, before: str) -> bool:
    if character in _JOINERS:  # after a Latin letter or a digit, it could only hide
        return before >= "\u0600" and unicodedata.category(before)[0] in "LMS"
    if _BLANK_LETTERS.match(character):
        return False
    return character.isprintable() or unicodedata.category(character) == "Zs"


def excerpt(value: object, length: int = 40) -> str:
    """A short, quoted, printable form of a value, for a message."""
    text = str(value)
    return f'"{printable(text[:length])}{"…" if len(text) > length else ""}"'


def shell_word(text: str) -> str:
    """Quote text for a command that a person may paste into a shell."""
    # A stored hint may be pasted on Windows, where single quotes would leave an "&" to act.
    if os.name == "nt" or (_ACTS_IN_CMD.search(text) and not re.search(r'[\\"$`%!]', text)):
        return printable(windows_word(text))
    return printable(shlex.quote(text))


def windows_word(text: str) -> str:
    """Quote text for both cmd and PowerShell, or give a placeholder where no quoting would do."""
    if _PLAIN_WORD.fullmatch(text):
        return text
    if _ACTS_IN_QUOTES.search(text) or ('"' in text and not _HARMLESS.fullmatch(text)):
        return "TYPE-IT-HERE"
    # Leading with a space makes list2cmdline add quotes, whatever the text holds.
    return list2cmdline([f" {text}"]).replace(" ", "", 1)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def label_key(label: str | None) -> str | None:
    """What a lot, a rig or a mode is compared by: "North " and "north" are one."""
    return label and unicodedata.normalize("NFC", label.strip()).casefold()
