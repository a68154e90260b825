"""A person at the page with no browser: cookies, and forms that are sent as a browser would."""

import io
import re
from contextlib import closing
from html import unescape
from html.parser import HTMLParser
from http.client import HTTPConnection
from http.cookies import SimpleCookie
from unittest import mock
from urllib.parse import urlencode

from .daemon import deltarec, sql
from .waiting import free_port

PASSWORD = "correct horse"


def user(action, database, name, *flags, password=PASSWORD):
    with mock.patch("sys.stdin", io.StringIO(f"{password}\n")):
        return deltarec("user", action, database, name, *flags)


def add_users(database):
    for name, role in (("operator-1", "operator"), ("engineer-1", "engineer")):
        done = user("add", database, name, "--role", role)
        assert done.status == 0, done.err


def with_page(make_daemon, campaigns="", *, web="", url=None, host="127.0.0.1", **options):
    """A daemon, not yet started, with its page at `port`. With no URL it is its own broker."""
    port = free_port()
    if url is None:
        url, options["mqtt"] = f"mqtt://127.0.0.1:{free_port()}", "embedded = true"
    daemon = make_daemon(url, campaigns, more=f'[web]\nlisten = "{host}:{port}"\n{web}', **options)
    daemon.port, daemon.page = port, f"http://127.0.0.1:{port}"
    return daemon


class Answer(HTMLParser):
    """A response. `fields` are those of the page's last form, as they would be sent."""

    def __init__(self, path, response):
        super().__init__()
        self.path, self.status, self.headers = path, response.status, response.headers
        self.html, self.fields, self._inside = response.read().decode(), {}, None
        self.text = " ".join(unescape(re.sub(r"<[^>]*>", "", self.html)).split())
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        own = dict(attributes)
        if tag == "form":
            self.fields = {}
        elif tag == "input" and (own["type"] not in ("radio", "checkbox") or "checked" in own):
            self.fields[own["name"]] = own.get("value", "")
        elif tag in ("select", "textarea"):
            self._inside = tag, own["name"]
        elif tag == "option" and self._inside and "selected" in own:
            self.fields[self._inside[1]] = own["value"]

    def handle_data(self, data):
        if self._inside and self._inside[0] == "textarea":
            self.fields[self._inside[1]] = data.strip()

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._inside = None


class Visitor:
    def __init__(self, port, name=None, **headers):
        self.port, self.cookies = port, SimpleCookie()
        self.headers = {"Accept": "text/html", **headers}
        if name:
            assert "Log out" in self.log_in(name).text

    def log_in(self, name, password=PASSWORD):
        return self.send(self.get("/login"), name=name, password=password)

    def get(self, path):
        """Follows redirects."""
        return self._followed(self.request("GET", path))

    def send(self, page, **fields):
        """Fill in a page's form and send it. Follows redirects."""
        return self._followed(self.request("POST", page.path, page.fields | fields))

    def request(self, method, path, fields=None, **headers):
        headers = self.headers | headers
        headers["Cookie"] = "; ".join(f"{name}={it.value}" for name, it in self.cookies.items())
        if fields is not None:
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, fields and urlencode(fields), headers)
            answer = Answer(path, connection.getresponse())
        self.cookies.load(answer.headers.get("Set-Cookie", ""))
        return answer

    def _followed(self, answer):
        return self.get(answer.headers["Location"]) if answer.status == 303 else answer


def logged(lot, columns="kind, specimen, value, broke, author"):
    """A campaign's log."""
    query = f"SELECT {columns} FROM log WHERE campaign = :name ORDER BY sequence"
    return sql(lot.source, query, name=lot.name)
