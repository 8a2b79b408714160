"""No loss and no double, whatever the network does. Each test ends by counting records on the server."""

import hashlib
import os
import signal
import threading
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browsing import add_row, choose, fill, follow, press, shows
from tests.support.contents import query
from tests.support.phones import photo, small_site, tonight
from tests.support.proxy import LOGIN_PAGE
from tests.support.services import descendants, wait_for

DATES = ["2025-05-01", "2025-05-08", "2025-05-15"]


@pytest.fixture(scope="module", params=["SQLite", pytest.param("PostgreSQL", marks=pytest.mark.postgresql)])
def field_site(request, tmp_path_factory):
    with small_site(tmp_path_factory, request.param) as site:
        yield site


def dates(phone):
    return [visit["date"] for visit in phone.visits()]


def checksums(phone, visit):
    photos = phone.site.api(f"photos/?visit={visit['id']}")["results"]
    return sorted(hashlib.sha256(phone.site.get(f"/api/v1/photos/{p['id']}/file/")[1]).hexdigest() for p in photos)


def test_three_visits_and_a_photo_outlast_a_closed_browser_with_no_signal(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.page.reload()
    phone.log_visits(*DATES[:2])
    phone.begin_visit(DATES[2])
    phone.attach(photo(1))
    phone.save()
    phone.context.close()

    phone.switch_on(offline=True)
    phone.says("4 waiting")
    assert dates(phone) == []
    phone.find_signal()
    phone.says("0 waiting · 4 sent")
    assert dates(phone) == DATES
    assert checksums(phone, phone.visits()[2]) == [hashlib.sha256(photo(1)["buffer"]).hexdigest()]
    assert phone.stored("files") == []


def test_false_answers_lost_replies_and_two_tabs_at_once(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.log_visits(*DATES)
    phone.context.set_offline(False)
    as_json = [("Content-Type", "application/json")]
    for answer in (
        (502, [], b"Bad gateway"),
        (302, [("Location", "/accounts/login/")], b""),
        LOGIN_PAGE,
        (200, as_json, b"{}"),
    ):
        phone.proxy.rule = lambda request, answer=answer: answer if request.is_batch else request.forward()
        phone.page.reload()
        phone.sync()
        phone.says("3 waiting · 0 sent · not in touch")
    assert dates(phone) == []

    phone.proxy.rule = lambda request: (answer := request.forward()) and (None if request.is_batch else answer)
    phone.sync()
    assert dates(phone) == DATES
    phone.says("3 waiting")

    phone.proxy.cut()
    other, together = phone.tab("/field/#/outbox"), threading.Barrier(2)
    expect(other.locator("#summary")).to_contain_text("not in touch")
    phone.proxy.rule = lambda request: (request.is_batch and together.wait(50), request.forward())[1]
    press(other, "Sync now")
    phone.sync()
    phone.says("0 waiting · 3 sent")
    assert not together.broken
    assert dates(phone) == DATES


def test_the_server_is_killed_in_the_middle_of_a_batch(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.log_visits(DATES[0])
    # Nineteen more like it, so that the batch takes long enough to be caught part-way.
    phone.page.evaluate("""async () => (await import("/static/js/field/store.js")).write(async ({ outbox }) => {
        const [{ change }] = await outbox.getAll();
        for (let day = 10; day < 29; day++) {
            const own = { id: crypto.randomUUID(), record: crypto.randomUUID() };
            const values = { ...change.values, date: `2025-06-${day}` };
            await outbox.add({ state: "queued", change: { ...change, ...own, values } });
        }
    })""")
    web = [pid for pid, command in descendants(phone.site.process.pid).items() if "gunicorn" in command]
    phone.find_signal()
    # The API may not answer before the batch has ended.
    wait_for(lambda: query(phone.site, f"SELECT id FROM surveys_visit WHERE observers = '{phone.tag}'"), pause=0.01)
    for pid in web:
        os.kill(pid, signal.SIGKILL)
    phone.proxy.cut()
    phone.says("20 waiting · 0 sent · not in touch")
    assert 0 < len(phone.visits()) < 20

    phone.proxy.mend()
    phone.sync()
    phone.says("0 waiting · 20 sent")
    assert len(set(dates(phone))) == len(dates(phone)) == 20


def test_two_phones_edit_one_record_and_both_edits_survive_review(new_phone):
    phones = [new_phone(), new_phone("biologist")]
    for phone, edit in zip(phones, ({"Name": "Fir Creek"}, {"Notes": "Gate locked"}), strict=True):
        phone.lose_signal()
        phone.start("Find a record to correct")
        fill(phone.page, Search="T02 territory")
        follow(phone.page, "T02")
        follow(phone.page, "Correct")
        fill(phone.page, **edit)
        phone.save()
    for phone, outcome in zip(phones, ("1 sent", "1 needs attention"), strict=True):
        phone.find_signal()
        phone.says(outcome)

    def territory():
        (found,) = phone.site.api("territories/?code=T02")["results"]
        return found["name"], found["notes"]

    assert territory() == ("Fir Creek", "")
    follow(phone.page, "Outbox")
    shows(phone.page, "Conflict")
    follow(phone.page, "Review it on the site")
    shows(phone.page, "crew changed this record before this arrived")
    press(phone.page, "Save")
    shows(phone.page, "Saved: T02")
    assert territory() == ("Fir Creek", "Gate locked")
    phone.page.goto("/field/")
    phone.says("0 waiting · 1 sent")


def test_an_expired_login_keeps_the_outbox_for_its_author(new_phone):
    phone = new_phone()
    phone.site.shell("print(Session.objects.all().delete())")
    phone.log_visits(DATES[0])
    shows(phone.page, "Your login has expired")

    follow(phone.page, "log in again")
    phone.log_in("biologist")
    phone.sync()
    shows(phone.page, "1 record by crew will be sent when they next log in")
    assert (dates(phone), phone.stored("areas")) == ([], [])

    phone.page.goto("/accounts/login/?next=/field/")
    phone.log_in("crew")
    phone.says("0 waiting · 1 sent")
    (visit,) = phone.visits()
    assert phone.site.api(f"visits/{visit['id']}/history/")[0]["user"] == "crew"


def test_a_clock_that_is_a_day_ahead_in_another_zone_changes_no_date_and_no_order(new_phone):
    phone = new_phone(timezone_id="Pacific/Auckland")
    page = phone.page
    phone.start("Log a visit")
    expect(page.get_by_label("Date")).to_have_value(tonight())
    page.clock.set_system_time(datetime.now(UTC) + timedelta(days=1))
    phone.sync()
    shows(page, "clock was 24 hours ahead")
    phone.lose_signal()
    phone.start("Log a visit")
    expect(page.get_by_label("Date")).to_have_value(tonight())

    phone.log_visits("2025-05-15")
    page.clock.set_system_time(datetime.now(UTC) - timedelta(days=1))
    follow(page, "Correct")
    fill(page, Notes="Made later, by a clock that says earlier")
    phone.save()
    phone.find_signal()
    phone.says("0 waiting · 2 sent")
    (visit,) = phone.visits()
    assert (visit["date"], visit["started_at"], visit["version"]) == ("2025-05-15", "2025-05-16T06:40:00Z", 2)
    assert visit["notes"].startswith("Made later")


def test_photos_of_one_name_resume_and_their_visit_is_incomplete_until_then(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.begin_visit(DATES[0])
    phone.attach(photo(2), photo(3))
    phone.save()

    def pieces():
        return [path.split("=")[1] for method, path in phone.proxy.seen if method == "PUT"]

    # Each photo is three pieces: the link fails after the first photo and one piece of the second.
    phone.proxy.rule = lambda request: request.forward() if len(pieces()) <= 4 else None
    phone.context.set_offline(False)
    # The summary says the same while the second photo's first piece is still to go.
    wait_for(lambda: len(pieces()) > 4)
    phone.says("1 waiting · 2 sent · not in touch")
    phone.proxy.rule = lambda request: None if request.command == "PUT" else request.forward()
    (visit,) = phone.visits()
    on_the_site = phone.tab(f"/areas/demo/visits/{visit['id']}/")
    shows(on_the_site, "Incomplete. 1 photo is still on the way")

    phone.proxy.seen.clear()
    phone.proxy.mend()
    phone.sync()
    phone.says("0 waiting · 3 sent")
    assert pieces() == ["262144", "524288"]
    assert checksums(phone, visit) == sorted(hashlib.sha256(photo(n)["buffer"]).hexdigest() for n in (2, 3))
    on_the_site.reload()
    expect(on_the_site.locator("main")).not_to_contain_text("Incomplete")


def test_one_draft_sent_from_two_tabs_keeps_both_versions(new_phone):
    phone = new_phone()
    phone.begin_visit("2025-06-20", kind="Walk-in")
    row = add_row(phone.page, "Add a detection")
    choose(row, "Age class", "Juvenile")
    row.get_by_text("Number, roosting").click()
    fill(row, How_many=2)
    wait_for(lambda: [d for d in phone.stored("drafts") if d["values"].get("detections-0-count") == "2"])
    other = phone.tab(phone.page.url)
    expect(other.get_by_label("How many")).to_have_value("2")
    fill(row, How_many=1)
    phone.save()
    phone.says("1 sent")
    phone.save(other)
    phone.says("1 needs attention")

    (visit,) = phone.visits()
    assert [detection["count"] for detection in visit["detections"]] == [1]
    follow(phone.page, "Outbox")
    follow(phone.page, "Review it on the site")
    expect(phone.page.get_by_role("row", name="Detection 1: how many").get_by_role("cell")).to_have_text(["1", "2"])
