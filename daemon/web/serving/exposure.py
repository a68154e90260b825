"""How browsers reach the page: under which names and path, and whether the way is private."""

import ipaddress
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from ....config.web_table import WebSettings
from ....mqtt.broker import is_loopback

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::[0-9]*)?")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


class Exposure:
    """Answers, from the [web] settings, whether a request has come by a way that is expected."""

    def __init__(self, web: WebSettings) -> None:
        """It may ask DNS for this computer's name, so make it on a thread."""
        public = urlsplit(web.public_url or "")
        self.private = web.private
        self.root = public.path.rstrip("/")
        """The sub-path under which the page is served, or nothing."""
        self.is_https = public.scheme == "https" if web.public_url else web.cert_file is not None
        self._public_host = public.netloc.lower().removesuffix(
            _DEFAULT_PORTS.get(public.scheme, "")
        )
        self._public_origin = f"{public.scheme}://{self._public_host}"
        self._on_network = not is_loopback(web.host)
        self._any_name = self._on_network and not (web.cert_file or web.public_url or web.private)
        self._names = {public.hostname}
        if self._on_network and not self._any_name:
            own = socket.gethostname().lower()
            self._names |= {web.host, own, f"{own}.local", socket.getfqdn().lower()}

    def knows_host(self, request: HTTPConnection) -> bool:
        """Whether the Host header is ours. Another site could point its own name at this computer.

        A page that anyone on the network may read, and that takes no password from there, answers
        to any name.
        """
        name = _host_name(request)
        if self._any_name or is_loopback(name) or name in self._names:
            return True
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name)) and self._on_network
        return False

    def takes_passwords(self, request: HTTPConnection) -> bool:
        """Whether nobody on the network can read this request."""
        scheme = request.headers.get("x-forwarded-proto")
        is_proxied = scheme or request.headers.get("host", "").lower() == self._public_host
        if self._public_host and is_proxied:
            is_encrypted = self.is_https and scheme != "http"
            return is_encrypted or is_loopback(urlsplit(self._public_origin).hostname or "")
        is_local = request.client is not None and is_loopback(request.client.host)
        return request.scope["scheme"] == "https" or (is_local and is_loopback(_host_name(request)))

    def is_from_own_page(self, request: HTTPConnection) -> bool:
        """Whether a form was sent by one of our pages. Only a program sends no Origin."""
        direct = f"{request.scope['scheme']}://{request.headers.get('host', '').lower()}"
        return request.headers.get("origin") in (None, direct, self._public_origin)


def _host_name(request: HTTPConnection) -> str:
    host = _HOST.fullmatch(request.headers.get("host", "localhost").lower())
    return (host[1] or host[2]) if host else ""
