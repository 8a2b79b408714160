"""Fixtures that give tests a real browser."""

import os
import shutil

import pytest

from .services import USUAL_SECONDS
from .site import DESKTOP, PASSWORD, QUIET


@pytest.fixture(scope="module")
def chromium():
    """A browser for one file only: while Playwright's event loop runs, Django refuses to use the database."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * USUAL_SECONDS)
    with sync_playwright() as playwright:
        names = [os.environ.get("OWLSITE_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
        path = next(filter(None, map(shutil.which, [*names, playwright.chromium.executable_path])), None)
        if not path:
            pytest.skip("No browser found. Install chromium, or run: .venv/bin/playwright install chromium")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        browser.path = path
        yield browser


def _watch_for_faults(page, site, faults):
    """Add to `faults` each script error, breach of the content policy, request to another host, and alert."""

    def on_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def on_request(request):
        if site.url not in request.url and not request.url.startswith("data:"):
            faults.append(request.url)

    def on_dialog(dialog):
        if dialog.type == "alert":
            faults.append(dialog.message)
        else:
            dialog.accept()

    page.on("pageerror", faults.append)
    page.on("console", on_console)
    page.on("request", on_request)
    page.on("dialog", on_dialog)


@pytest.fixture
def open_page(chromium):
    """Opens a browser of its own for each person. A script error, or a request to another host, fails the test."""
    contexts = []
    logins = []
    faults = []

    def opened(site, username=None, viewport=DESKTOP, password=PASSWORD, **options):
        context = chromium.new_context(base_url=site.url, viewport=viewport, **options)
        contexts.append(context)
        context.set_default_timeout(1000 * USUAL_SECONDS)
        page = context.new_page()
        _watch_for_faults(page, site, faults)
        if not username:
            return page
        cookies = site.resume_login(context, username)
        if cookies:
            page.goto("/")
        else:
            page.goto("/accounts/login/")
            page.get_by_label("Username").fill(username)
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Log in").click()
        page.get_by_role("link", name="Account").wait_for()
        page.wait_for_load_state()
        logins.append((site.spare_logins[username], cookies or page.context.cookies()))
        return page

    yield opened
    for context in contexts:
        context.close()
    for spare, cookies in logins:
        spare.append(cookies)
    assert not faults
