"""Every route, as nobody, as an operator and as an engineer."""

import re

import pytest

from deltarec.daemon.web.accounts.access import Access
from deltarec.daemon.web.accounts.login import Logins
from deltarec.daemon.web.programs.api import Api
from deltarec.daemon.web.routes import all_routes
from deltarec.daemon.web.views.documents import Documents
from deltarec.daemon.web.views.site import Site
from support.daemon import LOT_7, sql
from support.visitor import Visitor, add_users, with_page

RANKS = ["anyone", "reader", "operator", "engineer"]
NEEDS = {
    "anyone": r"/(healthz|metrics|login|\w+\.(css|js))",
    "operator": r"/(logout|new(/outlook)?|stations/x/move)"
    r"|/campaigns/x/(bench(/panels)?|close|note|entries(/1(/undo|/note)?)?)",
    "engineer": r"/campaigns/x/(dismiss-rejects|settings|reopen|sign"
    r"|entries/1/(correct|void|accept|dismiss))",
}
"""Any other route must only show something."""


def every_request():
    shown = [route for part in (Site, Documents, Api) for route in part.__new__(part).routes()]
    routes = all_routes(shown, Access(None, None), Logins(None))
    for route in sorted(routes, key=lambda route: route.path in ("/login", "/logout")):
        path = re.sub(r"\{.*?\}", lambda part: "1" if ":int" in part[0] else "x", route.path)
        need = next((n for n, paths in NEEDS.items() if re.fullmatch(paths, path)), "reader")
        assert need != "reader" or "POST" not in route.methods, path
        for method in sorted(route.methods - {"HEAD"}):
            if (method, path) != ("POST", "/login"):
                yield method, path, need


@pytest.mark.parametrize("private", [False, True])
def test_each_route_admits_its_role_and_no_lesser(make_daemon, private):
    daemon = with_page(make_daemon, LOT_7, web=f"private = {str(private).lower()}")
    add_users(daemon.database)
    daemon.start()
    nobody = "anyone" if private else "reader"
    for name, rank in ((None, nobody), ("operator-1", "operator"), ("engineer-1", "engineer")):
        visitor = Visitor(daemon.port, name)
        visitor.headers["Accept"] = "*/*"  # a person would be sent on to the login
        token = {"csrf_token": visitor.get("/login").fields["csrf_token"]}
        for method, path, need in every_request():
            status = visitor.request(method, path, token if method == "POST" else None).status
            if RANKS.index(need) > RANKS.index(rank):
                assert status == (403 if name else 401), (name, method, path)
            else:
                assert status not in (401, 403, 500), (name, method, path)
    assert sql(daemon.database, "SELECT count(*) FROM log") == [(0,)]
