"""Keeping passwords out of everything that is shown or stored."""

import re
from collections.abc import Iterable
from typing import TextIO

# Greedy up to the last "@": a password with an unescaped "/", "#" or "@" is still a password.
_IN_AUTHORITY = re.compile(r"^((?:[\w+]+:/+)?[^:/@\\]*):(?![/\\]{2}).*@", re.DOTALL)
_IN_QUERY = re.compile(r"(password\s*=\s*)[^&]*", re.IGNORECASE)
_PASSWORD = re.compile(r"(?::/+[^:/@]*:(?=.*@)|password=)(.*(?=@)|[^&]*)", re.DOTALL)


def without_password(url: str) -> str:
    """The URL as it may be shown, even if it is malformed."""
    if re.match(r"[A-Za-z]:[/\\]", url):  # a path on Windows
        return url
    return _IN_QUERY.sub(r"\1***", _IN_AUTHORITY.sub(r"\1:***@", url))


class Masking:
    """A text stream that hides the passwords of a command line, wherever they were mistyped."""

    def __init__(self, stream: TextIO, arguments: Iterable[str]) -> None:
        self._stream = stream
        found = (match[1] for argument in arguments for match in _PASSWORD.finditer(argument))
        self._passwords = [password for password in found if password]

    def write(self, text: str) -> int:
        for password in self._passwords:
            text = text.replace(f":{password}@", ":***@").replace(f"word={password}", "word=***")
        return self._stream.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)
