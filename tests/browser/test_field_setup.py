"""Set-up comes to say that the phone is ready, whatever happened while the app was being stored or drawn."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import follow, shows
from tests.support.phones import Phone
from tests.support.proxy import proxy_before
from tests.support.services import wait_for

READY = "The app starts with no signal"


def test_a_page_that_loaded_past_the_stored_app_is_taken_over_by_it(new_phone):
    phone = new_phone()
    # A hard reload always does what a plain one does only if it meets the end of the storing.
    with phone.page.expect_event("load"):
        phone.context.new_cdp_session(phone.page).send("Page.reload", {"ignoreCache": True})
    shows(phone.page, READY)
    phone.lose_signal()
    assert phone.page.evaluate("async () => (await fetch('/static/css/field.css', { cache: 'no-store' })).ok")


@pytest.fixture
def unready_phone(chromium, field_site, tmp_path):
    """The signal dropped one of the app's files while they were being stored, and is sound again."""
    with proxy_before(field_site) as proxy:
        dropped = []

        def drop_one(request):
            if request.path.endswith("field.css") and request.headers["Sec-Fetch-Dest"] == "empty":
                return dropped.append(request.path)
            return request.forward()

        proxy.rule = drop_one
        phone = Phone(chromium, field_site, proxy, tmp_path / "profile", {})
        phone.switch_on()
        try:
            phone.page.clock.install()
            follow(phone.page, "Log in")
            phone.log_in("crew")
            shows(phone.page, "The app itself is not stored yet")
            # The browser forgets a service worker whose first storing failed.
            is_forgotten = "async () => !(await navigator.serviceWorker.getRegistration())"
            wait_for(lambda: dropped and phone.page.evaluate(is_forgotten))
            proxy.mend()
            yield phone
        finally:
            phone.context.close()


def test_storing_the_app_is_tried_again_after_a_dropped_file(unready_phone):
    phone = unready_phone
    wait_for(lambda: phone.page.clock.fast_forward("00:30") or READY in phone.page.inner_text("main"))
    phone.lose_signal()
    shows(phone.tab(), "Before you leave")
    assert not phone.faults


def test_a_change_that_comes_while_a_page_is_being_drawn_is_shown(new_phone):
    phone = new_phone()
    page = phone.page
    phone.sync()
    # Set-up asks this after it has read the phone's store, so its drawing stops there until it is let go.
    page.evaluate("""() => {
        const held = new Promise((go) => (window.letGo = go));
        navigator.storage.persisted = () => ((window.isHeld = true), held);
    }""")
    follow(page, "Set-up")
    wait_for(lambda: page.evaluate("window.isHeld"))
    page.evaluate("""async () => (await import('/static/js/field/store.js')).write(async ({ meta }) =>
        meta.put({ ...(await meta.get("person")), name: "Renamed", skew: 86_400_000 }, "person"))""")
    expect(page.locator("#alerts")).to_contain_text("24 hours behind")
    page.evaluate("letGo(false)")
    shows(page, "Log out Renamed")
