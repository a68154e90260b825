"""The [web] table of the settings file: where the page listens, and how it is reached."""

import re
import ssl
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from msgspec import Struct

from ..common.errors import InputError
from ..common.text import excerpt, printable
from .section import Section

WEB_KEYS = ("listen", "cert_file", "key_file", "public_url", "private")

_PUBLIC_URL = re.compile(
    r"https?://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?(/[a-z0-9_~-][a-z0-9_.~-]*)*/?",
    re.IGNORECASE | re.ASCII,
)


class WebSettings(Struct, frozen=True):
    host: str
    port: int
    cert_file: Path | None = None
    key_file: Path | None = None
    """None if the key is in `cert_file`."""
    public_url: str | None = None
    """The address under which browsers reach the page, if that is not where it listens."""
    private: bool = False
    """Whether reading needs a login too."""

    @classmethod
    def at(cls, listen: str) -> Self:
        return cls(*_listen_address(listen))

    def tls_context(self) -> ssl.SSLContext | None:
        """Load the certificate and its key. None where the page is served by plain HTTP."""
        if self.cert_file is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = printable(f"cert_file {self.cert_file} with key_file {self.key_file}")
            raise InputError(
                f"[web]: cannot load {files} ({error.strerror}); "
                "give PEM files that exist and belong together, and a key with no passphrase"
            ) from None
        return context


def read_web(section: Section, folder: Path) -> WebSettings:
    cert, key = (section.text(each) for each in ("cert_file", "key_file"))
    if key and not cert:
        raise InputError("key_file needs its certificate; give cert_file too")
    public_url = section.text("public_url")
    if public_url and not _PUBLIC_URL.fullmatch(public_url):  # unquoted: it may hold a password
        raise InputError(
            'public_url must be a plain address, such as "https://lab.example/deltarec"'
        )
    return WebSettings(
        *_listen_address(section.text("listen") or "127.0.0.1:8080"),
        folder / cert if cert else None,
        folder / key if key else None,
        public_url,
        bool(section.flag("private")),
    )


def _listen_address(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{text}")
        if parts.hostname and parts.port is not None and not parts.path:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        f'listen must be an address and a port, as "127.0.0.1:8080", not {excerpt(text)}'
    )
