"""Where a database is: a path, or an SQLAlchemy URL for SQLite or PostgreSQL."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ...common.errors import InputError
from ...common.secrets import without_password
from ...common.text import printable

_SQLITE_MAGIC = b"SQLite format 3\0"
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^@/]*@)?)([^@/?]*,[^@/?]*)([/?].*)?", re.DOTALL)
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::([0-9]+))?")


@dataclass(frozen=True)
class Location:
    """A database's path or its URL, never both. As text it shows no password."""

    shown: str
    path: Path | None = None
    url: URL | None = field(default=None, repr=False)

    @classmethod
    def of(cls, source: str | Path) -> Self:
        text = str(source)
        shown = printable(without_password(text))
        if "://" not in text:
            return cls(shown, path=_file(text))
        url = _parse(text, shown)
        if url.get_backend_name() == "sqlite":
            return cls(shown, path=_file(url.database or ""))
        return cls(shown, url=url.set(drivername="postgresql+psycopg"))

    def __str__(self) -> str:
        return self.shown


def is_database(source: str | Path) -> bool:
    """Whether a source is a database, as opposed to a table of values."""
    path = Path(source)
    if "://" in str(source) or path.suffix.lower() in _SQLITE_SUFFIXES:
        return True
    # A file with a write-ahead log may be open in this very process, and on POSIX closing any
    # descriptor of it would drop SQLite's locks.
    if os.path.exists(f"{path}-wal"):  # noqa: PTH110  # Path.exists raises on a name too long
        return True
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    except OSError:
        return False


def _file(name: str) -> Path:
    if name in ("", ":memory:"):
        raise InputError("a database in memory would lose every result; name a file")
    try:
        path = Path(name).resolve()
        path.exists()  # raises for a name that is too long
    except (OSError, RuntimeError) as error:
        raise InputError(f"the database's path cannot be used ({printable(str(error))})") from None
    return path


def _parse(text: str, shown: str) -> URL:
    try:
        url = _make_url(text)
        # A second "@" would put part of the password into the host's name, and so into errors.
        split_well = (
            "@" not in f"{url.host}{url.database if url.host or 'host' in url.query else ''}"
        )
        if split_well and url.get_backend_name() in ("sqlite", "postgresql", "postgres"):
            return url
    except (ArgumentError, ValueError):
        pass  # its message could quote the password
    raise InputError(
        f"the database {shown} must be a path, sqlite:///PATH or postgresql://USER@HOST/NAME, "
        'with any "@" or "/" in a password written as %40 or %2F'
    )


def _make_url(text: str) -> URL:
    """Parse a URL, which may name several hosts as libpq allows: `one:5432,two:5433`."""
    several = _SEVERAL_HOSTS.fullmatch(text)
    if several is None:
        return make_url(text)
    hosts, ports = [], []
    for address in several[2].split(","):
        if (parts := _HOST.fullmatch(address)) is None:
            raise ValueError("not a host")
        hosts.append(parts[1] or parts[2])
        ports.append(parts[3] or "5432")
    url = make_url(several[1] + (several[3] or ""))
    return url.update_query_dict({"host": ",".join(hosts), "port": ",".join(ports)})
