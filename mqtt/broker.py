"""A broker's address, and the login and certificates for it."""

import ipaddress
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self
from urllib.parse import unquote, urlsplit

from ..common.errors import InputError
from ..common.secrets import without_password
from ..common.text import excerpt, printable

DEFAULT_URL = "mqtt://127.0.0.1:1883"
Protocol = Literal["5", "3.1.1"]
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """A broker's address and credentials. Make one with `Broker.at`."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @classmethod
    def at(
        cls,
        url: str = DEFAULT_URL,
        *,
        username: str | None = None,
        password_env: str | None = None,
        ca_file: str | Path | None = None,
        cert_file: str | Path | None = None,
        key_file: str | Path | None = None,
    ) -> Self:
        """Read `mqtt://host:port` or `mqtts://host:port`; `password_env` names a variable."""
        scheme, host, port, url_user, url_password = _split(url)
        username = username or url_user
        password = _password(password_env) if password_env else url_password
        if password and not username:
            raise InputError("a password needs a username; set username too")
        files = [Path(file) if file else None for file in (ca_file, cert_file, key_file)]
        if any(files) and scheme != "mqtts":
            raise InputError("ca_file, cert_file and key_file need a url that starts with mqtts://")
        if key_file and not cert_file:
            raise InputError("key_file needs its certificate; set cert_file too")
        broker = cls(host, port, scheme == "mqtts", username, password, *files)
        tls_context(broker)  # so that a bad file is reported now, not at each connection
        return broker

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{address(self.host, self.port)}"


def check_client_id(client_id: str) -> str:
    if not client_id.strip() or not client_id.isprintable() or len(client_id) > 1024:
        raise InputError(
            f"client_id {excerpt(client_id)} must be printable text of 1 to 1,024 characters"
        )
    return client_id


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _split(url: str) -> tuple[str, str, int, str | None, str | None]:
    try:
        parts = urlsplit(url)
        clean = parts.path in ("", "/") and not parts.query and not parts.fragment
        if clean and parts.scheme in _PORTS and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            user, password = (unquote(x) if x else None for x in (parts.username, parts.password))
            return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], user, password
    except ValueError:
        pass  # its message could quote the password
    raise InputError(
        f"the broker's url {excerpt(without_password(url), 80)} must look like "
        "mqtt://host:1883 or mqtts://host:8883"
    )


def _password(variable: str) -> str:
    if password := os.environ.get(variable):
        return password
    # Someone may have put the password itself here.
    named = f" {variable}" if re.fullmatch(r"[A-Z][A-Z0-9_]*", variable) else ""
    raise InputError(
        f"the environment variable{named} that password_env names is not set; "
        "set it to the broker's password"
    )


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    if not broker.tls:
        return None
    loading = f"ca_file {broker.ca_file}"
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            loading = f"cert_file {broker.cert_file} with key_file {broker.key_file}"
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    except OSError as error:
        raise InputError(
            f"cannot load {printable(loading)} ({error.strerror}); "
            "give PEM files that exist, and a key with no passphrase"
        ) from None
    return context
