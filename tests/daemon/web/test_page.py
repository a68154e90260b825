"""The live page in Chromium, against a real daemon and broker."""

import csv
import re
import socket
import subprocess
import threading
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from support.browser import chromium
from support.busy_lab import busy_lab, web_on
from support.daemon import deltarec, holding_write_lock
from support.lab import Lab
from support.servers import find_mosquitto
from support.waiting import free_port, wait_for

HOSTILE = "<img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 640}

expect.set_options(timeout=60_000)
pytestmark = pytest.mark.xdist_group("page")


@pytest.fixture(scope="module")
def browser(need):
    with chromium(need) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with closing(browser.new_page()) as page:
        yield page


@pytest.fixture(scope="module")
def bench(need, tmp_path_factory):
    """One daemon for most tests, each with a campaign of its own."""
    need(find_mosquitto(), "Mosquitto")
    with busy_lab(tmp_path_factory.mktemp("bench") / "the lab $HOME") as bench:
        yield bench


def paste(command):
    done = subprocess.run(command, shell=True, cwd="/", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@contextmanager
def owning(database):
    """Be the daemon that runs lot-7, which has a held result."""

    def keep_lease():
        while not done.wait(0.3):
            owner.sync()

    with Lab(database) as owner:
        owner.example()
        owner.report("A-1", 300)
        done, keeper = threading.Event(), threading.Thread(target=keep_lease)
        keeper.start()
        try:
            yield
        finally:
            done.set()
            keeper.join()


def lines_of(locator):
    """Over how many lines each match is spread."""
    return locator.evaluate_all("(all) => all.map((each) => each.getClientRects().length)")


def test_results_arrive_without_a_reload(bench, page):
    complaints, fetched = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(bench.url)
    page.get_by_role("link", name="lot-7", exact=True).click()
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
    expect(page.locator("#basis")).to_contain_text("assumes Weibull")
    expect(page.locator("figure img")).to_have_count(4)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")

    deltarec("void", bench.daemon.database, "A-3", "--campaign", "lot-7", "--reason", "slipped")
    expect(page.locator("#target .big")).to_have_text("562.3 MPa")
    expect(page.locator("#results .withdrawn")).to_contain_text("A-3")

    assert page.evaluate("window.sameDocument")
    assert complaints == []
    assert [url for url in fetched if not url.startswith((bench.url, "data:"))] == []


def test_users_text_stays_text_and_fits_a_phone(bench, page):
    page.set_viewport_size(PHONE)
    page.goto(f"{bench.url}/campaigns/hostile")
    bench.rig.report(f"{HOSTILE}\u202e{'x' * 80}", 1e14, campaign="hostile")
    expect(page.locator("#verdict")).to_contain_text(f"{HOSTILE}\\u202e")
    bench.rig.ask(HOSTILE, campaign="hostile")

    expect(page.locator("#rejects li code")).to_have_text(HOSTILE)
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


def test_the_list_starts_with_those_that_need_a_person(bench, page):
    page.goto(bench.url)
    expect(page.locator("#row-lot-12")).to_contain_text(
        re.compile(r"Silent: no result for \d\d min")
    )
    expect(page.locator("#row-lot-11")).to_contain_text("1 held result to accept or dismiss")
    expect(page.locator("#row-lot-13")).to_contain_text(re.compile("is not met.*Not met", re.S))
    expect(page.locator("#row-lot-2")).to_contain_text(re.compile(r"Met.*3 h ago", re.S))
    expect(page.locator("#row-lot-10")).to_contain_text(
        re.compile(r"Open\s+at 300 MPa\s+353 more.*\d\d min ago", re.S)
    )
    names = page.locator(".row th a:visible", has_text=re.compile("lot-[12]")).all_inner_texts()
    assert names == ["lot-11", "lot-12", "lot-13", "lot-14", "lot-2", "lot-10", "lot-1"]
    expect(page.locator("#row-lot-1")).to_contain_text("Closed undecided")


def test_lots_are_found_ticked_and_exported(bench, page):
    page.goto(bench.url)
    page.get_by_role("searchbox").fill("lot-1")
    page.get_by_text("Filters").click()
    page.get_by_label("Decision").select_option("open")
    page.get_by_role("searchbox").press("Enter")
    expect(page.locator(".row")).to_have_count(5)
    for name in ("lot-1", "lot-12"):
        page.get_by_label(f"Select {name}", exact=True).check()
    with page.expect_download(timeout=100_000) as started:
        page.get_by_role("button", name="Export CSV").click()
    rows = csv.DictReader(started.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert {row["campaign"] for row in rows} == {"lot-1", "lot-12"}


def test_updates_keep_focus_selection_scrolling_and_clicks(bench, page):
    page.set_viewport_size({"width": 900, "height": 400})
    page.goto(bench.url)
    row, link = page.locator("#row-moving"), page.locator("#row-moving th a")
    page.get_by_label("Select moving").check()
    link.focus()
    page.evaluate("getSelection().selectAllChildren(document.activeElement)")
    bench.rig.report("A-1", 500, campaign="moving")
    expect(row).to_contain_text("550 MPa")
    expect(link).to_be_in_viewport()
    expect(page.locator("h1")).not_to_be_in_viewport()

    bench.rig.report("A-1", 300, campaign="moving")  # which is held, so the row moves up
    expect(row).to_contain_text("1 held result")
    expect(link).to_be_focused()
    assert page.evaluate("getSelection().toString()") == "moving"
    expect(page.get_by_label("Select moving")).to_be_checked()

    row.hover()
    page.mouse.down()
    with page.expect_response(lambda response: "400 MPa" in response.text()):
        bench.rig.report("A-2", 350, campaign="moving")
    page.mouse.up()
    expect(page.locator("h1")).to_have_text("moving")


def test_held_results_stay_listed_with_commands_that_run_as_pasted(bench, page):
    def report(name, value):
        return bench.rig.report(name, value, campaign="doubts")["verdict"]

    name = "-it's $HOME; `x`"
    assert [report(name, value) for value in (500, 480)] == ["record", "held"]
    for number in range(11):
        report(f"B-{number}", 520)
    assert report("B-1", 490) == "held"
    page.goto(f"{bench.url}/campaigns/doubts")
    expect(page.locator("#held article")).to_have_count(2)
    expect(page.locator("#verdict .big")).to_have_text("held")

    paste(page.locator("#held-14 code").last.inner_text())
    expect(page.locator("#verdict .big")).to_have_text("dismissed")
    paste(page.locator("#held-2 code").first.inner_text())
    expect(page.locator("#record .big")).to_have_text("480 MPa")
    expect(page.locator("#held")).to_be_hidden()
    expect(page.locator(".verdict.held, #needs a[href$='#held']")).to_have_count(0)


def test_the_last_result_is_shown_as_it_stands_now(bench, page):
    def amend(*words):
        done = deltarec(
            words[0], bench.daemon.database, *words[1:], "--campaign=amended", "--reason=x"
        )
        assert done.status == 0, done.err

    last = page.locator("#verdict")
    page.goto(f"{bench.url}/campaigns/amended")
    for name, value in (("A-1", 500), ("A-1", 450)):
        bench.rig.report(name, value, campaign="amended")
    amend("accept", 2, "--as", "A-2")
    expect(last).to_have_text("record A-2 broke at 450 MPa, as accepted")
    amend("correct", "A-2", "--value", 540)
    expect(last).to_have_text("near-record A-2 broke at 540 MPa, as corrected")
    bench.rig.report("A-3", 4.1832319169225, campaign="amended")
    expect(page.locator("#warnings")).to_contain_text("The record 4.18323 MPa")
    expect(page.locator("#warnings code")).to_contain_text(bench.daemon.database)
    amend("void", "A-3")
    expect(last.locator(".big")).to_have_text("voided")
    expect(page.locator("#record .big")).to_have_text("500 MPa")
    expect(page.locator("#results .verdict.record")).to_have_count(1)


def test_a_wall_screen_keeps_the_answer_and_a_plot_in_view(bench, page):
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.goto(f"{bench.url}/campaigns/lot-14")
    expect(page.locator("figure img")).to_have_count(4)
    assert page.locator("#warnings li").count() >= 4
    expect(page.locator("#decision")).to_contain_text(
        re.compile(r"Open\s+\d+ more must survive 300")
    )
    for part in ("#target", "#decision progress", "#basis", "#warning-titles", "#probability img"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)

    titles = [text.splitlines()[0] for text in page.locator("figcaption").all_inner_texts()]
    assert [title.split()[0] for title in titles[2:]] == ["Forward", "Reversed"]
    expect(page.locator("figcaption .note")).to_have_count(4)
    first = ["1", "1", "608.8", "record"]
    page.locator("#specimens summary").press("Enter")
    assert page.locator("#specimens tbody tr").first.inner_text().split() == first
    tip = page.locator("#specimens circle").first.text_content()
    assert [line.partition(": ")[2] for line in tip.splitlines()] == first


def test_an_empty_campaign_says_how_to_send_the_first_result(bench, page):
    page.goto(f"{bench.url}/campaigns/empty")
    expect(page.locator(".pending")).to_have_count(0)
    assert "warning" not in page.inner_text("body").lower()
    paste(page.get_by_text("mosquitto_pub").inner_text())
    expect(page.locator("#verdict")).to_have_text("record A-1 broke at 512.3 MPa")
    expect(page.locator("#start")).to_be_hidden()


def test_numbers_are_rounded_and_whole_and_ordinary_names_are_text(bench, page):
    page.set_viewport_size(PHONE)
    page.goto(f"{bench.url}/campaigns/digits")
    names = ["試験片\u3000１", "Lot\xa07", "نمونه\u200cها", "x" * 128]
    for name in names:
        bench.rig.report(name, 504.1832319169225, campaign="digits")
    expect(page.locator("#target .big")).to_have_text("554.184 MPa")
    expect(page.locator("#record .big")).to_have_text("504.183 MPa")
    expect(page.locator("#findings")).to_contain_text("as of entry 4")
    expect(page.locator("#results .name")).to_have_count(4)
    assert page.locator("#results .name").all_text_contents() == names[::-1]
    assert "504.1832" not in page.text_content("body")
    assert set(lines_of(page.locator("span.whole:visible"))) == {1}
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_an_upper_campaign_has_its_own_words(bench, page):
    page.goto(f"{bench.url}/campaigns/peaks")
    for values in ((), (7, 6, 9, 3, 8)):
        for number, value in enumerate(values):
            bench.rig.report(f"A-{number}", value, campaign="peaks")
        expect(page.locator("#findings")).to_contain_text(f"as of entry {len(values)}")
        expect(page.locator("figure img")).to_have_count(3 if values else 0)
        text = page.text_content("main").replace('"broke": true', "")  # a payload's field
        assert re.findall(r"(?i)stress|break|broke\b|broken|surviv|fail|strength|weak", text) == []
    expect(page.locator("#verdict")).to_have_text("near-record A-4 was 8")
    bench.rig.report("A-4", 5, campaign="peaks")
    expect(page.locator("#held")).to_contain_text("which was 8; this one was 5.")


def test_an_unknown_campaign_gets_a_page_with_the_list(bench, page):
    assert page.goto(f"{bench.url}/campaigns/<b>lot-8").status == 404
    expect(page.locator("#refusal")).to_have_text('There is no campaign "<b>lot-8".')
    expect(page.get_by_role("link", name="lot-10")).to_be_visible()


def test_the_report_and_the_table_can_be_downloaded(bench, page):
    def download(link):
        with page.expect_download(timeout=100_000) as started:
            page.get_by_role("link", name=link).click(timeout=100_000)
        return started.value.suggested_filename, started.value.path().read_text(encoding="utf-8")

    page.goto(f"{bench.url}/campaigns/lot-11")
    # The slow one first: after its first file, the helper yields to every other process.
    name, report = download("Report")
    assert (name, "<title>DRAFT: Test report: lot-11" in report) == ("lot-11.html", True)
    name, table = download("CSV")
    exported = deltarec("export", bench.daemon.database, "--campaign", "lot-11").out
    assert (name, table.splitlines()) == ("lot-11.csv", exported.splitlines())
    assert len(list(csv.DictReader(table.splitlines()))) == 20


def test_a_stations_page_follows_it_with_the_force_to_set(bench, page):
    page.goto(bench.url)
    page.locator("#row-bars-1").get_by_role("link", name="press-3").click()
    expect(page.locator("h1")).to_have_text("press-3 on bars-1")
    expect(page.locator("#target .big")).to_have_text("0.54 kN")
    expect(page.locator("#start")).to_contain_text(
        """_station/press-3/result -m '{"force": 0.27,"""
    )
    bench.rig.publish("deltarec/_station/press-3/result", "0.3")
    expect(page.locator("#target")).to_contain_text("0.33 kN The force to set for 550 MPa")
    expect(page.locator("#verdict")).to_have_text("record 1 broke at 500 MPa (300 N)")

    assert deltarec("next", bench.daemon.database, "bars-2", "--station", "press-3").status == 0
    expect(page.locator("h1")).to_have_text("press-3 on bars-2")
    assert page.inner_text("#target .big") == "0.54 kN"
    assert "500 MPa" not in page.text_content("main")
    assert page.goto(f"{bench.url}/stations/press-4").status == 404


def test_the_list_links_to_the_comparison(bench, page):
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(bench.url)
    page.get_by_role("link", name="Compare the campaigns in MPa").click(timeout=100_000)
    expect(page.get_by_role("progressbar")).to_be_visible()
    assert page.request.get(f"{bench.url}/campaigns/lot-2/results.csv").ok
    expect(page.locator("h1")).to_contain_text("Comparison of", timeout=200_000)
    expect(page.locator(".finding").first).to_contain_text("weaker")
    assert "floods" not in page.inner_text("body")
    assert [text for text in complaints if "Content Security Policy" in text] == []
    page.get_by_role("link", name="lot-13", exact=True).click()
    expect(page.locator("h1")).to_have_text("lot-13")


def test_a_plant_can_alert_on_the_api_and_the_metrics(bench, page):
    def entry():
        listed = page.request.get(f"{bench.url}/api/campaigns").json()
        return next(each for each in listed if each["campaign"] == "lot-11")

    assert wait_for(lambda: entry()["warnings"])[0] == "held"
    assert (entry()["decision"], entry()["held"]) == ("open", 1)
    families = text_string_to_metric_families(page.request.get(f"{bench.url}/metrics").text())
    found = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    decision = [found["deltarec_decision", "lot-11", s] for s in ("open", "met", "not-met")]
    assert (decision, found["deltarec_held", "lot-11"]) == ([1, 0, 0], 1)
    last = datetime.fromisoformat(entry()["last_result_at"]).timestamp()
    assert found["deltarec_last_result_timestamp_seconds", "lot-11"] == pytest.approx(
        last, abs=1e-3
    )


def test_a_standby_shows_no_target_until_it_takes_over(bench, page, postgres, make_daemon):
    database, port = postgres.empty_database(), free_port()
    with owning(database):
        mqtt = "prefix = 'standby'"
        make_daemon(bench.daemon.url, database=database, mqtt=mqtt, more=web_on(port)).start()
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.get_by_text("Standing by.")).to_be_visible()
        expect(page.locator("#target")).to_have_text("Unknown")
        expect(page.locator("#record .big")).to_have_text("498.7 MPa")
    expect(page.locator("#target .big")).to_have_text("548.7 MPa")
    expect(page.get_by_text("Standing by.")).to_be_hidden()
    expect(page.locator("#held code").first).to_contain_text(re.sub(":s3cret[^@]*", "", database))
    assert "s3cret" in database
    assert "s3cret" not in page.content()


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mappings")
def test_the_daemon_itself_loads_no_numpy(bench, page):
    page.goto(f"{bench.url}/campaigns/lot-7")
    expect(page.locator(".pending")).to_have_count(0)
    assert page.request.get(f"{bench.url}/api/campaigns/floods").ok
    assert page.request.get(f"{bench.url}/metrics").ok
    assert page.request.get(f"{bench.url}/campaigns/floods/results.csv").ok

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
    page.set_viewport_size(PHONE)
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

    page.locator("#findings").scroll_into_view_if_needed()
    assert daemon.stop() == 0
    expect(page.get_by_text("No contact with the daemon.")).to_be_in_viewport(ratio=1)
    expect(target).not_to_be_in_viewport()
    expect(warning).to_be_visible()
    assert "uvicorn" not in daemon.log


def test_a_restart_leaves_the_page_as_it_was(page, broker, make_daemon, make_peer):
    port = free_port()
    daemon = make_daemon(broker.url, more=web_on(port)).start()
    make_peer(broker.port).report("A-1", 500)
    page.set_viewport_size(PHONE)
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator(".pending")).to_have_count(0)
    page.locator("#specimens summary").click()
    scrolled, answers = page.evaluate("scrollY"), []
    assert daemon.stop() == 0
    expect(page.locator("#lost")).to_be_visible()

    page.on("requestfinished", lambda request: answers.append(request.response().text()))
    with holding_write_lock(daemon.database):  # so that it cannot take the campaign up yet
        daemon.start(wait=False)
        expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#alerts")).to_be_hidden()
    make_peer(broker.port).report("A-2", 450)
    expect(page.locator("#specimens tbody tr")).to_have_count(2)
    expect(page.locator("#specimens tbody")).to_be_visible()
    assert [text for text in answers if "Standing by" in text or "pending" in text] == []
    assert page.evaluate("scrollY") > scrolled / 2 > 0


def test_tiles_and_plots_say_so_while_they_are_behind(bench, page):
    bench.rig.report("A-1", 500, campaign="behind")
    page.goto(f"{bench.url}/campaigns/behind")
    expect(page.locator(".pending")).to_have_count(0)
    notes = page.locator(".as-of:visible")
    expect(notes).to_have_count(0)

    helpers = psutil.Process(bench.daemon.process.pid).children()
    for helper in helpers:
        helper.suspend()
    try:
        bench.rig.report("A-2", 400, campaign="behind")
        expect(page.locator("#target .big")).to_have_text("450 MPa")
        expect(page.locator(".as-of[data-entry='1']:visible")).to_have_count(7)
    finally:
        for helper in helpers:
            helper.resume()
    expect(notes).to_have_count(0)
    expect(page.locator("#specimens tbody tr")).to_have_count(2)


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
