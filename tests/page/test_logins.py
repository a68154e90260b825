"""Who gets in, and who is kept out."""

import json
import time
from pathlib import Path
from unittest import mock

import pytest
from starlette.requests import HTTPConnection

from deltarec.config.web_table import WebSettings
from deltarec.daemon.web.routes import MAX_BODY
from deltarec.daemon.web.serving.exposure import Exposure
from deltarec.storage import users
from support.daemon import LOT_7, deltarec, sql
from support.visitor import PASSWORD, Visitor, logged, user, with_page

pytestmark = pytest.mark.xdist_group("logins")


def is_in(visitor):
    return "Log out" in visitor.get("/campaigns").text


def test_the_commands_add_list_and_remove(tmp_path):
    database = tmp_path / "lab.db"
    assert user("add", database, "user-1", "--role", "operator", password="short").refused("8 to")
    assert not database.exists()
    assert "new database" in user("add", database, "user-1", "--role", "operator").out
    assert user("add", database, "User-1", "--role", "engineer").refused("already")
    assert user("add", database, "requirement", "--role", "engineer").refused("daemon")
    assert user("password", database, "user-2").refused("the users are user-1")
    assert deltarec("user", "list", database).out.split()[-2:] == ["user-1", "operator"]
    user("remove", database, "user-1")
    assert "read-only" in deltarec("user", "list", database).out


@pytest.mark.parametrize("action", ["remove", "password"])
def test_a_login_ends_with_its_user_or_password(daemon, action):
    user("add", daemon.database, action, "--role", "operator")
    visitor = Visitor(daemon.port, action)
    user(action, daemon.database, action)
    assert not is_in(visitor)
    user("add", daemon.database, action, "--role", "engineer")
    assert not is_in(visitor)


def test_a_copy_of_the_cookie_ends_with_the_login(daemon):
    visitor, copy = Visitor(daemon.port, "operator-1"), Visitor(daemon.port)
    copy.cookies.load({name: cookie.value for name, cookie in visitor.cookies.items()})
    assert is_in(copy)
    visitor.request("POST", "/logout", visitor.get("/login").fields)
    assert not is_in(copy)


def test_a_login_lasts_for_a_while_after_its_last_use(lab):
    def in_hours(hours):
        return mock.patch("time.time", return_value=start + 3600 * hours)

    start = time.time()
    with lab.database.writing() as connection:
        users.add(connection, users.User("user-1", "operator"), "a hash")
        assert users.log_in(connection, "user-1", "an earlier hash") is None
        token = users.log_in(connection, "user-1", "a hash")
        with in_hours(11):
            assert users.find_login(connection, token).is_due_for_renewal
            users.renew_login(connection, token)
        with in_hours(22):
            assert users.find_login(connection, token)
        with in_hours(24):
            assert users.find_login(connection, token) is None


@pytest.mark.parametrize("exists", [True, False])
def test_wrong_passwords_are_slowed_alike_for_any_name(daemon, exists):
    name, visitor = f"guessed-{exists}", Visitor(daemon.port)
    if exists:
        user("add", daemon.database, name, "--role", "operator")
    assert [visitor.log_in(name, "a mistake").status for _ in range(6)] == [401] * 5 + [429]
    assert "Try again in" in visitor.log_in(name).text
    assert is_in(Visitor(daemon.port, "operator-1"))


def test_a_form_from_elsewhere_is_refused(operator, engineer, lot):
    form = operator.get(f"{lot.at}/bench")
    fields = form.fields | {"number": "500", "outcome": "broke"}
    for token in ("", "##", engineer.get(form.path).fields["csrf_token"]):
        assert operator.request("POST", form.path, fields | {"csrf_token": token}).status == 403
    for origin in ("null", "http://other.example", "http://127.0.0.1:1"):
        assert operator.request("POST", form.path, fields, Origin=origin).status == 403
    assert operator.request("POST", form.path, fields, Host="other.example").status == 421
    assert operator.request("POST", form.path, fields | {"mode": "x" * MAX_BODY}).status == 413
    assert logged(lot) == []


