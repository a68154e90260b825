"""The register of every lot, and the same for programs."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from html import unescape
from urllib.parse import urlencode

import pytest
from prometheus_client.parser import text_string_to_metric_families

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.daemon.web.views.register import MOST_IN_NEED
from support.busy_lab import STRENGTHS, minutes_ago
from support.daemon import LOT_7, Daemon, deltarec
from support.lab import Lab, settings
from support.visitor import Visitor, add_users, with_page
from support.waiting import wait_for
from support.years import years_of_lots

LOTS = [f"y-{number}" for number in range(130)]
YEAR = 365 * 24 * 60


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def daemon(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    database = folder / "lab.db"
    if request.param == "postgresql":
        database = request.getfixturevalue("postgres").empty_database()
    years_of_lots(database, len(LOTS), specimens=20)
    with minutes_ago(2 * YEAR), Lab(database, settings(unit="N/mm2"), "forgotten") as lab:
        lab.test(STRENGTHS[:8])
        assert lab.report("1", 300) == "held"
    with with_page(partial(Daemon, folder), LOT_7, database=database) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def visitor(daemon):
    return Visitor(daemon.port)


def groups(answer):
    """The names in each group of a page."""
    found = {}
    for kind, name in re.findall(r'id="(group|row)-([^"]*)"', answer.html):
        if kind == "group":
            found[name] = names = []
        else:
            names.append(name)
    return found


def every_page(visitor, address):
    names = []
    while address:
        answer = visitor.get(address)
        names += (name for group in groups(answer).values() for name in group)
        older = re.search(r'rel="next" href="([^"]*)"', answer.html)
        address = older and f"/{unescape(older[1])}"
    return names


def finished(visitor, address):
    def ready():
        answer = visitor.get(address)
        return answer if answer.status != 202 else None

    return wait_for(ready, 100)


def test_the_pages_list_every_lot_with_the_daemons_own_first(visitor):
    first = groups(visitor.get("/campaigns"))
    assert first == {
        "Needs-a-person": ["forgotten"],
        "Running": ["lot-7"],
        "Other-campaigns": LOTS[:25],
    }
    assert every_page(visitor, "/campaigns")[2:] == [*LOTS, "forgotten"]


def test_the_filters_are_those_of_the_command(visitor, daemon):
    since, until = (datetime.now(UTC).date() - timedelta(days) for days in (50, 33))
    for asked in (
        {"where": "customer=customer 3"},
        {"decision": "not-met"},
        {"since": since, "until": until, "decision": "met"},
    ):
        flags = [f"--{key}={value}" for key, value in asked.items()]
        listed = deltarec("campaigns", daemon.database, "--json", *flags).json()
        found = every_page(visitor, f"/campaigns?{urlencode(asked)}")
        assert sorted(found) == [each["campaign"] for each in listed]
        assert 25 < len(found) < len(LOTS)


def test_a_search_looks_in_names_and_metadata(visitor):
    assert every_page(visitor, "/campaigns?q=Y-12+ALUMINA") == ["y-12", *LOTS[120:]]
    assert every_page(visitor, "/campaigns?unsettled=1&q=&where=&since=") == ["forgotten"]
    for text in ("%", "_", "\x00", "'\"><b>"):
        answer = visitor.get(f"/campaigns?{urlencode({'q': text})}")
        assert ("No campaign fits" in answer.text, "<b>" in answer.html) == (True, False)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("campaigns?since=3.1.2026", "must be a day such as"),
        ("campaigns?since=2026-02-01&until=2026-01-01", "swap them"),
        ("campaigns?where=North", "KEY=VALUE"),
        ("campaigns?decision=good", "met, not-met or open"),
        ("api/campaigns?all=1&after=y-999", "for a page to follow"),
        ("compare?campaign=y-1", "from 2 to 200"),
        ("export.csv?campaign=y-1&campaign=y-999", "y-999"),
    ],
)
def test_a_bad_request_is_explained(visitor, address, words):
    answer = visitor.get(f"/{address}")
    assert (answer.status in (400, 404), words in answer.text) == (True, True)


def test_a_selection_is_exported_as_the_command_would(visitor, daemon):
    exported = deltarec("export", daemon.database, "--all", "--decision=not-met").out
    assert visitor.get("/export.csv?decision=not-met").html.splitlines() == exported.splitlines()
    ticked = visitor.get("/export.csv?decision=not-met&campaign=y-1&campaign=y-7").html
    assert {row["campaign"] for row in csv.DictReader(ticked.splitlines())} == {"y-1", "y-7"}


def test_a_comparison_of_what_is_found_has_the_latest_fifty(visitor):
    address = visitor.request("GET", "/compare?q=y-").headers["Location"]
    assert re.findall(r"campaign=([^&]*)", address) == LOTS[:50][::-1]


def test_programs_get_every_lot_in_pages(visitor):
    assert [it["campaign"] for it in json.loads(visitor.get("/api/campaigns").html)] == ["lot-7"]
    first = visitor.get("/api/campaigns?all=1")
    last = visitor.get(re.fullmatch(r'<(.*)>; rel="next"', first.headers["Link"])[1])
    listed = json.loads(first.html) + json.loads(last.html)
    assert [each["campaign"] for each in listed] == ["lot-7", *LOTS, "forgotten"]
    assert "Link" not in last.headers
    assert listed[0].items() >= json.loads(visitor.get("/api/campaigns").html)[0].items()
    facts = listed[5]["decision"], listed[5]["state"], listed[5]["metadata"]["customer"]
    assert facts == ("not-met", "closed", "Customer 4")


def test_an_old_held_result_stays_in_the_metrics(visitor):
    families = text_string_to_metric_families(visitor.get("/metrics").html)
    held = next(family for family in families if family.name == "deltarec_held")
    assert {it.labels["campaign"]: it.value for it in held.samples} == {"forgotten": 1, "lot-7": 0}


def test_ticked_lots_are_compared_in_any_spelling_of_their_unit(make_daemon, tmp_path):
    long = "supplier-north-alumina-96-bars-of-week-"
    for number, unit in enumerate(("MPa", "N/mm2")):
        with Lab(tmp_path / "lab.db", settings(unit=unit), f"{long}{number}") as lab:
            lab.test(STRENGTHS[20 * number :][:20])
    visitor = Visitor(with_page(make_daemon).start().port)
    [link] = re.findall(r'href="(compare/[^"]*)"', visitor.get("/").html)
    for address in (f"/compare?campaign={long}1&campaign={long}0", f"/{link}"):
        links = re.findall(r'href="(/[^"]*)"', finished(visitor, address).html)
        assert set(links) == {"/campaigns", f"/campaigns/{long}0", f"/campaigns/{long}1"}


def test_a_failed_lot_needs_a_person_until_it_is_signed(make_daemon, tmp_path):
    daemon = with_page(make_daemon).start()
    visitor = Visitor(daemon.port)
    assert "There is no campaign yet" in visitor.get("/").text
    closing_itself = settings(require=Requirement(Decimal(600), close=True))
    for number in range(MOST_IN_NEED + 1):
        with Lab(daemon.database, closing_itself, f"bad-{number}") as lab:
            lab.test([500, 510])
    assert len(groups(visitor.get("/"))["Needs-a-person"]) == MOST_IN_NEED + 1
    assert deltarec("sign", daemon.database, "--campaign=bad-3", "--by=AB").status == 0
    assert groups(visitor.get("/"))["Other-campaigns"] == ["bad-3"]


def test_a_private_page_lists_nothing_under_an_unknown_address(make_daemon):
    daemon = with_page(make_daemon, LOT_7, web="private = true")
    add_users(daemon.database)
    answer = Visitor(daemon.start().port).get("/no-such-page")
    assert (answer.status, "lot-7" in answer.html) == (404, False)
