"""Two daemons on one PostgreSQL and one Mosquitto, each with its page."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from support.browser import chromium, expect_stored, log_in, type_in
from support.daemon import LOT_7, holding_write_lock, sql
from support.servers import find_nginx, nginx
from support.visitor import Visitor, add_users, user, with_page
from support.waiting import free_port, wait_for

AT = "/campaigns/lot-7"


@pytest.fixture
def pair(broker, peer, postgres, make_daemon):
    """The daemon that runs lot-7, whose target is 550, and its standby."""
    database = postgres.empty_database()
    add_users(database)
    one, two = (
        with_page(make_daemon, LOT_7, url=broker.url, name=name, database=database).start()
        for name in ("one", "two")
    )
    two.logged("standing by")
    peer.report("A-1", 500)
    return one, two


def wait_for_writers(database, count):
    waiting = """SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'"""
    wait_for(lambda: sql(database, waiting)[0][0] >= count)


def test_an_entry_is_stored_once_when_a_standby_takes_over_in_the_middle_of_it(
    need, pair, peer, tmp_path
):
    need(find_nginx(), "nginx")
    (one, two), port = pair, free_port()
    either = f"""
        upstream either {{ server 127.0.0.1:{one.port}; server 127.0.0.1:{two.port} backup; }}
        server {{ listen 127.0.0.1:{port};
            location / {{ proxy_pass http://either; proxy_set_header Host $http_host; }} }}"""
    with nginx(tmp_path, port, either), chromium(need) as browser:
        page = browser.new_page()
        log_in(page, f"http://127.0.0.1:{port}{AT}/bench")
        with holding_write_lock(one.database):
            type_in(page, "Result in MPa", "480\n")
            wait_for_writers(one.database, 1)
            one.kill()
            expect(page.get_by_text("is not known to be stored")).to_be_visible()
        expect_stored(page, "2 broke at 480 MPa")
        peer.latest("lot-7/target", daemon="two", target=530)
        assert peer.report("A-3", 470)["verdict"] == "record"
        expect(page.get_by_text("The next target is 520 MPa")).to_be_visible()
    stored = sql(one.database, "SELECT value, author FROM log ORDER BY sequence")
    assert stored == [(500, None), (480, "operator-1"), (470, None)]


def test_of_two_who_amend_one_result_at_once_the_second_is_told(pair, peer):
    database = pair[0].database
    user("add", database, "engineer-2", "--role", "engineer")
    people = [Visitor(daemon.port, f"engineer-{n}") for n, daemon in enumerate(pair, 1)]
    previews = [
        person.send(person.get(f"{AT}/entries/1/correct"), number=number, reason="misread")
        for person, number in zip(people, ("510", "520"), strict=True)
    ]
    with ThreadPoolExecutor(2) as senders, holding_write_lock(database):
        sent = senders.map(Visitor.send, people, previews)
        wait_for_writers(database, 2)
    answers = list(sent)
    [(value, author)] = sql(database, "SELECT value, author FROM log WHERE kind = 'correct'")
    first, second = answers if author == "engineer-1" else answers[::-1]
    assert (first.status, second.status) == (200, 409)
    assert "Nothing was stored" in second.text
    assert second.fields["number"] == f"{value:g}"
    peer.latest("lot-7/target", target=value + 50)
