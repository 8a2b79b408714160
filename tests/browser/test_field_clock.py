"""The instant that a phone stores after midnight. The study area is in Los Angeles.

There the clocks went from 02:00 to 03:00 on 9 March 2025 (UTC-8 to UTC-7), and from 02:00 back to 01:00 on 2 November.
"""

from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.support.browsing import add_row, check_usable, choose, fill, press, shows
from tests.support.site import PHONE

PACIFIC = "America/Los_Angeles"


def instant(text):
    return datetime.fromisoformat(f"2025-{text}Z")


def set_clock(page, text):
    page.clock.set_fixed_time(instant(text))


def open_visit(phone, now):
    """With no signal, since a sync would tell the app that the clock is wrong."""
    phone.lose_signal()
    set_clock(phone.page, now)
    phone.start("Log a visit")
    phone.page.get_by_label("Territory", exact=True).select_option(label="T01")
    fill(phone.page, Observers=phone.tag)


def stored(phone):
    phone.save()
    phone.find_signal()
    phone.says("0 waiting · 1 sent")
    (visit,) = phone.visits()
    return visit


@pytest.mark.parametrize(
    ("zone", "opened", "start", "end", "night"),
    [
        pytest.param(PACIFIC, "05-16T08:39", "05-16T08:40", "05-16T09:40", "05-15", id="at home"),
        pytest.param("America/New_York", "05-16T05:39", "05-16T05:40", "05-16T07:40", "05-15", id="New York"),
        pytest.param("Pacific/Auckland", "05-15T13:39", "05-15T13:40", "05-15T14:40", "05-15", id="Auckland"),
        pytest.param(PACIFIC, "05-16T06:00", "05-16T08:40", "05-16T09:40", "05-15", id="opened before midnight"),
        pytest.param(PACIFIC, "03-09T09:39", "03-09T09:40", "03-09T10:20", "03-08", id="before the missing hour"),
        pytest.param(PACIFIC, "11-02T08:39", "11-02T08:40", "11-02T09:20", "11-01", id="first pass"),
        pytest.param(PACIFIC, "11-02T09:39", "11-02T09:40", "11-02T10:20", "11-01", id="second pass"),
    ],
)
def test_a_phone_whose_clock_says_0140_stores_that_instant(new_phone, zone, opened, start, end, night):
    phone = new_phone(timezone_id=zone)
    page = phone.page
    open_visit(phone, opened)
    set_clock(page, start)
    assert page.evaluate("new Date().toTimeString()").startswith("01:40")
    press(page, "Start now")
    set_clock(page, end)
    press(page, "End now")
    visit = stored(phone)
    assert datetime.fromisoformat(visit["started_at"]) == instant(start)
    assert datetime.fromisoformat(visit["ended_at"]) == instant(end)
    assert visit["date"] == f"2025-{night}"


def test_the_station_timer_and_mice_on_the_night_the_clocks_go_back(new_phone):
    phone = new_phone(timezone_id=PACIFIC)
    page = phone.page
    open_visit(phone, "11-02T08:40")
    for station, now in (("T01-A", "11-02T08:40"), ("T01-B", "11-02T09:45")):
        row = add_row(page, "Add a station")
        fill(row, Station=station)
        set_clock(page, now)
        row.get_by_role("button", name="Start the timer").click()
    for clock in ("0150", "0110"):
        row = add_row(page, "Add a mouse")
        choose(row, "Fate", "Eaten")
        fill(row, Time=clock)
    set_clock(page, "11-02T09:58")
    press(page, "End now")
    visit = stored(phone)
    calls = [datetime.fromisoformat(call["started_at"]) for call in visit["station_calls"]]
    mice = [datetime.fromisoformat(mouse["offered_at"]) for mouse in visit["mice"]]
    assert calls == [instant("11-02T08:40"), instant("11-02T09:45")]
    assert mice == [instant("11-02T08:50"), instant("11-02T09:10")]
    assert visit["minutes"] == 78


def test_a_typed_start_gets_its_date_and_a_skipped_time_is_refused(new_phone):
    phone = new_phone(timezone_id=PACIFIC)
    page = phone.page
    open_visit(phone, "03-09T11:00")
    fill(page, Start="2330")
    expect(page.get_by_label("Date")).to_have_value("2025-03-08")
    fill(page, Start="0140", End="0230")
    expect(page.get_by_label("Date")).to_have_value("2025-03-09")
    press(page, "Save")
    shows(page, "The clocks went forward past this time")
    check_usable(page)
    fill(page, End="0330")
    visit = stored(phone)
    assert (datetime.fromisoformat(visit["started_at"]), visit["minutes"]) == (instant("03-09T09:40"), 50)


def test_at_a_desk_the_offered_date_follows_the_start_and_a_typed_one_stays(field_site, open_page):
    page = open_page(field_site, "crew", PHONE, timezone_id="Europe/Zurich")
    set_clock(page, "05-16T10:00")
    page.goto("/areas/demo/visits/new/?date=2025-05-15")
    shows(page, "Give times by the study area's clock (America/Los Angeles)")
    fill(page, Start="0140")
    expect(page.get_by_label("Date")).to_have_value("2025-05-16")
    shows(page, "It begins in the small hours of 16 May, so it counts for the night of 15 May.")
    fill(page, Date="2025-05-15", Start="0150")
    shows(page, "the night of 14 May")
    check_usable(page)
