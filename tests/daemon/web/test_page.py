"""The live page in Chromium, against a real daemon and broker."""

import re
import shutil
import socket
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from support.daemon import LOT_7, Daemon, deltarec
from support.peer import Peer
from support.servers import Mosquitto, find_mosquitto
from support.waiting import free_port

HOSTILE = "<img src=x onerror=alert(1)>"
CAMPAIGNS = f"""{LOT_7}
[campaigns.hostile]
delta = 50
unit = '<b>$\\frac$'
[campaigns.flipped]
delta = 50
unit = "N"
scale = -1
[campaigns.floods]
delta = 2
direction = "upper"
"""
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]

expect.set_options(timeout=60_000)


def web_on(port):
    return f'[web]\nlisten = "127.0.0.1:{port}"'


@pytest.fixture(scope="module")
def browser(need):
    need(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    with closing(browser.new_page()) as page:
        yield page


@pytest.fixture(scope="module")
def bench(need, tmp_path_factory):
    """One daemon for several tests, each with a campaign of its own."""
    need(find_mosquitto(), "Mosquitto")
    folder, port = tmp_path_factory.mktemp("bench"), free_port()
    with (
        Mosquitto(folder / "broker") as broker,
        Daemon(folder, broker.url, CAMPAIGNS, more=web_on(port)) as daemon,
        closing(Peer(broker.port)) as rig,
    ):
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}", daemon=daemon, rig=rig)


def test_results_arrive_without_a_reload(bench, page):
    complaints, fetched = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(bench.url)
    page.get_by_role("link", name="lot-7").click()
    expect(page.locator("#target")).to_contain_text("To failure")
    expect(page.locator("#hazard")).to_contain_text("no δ-record yet, so there is no reversed")
    page.evaluate("window.sameDocument = true")

    for number, value in enumerate((512.3, 530.0, 498.7, 541.2), 1):
        bench.rig.report(f"A-{number}", value)
    bench.rig.report("A-5", 548.7, broke=False)

    expect(page.locator("#target .big")).to_have_text("548.7 MPa")
    expect(page.locator("#record .big")).to_have_text("498.7 MPa")
    expect(page.locator("#count .big")).to_have_text("4 of 5")
    expect(page.locator("#verdict")).to_have_text("ordinary A-5 survived 548.7 MPa")
    expect(page.locator("#findings")).to_contain_text("By a Weibull model")
    expect(page.locator("#hazard figcaption")).to_contain_text("Reversed hazard")
    expect(page.locator("figure img")).to_have_count(3)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")

    deltarec("void", bench.daemon.database, "A-3", "--campaign", "lot-7", "--reason", "slipped")
    expect(page.locator("#target .big")).to_have_text("562.3 MPa")
    expect(page.locator("#results .withdrawn")).to_contain_text("A-3")

    assert page.evaluate("window.sameDocument")
    assert complaints == []
    assert [url for url in fetched if not url.startswith((bench.url, "data:"))] == []


def test_users_text_stays_text_and_fits_a_phone(bench, page):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(f"{bench.url}/campaigns/hostile")
    bench.rig.report(f"{HOSTILE}\u202e{'x' * 80}", 1e14, campaign="hostile")
    expect(page.locator("#verdict")).to_contain_text(f"{HOSTILE}\\u202e")
    bench.rig.ask(HOSTILE, campaign="hostile")

    expect(page.locator("#rejects code")).to_have_text(HOSTILE)
    expect(page.locator("#verdict .big")).to_have_text("rejected")
    expect(page.locator("#target small")).to_have_text("<b>$\\frac$")
    expect(page.locator("#specimens img")).to_be_visible()
    assert page.locator("img[src=x], b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_target_is_explained_in_the_rigs_terms(bench, page):
    bench.rig.report("A-1", -500, campaign="flipped")
    page.goto(f"{bench.url}/campaigns/flipped")
    expect(page.locator("#target")).to_contain_text(re.compile(r"550 N.*is told -550 N", re.S))

    bench.rig.report("A-1", 7, campaign="floods")
    page.goto(f"{bench.url}/campaigns/floods")
    expect(page.locator("#target")).to_have_text("5 Values above this count.")


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mappings")
def test_the_daemon_itself_loads_no_numpy(bench, page):
    page.goto(f"{bench.url}/campaigns/lot-7")
    expect(page.locator(".pending")).to_have_count(0)
    assert page.request.get(f"{bench.url}/api/campaigns/floods").ok
    assert page.request.get(f"{bench.url}/metrics").ok

    def has_numpy(process):
        return "_multiarray_umath" in Path(f"/proc/{process.pid}/maps").read_text()

    daemon = psutil.Process(bench.daemon.process.pid)
    assert any(map(has_numpy, daemon.children()))
    assert not has_numpy(daemon)


def test_the_target_is_withdrawn_while_broker_or_daemon_is_lost(
    page, broker, make_daemon, make_peer, cleanup
):
    port = free_port()
    daemon = make_daemon(broker.url, more=web_on(port)).start()
    stalled = cleanup.enter_context(socket.create_connection(("127.0.0.1", port)))
    stalled.sendall(b"GET /page.css HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1500)  # and never reads
    assert make_peer(broker.port).report("A-1", 500)["verdict"] == "record"
    page.goto(f"http://127.0.0.1:{port}/")
    target, warning = page.locator("#target .big"), page.get_by_text("Not current. Do not use.")
    expect(target).to_have_text("550 MPa")
    expect(warning).to_be_hidden()

    broker.kill()
    expect(page.locator("#alerts")).to_contain_text("no link to its broker")
    expect(warning).to_be_visible()
    expect(target).to_have_css("text-decoration-line", "line-through")
    assert page.request.get(f"http://127.0.0.1:{port}/healthz").status == 503
    broker.start()
    expect(warning).to_be_hidden()

    assert daemon.stop() == 0
    expect(page.get_by_text("No contact with the daemon.")).to_be_visible()
    expect(warning).to_be_visible()
    assert "uvicorn" not in daemon.log


def test_the_page_notices_a_daemon_that_hangs_and_its_return(bench, page):
    page.clock.install()
    page.goto(f"{bench.url}/campaigns")
    daemon = psutil.Process(bench.daemon.process.pid)
    daemon.suspend()
    try:
        page.clock.run_for(6000)
        expect(page.locator("#lost")).to_be_visible()
    finally:
        daemon.resume()
    expect(page.locator("#lost")).to_be_hidden()