@pytest.mark.parametrize("address", ["//other.example", "/other.example", "\\other.example"])
def test_a_login_leads_to_no_other_site(daemon, address):
    visitor = Visitor(daemon.port)
    form = visitor.get(f"/login?next={address}")
    answer = visitor.request(
        "POST", form.path, form.fields | {"name": "operator-1", "password": PASSWORD}
    )
    assert answer.headers["Location"] == "/campaigns"


def test_no_password_or_hash_leaves_the_users_table(daemon, lot, tmp_path):
    Visitor(daemon.port).log_in(PASSWORD, "operator-1")  # in each other's fields
    daemon.logged("a name that is no user")
    lot.example()
    daemon.stop()  # a copy is refused while a daemon runs
    log = daemon.log
    assert deltarec("copy", lot.source, tmp_path / "copy.db", "--campaign", lot.name).status == 0
    daemon.start()
    export = deltarec("export", lot.source, "--campaign", lot.name).out
    assert "A-1" in export
    for text in (log, export, (tmp_path / "copy.db").read_text("latin-1")):
        assert PASSWORD not in text
        assert "$argon2" not in text
    assert sql(tmp_path / "copy.db", "SELECT * FROM page_secret") == []


def test_with_no_user_the_page_is_read_only(make_daemon):
    visitor = Visitor(with_page(make_daemon, LOT_7).start().port)
    page = visitor.get("/")
    assert ("Log in" in page.text, '<form method="post' in page.html) == (False, False)
    assert not visitor.cookies
    assert "There is no user yet" in visitor.get("/campaigns/lot-7/bench").text
    assert json.loads(visitor.get("/api/campaigns").html)[0]["campaign"] == "lot-7"


PLAIN, TLS = WebSettings("0.0.0.0", 80), WebSettings("0.0.0.0", 443, Path("page.pem"))
PROXIED = WebSettings("0.0.0.0", 8080, public_url="https://lab.example/deltarec")
BADLY_PROXIED = WebSettings("127.0.0.1", 8080, public_url="http://lab.example")


@pytest.mark.parametrize(
    ("web", "client", "host", "is_known", "takes_passwords"),
    [
        (PLAIN, "127.0.0.1", "localhost", True, True),
        (PLAIN, "192.0.2.7", "localhost", True, False),
        (PLAIN, "192.0.2.7", "lab-pc", True, False),
        (PLAIN, "127.0.0.1", "other.example", True, False),
        (TLS, "192.0.2.7", "192.0.2.1", True, True),
        (TLS, "192.0.2.7", "other.example", False, True),
        (PROXIED, "192.0.2.7", "lab.example", True, True),
        (PROXIED, "192.0.2.7", "lab.example:8080", True, False),
        (PROXIED, "192.0.2.7", "other.example", False, False),
        (BADLY_PROXIED, "127.0.0.1", "lab.example", True, False),
    ],
)
def test_where_names_are_known_and_passwords_taken(web, client, host, is_known, takes_passwords):
    scope = {"type": "http", "scheme": "https" if web.cert_file else "http", "client": (client, 1)}
    request, exposure = (
        HTTPConnection(scope | {"headers": [(b"host", host.encode())]}),
        Exposure(web),
    )
    assert (exposure.knows_host(request), exposure.takes_passwords(request)) == (
        is_known,
        takes_passwords,
    )


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_names_its_scheme_is_believed(scheme):
    headers = [(b"host", b"lab.example"), (b"x-forwarded-proto", scheme.encode())]
    request = HTTPConnection({"type": "http", "scheme": "http", "headers": headers})
    assert Exposure(PROXIED).takes_passwords(request) == (scheme == "https")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('cert_file = "missing.pem"', "cannot load cert_file"),
        ('key_file = "page.key"', "give cert_file too"),
        ('public_url = "lab.example"', "public_url must be"),
        ('public_url = "https://me:secret@lab.example"', "public_url must be"),
    ],
)
def test_a_mistake_under_web_stops_the_start(make_daemon, table, words):
    daemon = with_page(make_daemon, web=table)
    assert daemon.failure().refused(words)
    assert "secret" not in daemon.log
    assert not Path(daemon.database).exists()
