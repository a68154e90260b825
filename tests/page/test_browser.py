"""Working from the page in Chromium: keys, taps, double clicks, reloads and a lost connection."""

from contextlib import closing
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from deltarec.campaign.geometry import Geometry, Sizes
from support.browser import chromium, expect_stored, log_in, type_in
from support.daemon import sql
from support.visitor import PASSWORD, logged

pytestmark = pytest.mark.xdist_group("forms in a browser")


@pytest.fixture(scope="module")
def tablet(need, daemon):
    """A browser in which an operator has logged in."""
    with chromium(need) as browser:
        context = browser.new_context(viewport={"width": 820, "height": 1100}, has_touch=True)
        with closing(context.new_page()) as page:
            log_in(page, f"{daemon.page}/new")
        yield context


@pytest.fixture
def page(tablet, daemon):
    """It must ask no other site for anything, and have no fault in its scripts."""
    asked, faults = [], []
    with closing(tablet.new_page()) as page:
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
    assert [url for url in asked if not url.startswith((daemon.page, "data:"))] == faults == []


@pytest.fixture
def bench(page, daemon, lot):
    """The bench of a lot whose target is 550."""
    lot.report("A-1", 500)
    page.goto(f"{daemon.page}{lot.at}/bench")
    return page


def tab_to(page, locator):
    for _ in range(30):
        if locator.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab does not reach {locator}")


def test_a_whole_lot_needs_only_the_keyboard(page, daemon):
    page.goto(f"{daemon.page}/new")
    type_in(page, "Name of the lot", "typed\t300\t\t50\t90\t4")
    expect(page.locator("#outlook")).to_contain_text("a fixed plan of 4 shows that 50% survive 300")
    page.keyboard.press("Enter")
    type_in(page, "Result in MPa", "500\n")
    expect_stored(page, "1 broke at 500 MPa")
    sizes = "[...document.querySelectorAll('body *')].map(it => getComputedStyle(it).fontSize)"
    expect(page.locator("#target .big")).to_have_text("560 MPa")
    expect(page.locator("#target .big")).to_have_css(
        "font-size", max(page.evaluate(sizes), key=lambda size: float(size[:-2]))
    )
    type_in(page, "Result in MPa", "52\n")
    expect(page.get_by_role("alertdialog")).to_contain_text("far out of line")
    page.keyboard.press("n")
    type_in(page, "Result in MPa", "520\n")
    expect_stored(page, "2 broke at 520 MPa")
    expect(page.locator("#work")).not_to_have_class("just-stored")
    page.keyboard.press("s")
    expect_stored(page, "3 survived 560 MPa")
    type_in(page, "Result in MPa", "s\n")
    expect(page.get_by_text("testing can stop")).to_be_visible()
    tab_to(page, page.get_by_role("link", name="Close the lot"))
    page.keyboard.press("Enter")
    type_in(page, "Reason", "\n")
    expect(page.get_by_text("Closed: met")).to_be_visible()
    values = sql(daemon.database, "SELECT value FROM log WHERE campaign = 'typed'")
    assert values == [(None,), (500,), (520,), (560,), (560,), (None,)]


def test_sizes_are_entered_by_touch_or_by_keys(page, daemon, make_lot):
    lot = make_lot(geometry=Geometry("rectangle", Sizes(width=Decimal(10), thickness=Decimal(2))))
    lot.send({"specimen": "A-1", "force": 10000, "broke": True})
    page.goto(f"{daemon.page}{lot.at}/bench")
    page.get_by_label("Thickness").tap()
    page.keyboard.type("2,5")
    expect(page.locator("#target")).to_be_hidden()
    page.locator(".target").tap()
    expect(page.locator("#target .big")).to_have_text("13750 N")
    page.get_by_role("button", name="Survived").tap()
    expect_stored(page, "2 survived 550 MPa (13750 N)")
    type_in(page, "Width", "8\n\n")
    type_in(page, "Force in N", "8000s")
    expect(page.get_by_role("alertdialog")).to_contain_text("stopped short")
    page.keyboard.press("y")
    expect_stored(page, "3 survived 500 MPa (8000 N)")


def test_a_double_click_and_a_reload_store_one_specimen(bench, lot):
    bench.get_by_role("button", name="Survived").dblclick()
    expect_stored(bench, "2 survived 550 MPa")
    bench.reload()
    type_in(bench, "Result in MPa", "520\n\n")
    expect_stored(bench, "3 broke at 520 MPa")
    assert logged(lot, "value") == [(500,), (550,), (520,)]


def test_the_target_on_the_screen_stays_and_is_what_survived(bench, lot):
    lot.report("A-2", 400)
    expect(bench.get_by_text("The target has changed")).to_be_visible()
    expect(bench.locator("#target .big")).to_have_text("550 MPa")
    bench.keyboard.press("s")
    expect_stored(bench, "3 survived 550 MPa")
    expect(bench.locator("#target .big")).to_have_text("450 MPa")


@pytest.mark.parametrize("has_arrived", [False, True])
def test_an_entry_outlasts_a_lost_connection_and_a_reload(bench, lot, has_arrived):
    def lose(route):
        if route.request.method != "POST":
            return route.continue_()
        if has_arrived:
            route.fetch(max_redirects=0)
        return route.abort()

    bench.route("**/bench", lose)
    bench.keyboard.type("520\n")
    expect(bench.get_by_text("“broke 520” is not known to be stored")).to_be_visible()
    bench.reload()
    expect(bench.get_by_text("“broke 520” is not known to be stored")).to_be_visible()
    assert len(logged(lot)) == 1 + has_arrived
    bench.unroute_all(behavior="wait")
    expect_stored(bench, "2 broke at 520 MPa")
    assert logged(lot, "value") == [(500,), (520,)]


def test_a_redirect_by_a_proxy_is_not_taken_for_a_receipt(bench, lot):
    elsewhere = {"status": 302, "headers": {"Location": "/login"}}
    bench.route("**/bench", lambda route: route.fulfill(**elsewhere), times=1)
    bench.keyboard.type("520\n")
    expect(bench.get_by_text("“broke 520” is not stored")).to_be_visible()
    bench.get_by_role("link", name="Try again").click()
    expect_stored(bench, "2 broke at 520 MPa")


def test_an_entry_outlasts_the_end_of_a_login(bench, lot):
    bench.context.clear_cookies()
    bench.keyboard.type("520\n")
    bench.get_by_role("link", name="Log in again to store it").click()
    type_in(bench, "Name", f"operator-1\t{PASSWORD}\n")
    expect_stored(bench, "2 broke at 520 MPa")
    assert logged(lot, "value") == [(500,), (520,)]
