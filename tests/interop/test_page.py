"""The page in Firefox, over HTTPS, and behind the manual's nginx under a sub-path."""

import re
from pathlib import Path

import pytest
import trustme
from marionette_driver import By
from marionette_driver.keys import Keys
from playwright.sync_api import expect

from support.browser import chromium, expect_stored, firefox, log_in, type_in
from support.daemon import sql
from support.servers import find_nginx, nginx
from support.visitor import PASSWORD, add_users, with_page
from support.waiting import free_port

SECURITY = (Path(__file__).parents[2] / "docs" / "security.md").read_text(encoding="utf-8")


@pytest.fixture
def certificate(tmp_path):
    issued = trustme.CA().issue_cert("localhost")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "page.pem")
    issued.private_key_pem.write_to_path(tmp_path / "page.key")


@pytest.fixture
def page(need):
    with chromium(need) as browser:
        yield browser.new_page(ignore_https_errors=True)


def work_on_a_lot(page, root):
    """Begin a lot, enter a result, correct it and fetch the report, all under one address."""
    strays = []
    page.on("request", lambda it: it.url.startswith((root, "data:")) or strays.append(it.url))
    page.on("response", lambda it: it.status < 400 or strays.append((it.status, it.url)))
    log_in(page, f"{root}new", "engineer-1")
    type_in(page, "Name of the lot", "lot-8\t350\n")
    type_in(page, "Result in MPa", "500\n")
    expect_stored(page, "1 broke at 500 MPa")
    page.locator("#entry-2").get_by_role("link").first.click()
    page.get_by_role("link", name="Correct").click()
    page.get_by_label("Value in MPa").fill("510")
    page.get_by_label("Reason").fill("misread")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("heading", name="1 broke at 510 MPa")).to_be_visible()
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("#target")).to_contain_text("580")
    with page.expect_download(timeout=60_000) as download:
        page.locator("a[href$='report.html']").first.click()
    assert "lot-8" in download.value.path().read_text(encoding="utf-8")
    [cookie] = page.context.cookies()
    assert (cookie["secure"], cookie["httpOnly"], cookie["sameSite"]) == (True, True, "Lax")
    assert strays == []


@pytest.mark.usefixtures("certificate")
def test_a_private_page_over_https_on_postgresql(page, postgres, broker, make_daemon):
    web = 'cert_file = "page.pem"\nkey_file = "page.key"\nprivate = true'
    daemon = with_page(make_daemon, web=web, url=broker.url, database=postgres.empty_database())
    add_users(daemon.database)
    root = f"https://localhost:{daemon.start().port}/"
    assert page.request.get(f"{root}api/campaigns").status == 401
    work_on_a_lot(page, root)


@pytest.mark.usefixtures("certificate")
@pytest.mark.parametrize("strips_the_path", [False, True])
def test_behind_nginx_under_a_sub_path(need, page, make_daemon, tmp_path, strips_the_path):
    need(find_nginx(), "nginx")
    port = free_port()
    root = f"https://localhost:{port}/deltarec/"
    daemon = with_page(make_daemon, web=f'public_url = "{root}"')
    add_users(daemon.database)
    [server] = re.findall(r"(?s)```nginx\n(.*?)```", SECURITY)
    server = server.replace("listen 443", f"listen 127.0.0.1:{port}")
    server = server.replace(":8080", f":{daemon.start().port}{'/' * strips_the_path}")
    with nginx(tmp_path, port, server):
        work_on_a_lot(page, root)
    assert page.context.cookies()[0]["path"] == "/deltarec"


def test_a_whole_lot_in_firefox(need, make_daemon, tmp_path_factory):
    def showing(words):
        return browser.find_element(By.XPATH, f"//main//*[normalize-space() = '{words}']")

    def fill(**fields):
        for name, keys in fields.items():
            field = browser.find_element(By.CSS_SELECTOR, f"#{name}:not([inert] *)")
            field.clear()
            field.send_keys(keys)

    daemon = with_page(make_daemon)
    add_users(daemon.database)
    daemon.start()
    with firefox(need, tmp_path_factory.mktemp("firefox")) as browser:
        browser.navigate(f"{daemon.page}/new")
        fill(name="engineer-1", password=PASSWORD + Keys.ENTER)
        fill(stress="300", survive="50", confidence="80", specimens="3", name="lot-8" + Keys.ENTER)
        fill(number="500" + Keys.ENTER)
        showing("560 MPa")
        fill(number="52" + Keys.ENTER)
        showing("No, change it N").send_keys("n")
        showing("Broke Enter")
        fill(number="520" + Keys.ENTER)
        showing("Specimen 2 broke at 520 MPa")
        browser.find_element(By.CSS_SELECTOR, "#work:not(.just-stored) #number").send_keys("s")
        showing("The lot is decided: testing can stop.")
        showing("Close the lot").send_keys(Keys.ENTER)
        fill(reason="decided" + Keys.ENTER)
        showing("Closed: met")
    stored = sql(daemon.database, "SELECT kind, value FROM log ORDER BY sequence")
    results = [("result", 500), ("result", 520), ("result", 560)]
    assert stored == [("begin", None), *results, ("close", None)]
