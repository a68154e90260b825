"""Showing users' text without letting it act on a terminal or forge a log line."""

import json
import os
import shlex
from subprocess import list2cmdline


def printable(text: str) -> str:
    """Spell out control and other invisible characters as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_json(text: str) -> str:
    """The same JSON, with the invisible characters that it may hold raw written as escapes."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(c if c == "\n" or c.isprintable() else json.dumps(c)[1:-1] for c in text)


def excerpt(value: object, length: int = 40) -> str:
    """A short, quoted, printable form of a value, for a message."""
    text = str(value)
    return f'"{printable(text[:length])}{"…" if len(text) > length else ""}"'


def shell_word(text: str) -> str:
    """Quote text for a command that a person may paste into a shell."""
    return printable(list2cmdline([text]) if os.name == "nt" else shlex.quote(text))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
