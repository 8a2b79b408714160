"""The field app when someone takes a step back: a logout, a discarded photo, a clock set right, a correction."""

import json
import threading
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.support.browsing import fill, follow, press, shows
from tests.support.phones import photo, tonight
from tests.support.services import wait_for


def test_a_download_that_arrives_after_a_logout_is_not_kept(new_phone):
    phone, answered, released = new_phone(), threading.Event(), threading.Event()

    def hold_download(request):
        answer = request.forward()
        if request.path.endswith("/download/"):
            answered.set()
            released.wait(60)
        return answer

    phone.proxy.rule = hold_download
    # Awaiting the download itself shows when it has had its chance to store anything.
    phone.page.evaluate(
        "async (id) => { window.arriving = (await import('/static/js/field/downloading.js')).download(id); }",
        phone.site.area,
    )
    assert answered.wait(60)
    press(phone.page, "Log out crew")
    shows(phone.page, "once you have logged in")
    wait_for(lambda: phone.stored("meta") == [])
    released.set()
    phone.page.evaluate("window.arriving")
    assert [phone.stored(name) for name in ("areas", "maps", "meta")] == [[], [], []]
    assert phone.context.request.get("/api/v1/sync/").status == 401


def test_a_photo_discarded_in_another_tab_is_reported_and_the_server_does_not_wait_for_it(new_phone):
    phone = new_phone()
    page = phone.page
    phone.begin_visit("2025-05-01")
    phone.attach(photo(7, 20))
    other = phone.tab(page.url)
    press(other, "Discard the draft")
    wait_for(lambda: phone.stored("files") == [])
    other.close()
    phone.save()
    phone.says("0 waiting · 1 sent · 1 needs attention")
    phone.sync()
    shows(page, "The photo was discarded in another tab")
    phone.lose_signal()
    phone.log_visits("2025-05-08")
    follow(page, "Outbox")
    with page.expect_download() as saved:
        press(page, "Save a rescue file")
    rescue = json.loads(saved.value.path().read_text())
    assert ([change["kind"] for change in rescue["changes"]], rescue["files"]) == (["visits"], {})
    press(page, "Remove")
    phone.find_signal()
    expect(page.locator("#summary")).to_have_text("0 waiting · 2 sent")
    page.goto(f"/areas/demo/visits/{phone.visits()[0]['id']}/")
    shows(page, phone.tag)
    expect(page.locator("main")).not_to_contain_text("Incomplete")


def test_a_clock_set_right_with_no_signal_is_no_longer_allowed_for(new_phone):
    phone = new_phone()
    page, now = phone.page, datetime.now(UTC)
    phone.start("Log a visit")
    expect(page.get_by_label("Date")).to_have_value(tonight())
    page.clock.set_system_time(now + timedelta(days=3))
    phone.sync()
    shows(page, "clock was 72 hours ahead")
    phone.lose_signal()
    page.clock.set_system_time(now)
    phone.start("Log a visit")
    expect(page.get_by_label("Date")).not_to_have_value(tonight())

    press(page, "I have set the clock right")
    expect(page.locator("#alerts")).not_to_contain_text("clock")
    page.reload()
    expect(page.get_by_label("Date")).to_have_value(tonight())


def test_a_corrected_nest_check_offers_its_own_tree_among_those_of_its_visits_territory(new_phone, field_site):
    def add(kind, **values):
        return field_site.api(f"{kind}/", {"study_area": field_site.area} | values)["id"]

    here, elsewhere = (field_site.api(f"territories/?code={code}")["results"][0]["id"] for code in ("T01", "T02"))
    add("nest-trees", territory=elsewhere, code="Far")
    attempt = add("nest-attempts", tree=add("nest-trees", territory=here, code="First"), year=2024)
    visit = field_site.api(f"visits/?territory={here}&year=2024")["results"][0]
    alone = add("nest-checks", attempt=attempt, date="2024-04-01", stage="incubating")
    on_visit = add("nest-checks", attempt=attempt, visit=visit["id"], date=visit["date"], stage="incubating")
    phone = new_phone()
    page, trees = phone.page, phone.page.get_by_label("Nest tree")

    def correct(check):
        """The tree that is chosen, and all that are offered."""
        page.goto(f"/field/#/record/nest-checks/{check}")
        # Until the app has drawn this record, the one before it still offers its own link.
        expect(page.get_by_role("link", name="Correct", exact=True)).to_have_attribute(
            "href", f"#/correct/nest-checks/{check}"
        )
        follow(page, "Correct")
        return trees.locator("option:checked").inner_text(), trees.locator("option").all_inner_texts()

    phone.lose_signal()
    phone.start("Nest tree")
    page.get_by_label("Territory", exact=True).select_option(label="T01")
    fill(page, Code="Second")
    phone.save()
    assert correct(alone) == ("First", ["—", "Far", "First", "Second"])
    assert correct(on_visit) == ("First", ["—", "First", "Second"])
    trees.select_option(label="Second")
    phone.save()
    assert correct(on_visit) == ("Second", ["—", "First", "Second"])
    phone.find_signal()
    phone.says("0 waiting · 2 sent")
    moved = field_site.api(f"nest-attempts/{field_site.api(f'nest-checks/{on_visit}/')['attempt']}/")
    assert field_site.api(f"nest-trees/{moved['tree']}/")["code"] == "Second"
