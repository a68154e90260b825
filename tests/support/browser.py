"""Real browsers, and what a person does in them."""

import os
import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from .visitor import PASSWORD
from .waiting import free_port

expect.set_options(timeout=60_000)

_OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]


@contextmanager
def chromium(need):
    """Keep it to one module: while it runs, Playwright keeps async tests from starting."""
    need(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)


@contextmanager
def firefox(need, folder):
    """Debian's Firefox, which Playwright cannot drive. Finding an element waits for it."""
    from marionette_driver.marionette import Marionette

    need(shutil.which("firefox-esr"), "Firefox")
    port = free_port()
    (folder / "user.js").write_text(f'user_pref("marionette.port", {port});')
    command = ["firefox-esr", "--headless", "--marionette", "--no-remote", "--profile", folder]
    with subprocess.Popen(command, env=os.environ | {"HOME": str(folder)}) as process:
        try:
            browser = Marionette(port=port)
            browser.start_session({"timeouts": {"implicit": 60_000}}, timeout=100)
            yield browser
            browser.delete_session()
        finally:
            process.terminate()


def log_in(page, address, name="operator-1"):
    """Open an address that needs a login, and log in with the keyboard."""
    page.goto(address)
    type_in(page, "Name", f"{name}\t{PASSWORD}\n")
    expect(page.get_by_role("button", name="Log out")).to_be_visible()


def type_in(page, label, keys):
    """Type into a field, once the page has put the cursor there and its scripts are loaded."""
    expect(page.get_by_label(label).first).to_be_focused()
    page.wait_for_load_state()
    for key in keys:
        page.keyboard.press("Tab" if key == "\t" else key)


def expect_stored(page, words):
    expect(page.locator(".receipt .stored")).to_have_text(f"Specimen {words}")
    page.wait_for_load_state()
