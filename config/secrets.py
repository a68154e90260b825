"""Keeping passwords out of everything that is shown or stored."""

import re

# Greedy up to the last "@": a password with an unescaped "/", "#" or "@" is still a password.
_IN_AUTHORITY = re.compile(r"^((?:[\w+]+:/+)?[^:/@\\]*):(?![/\\]{2}).*@", re.DOTALL)
_IN_QUERY = re.compile(r"(password\s*=\s*)[^&]*", re.IGNORECASE)


def without_password(url: str) -> str:
    """The URL as it may be shown, even if it is malformed."""
    if re.match(r"[A-Za-z]:[/\\]", url):  # a path on Windows
        return url
    return _IN_QUERY.sub(r"\1***", _IN_AUTHORITY.sub(r"\1:***@", url))
