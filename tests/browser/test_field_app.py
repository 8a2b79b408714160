"""What the field app does with no signal."""

import hashlib
import json
import re
from base64 import b64encode

import pytest
from playwright.sync_api import expect

from tests.support.base_maps import geotiff
from tests.support.browsing import add_row, check_usable, choose, fill, follow, press, shows
from tests.support.pages import without_keys
from tests.support.phones import photo
from tests.support.proxy import LOGIN_PAGE
from tests.support.services import wait_for


def test_a_new_territory_is_worked_from_start_to_finish(new_phone):
    phone = new_phone(permissions=["geolocation"])
    page, site = phone.page, phone.site
    phone.lose_signal()
    phone.start("Territory")
    fill(page, Code="N1")
    phone.save()
    phone.start("Station")
    fill(page, Code="N1-A", Territories_served="N1")
    # A fix is dated when it is set, and the app refuses an old one.
    phone.context.set_geolocation({"latitude": 44.21, "longitude": -123.29, "accuracy": 7})
    press(page, "Use my position")
    shows(page, "Good to 7 m")
    phone.save()
    phone.start("Nest tree")
    page.get_by_label("Territory", exact=True).select_option(label="N1")
    fill(page, Code="N1-T")
    phone.save()

    phone.begin_visit("2025-06-20", "N1", "Walk-in")
    fill(add_row(page, "Add a station"), Station="n1-a")
    choose(add_row(page, "Add a mouse"), "Fate", "Given to young")
    detection = add_row(page, "Add a detection")
    fill(detection, Time="0100")
    press(page, "Save")
    expect(detection).to_contain_text("outside the visit")
    fill(detection, Time="0010")
    check_usable(page)
    phone.save()

    follow(page, "Add a capture")
    fill(page, Metal_band_number="1387-4215", **{"Weight (g)": "0"})
    press(page, "Save")
    shows(page, "Give a value from 1 to 15000")
    fill(page, **{"Weight (g)": "650,5"})
    press(page, "Save")
    shows(page, "exactly 5 more")
    fill(page, Metal_band_number="1387-04215")
    page.get_by_label("This bird is new").check()
    colours = page.locator("[data-colours]").first
    leg, colour, *_ = colours.get_attribute("data-colours").split(" ")
    colours.click()
    phone.save()

    phone.start("Resight")
    page.get_by_label("Territory", exact=True).select_option(label="N1")
    fill(page, Date="2025-06-25")
    choose(page, "Leg", leg.title())
    page.locator(f"[name=colour][value={colour}]").check()
    assert "1387" not in without_keys(page.content())
    phone.save()
    shows(page, "1387-04215")

    phone.start("Nest check")
    page.get_by_label("Nest tree").select_option(label="N1-T")
    fill(page, Date="2025-06-25", Young_out_of_the_nest=4)
    choose(page, "Stage", "Fledged")
    press(page, "Save")
    shows(page, "more than the 3")
    page.get_by_label("I have checked").check()
    phone.save()
    phone.start("Bird")
    fill(page, Code="Old one")
    phone.save()
    phone.start("Band")
    fill(page, Number="1387-04299", Bird="Old one", Date_on="2020-05-01")
    phone.save()
    for tab in ("Season", "Outbox", "Set-up", "Enter"):
        follow(page, tab)
        check_usable(page)

    phone.find_signal()
    phone.says("0 waiting · 9 sent")
    territory = site.api("territories/?code=N1")["results"][0]["id"]
    assert (
        site.api(f"study-areas/{site.area}/statuses/?territory={territory}")["results"][0]["summary"]
        == "Pair with 4 young"
    )
    (capture,), (resight,) = (
        site.api(f"{kind}/?territory={territory}")["results"] for kind in ("captures", "resights")
    )
    assert (capture["weight_g"], capture["visit"], resight["candidates"]) == (
        650.5,
        phone.visits()[0]["id"],
        [capture["bird"]],
    )
    assert site.api("stations/?code=N1-A")["results"][0]["fix_accuracy_m"] == 7


def test_a_draft_and_its_timer_outlast_a_dead_battery_and_an_app_update(new_phone):
    phone = new_phone()
    page = phone.page
    phone.begin_visit("2025-05-01")
    fill(add_row(page, "Add a station"), Station="T01-A")
    page.clock.install()
    press(page, "Start the timer")
    page.clock.fast_forward("11:05")
    shows(page, "10 minutes done")
    press(page, "Stop the timer")
    fill(page, Time="2345")
    phone.attach(photo(4, 20))
    fill(page, Notes='Half typed <b>"é" 🦉')
    wait_for(lambda: "Half" in phone.stored("drafts")[0]["values"]["notes"])
    phone.lose_power()
    phone.switch_on()

    def update(spoilt):
        """A new version, in which one file differs."""
        path, new = "/static/css/field.css", b"#summary { --version: 2; }"

        def rule(request):
            status, headers, body = request.forward()
            if request.path.endswith("service-worker.js"):
                checksum = b64encode(hashlib.sha256(new).digest())
                body = re.sub(rb'(field\.css": "sha256-)[^"]+', lambda m: m[1] + checksum, body).replace(
                    b'VERSION = "', b'VERSION = "2'
                )
            return (
                (status, headers, body)
                if request.path != path
                else LOGIN_PAGE
                if spoilt
                else (200, [("Content-Type", "text/css")], new)
            )

        phone.proxy.rule = rule
        phone.page = phone.tab()
        return phone.page.evaluate("""async () => {
            const registration = await navigator.serviceWorker.ready;
            await registration.update();
            const worker = registration.installing ?? registration.waiting;
            const ends = ["activated", "redundant"];
            while (worker && !ends.includes(worker.state)) await new Promise((go) => setTimeout(go, 20));
            return (await (await fetch("/static/css/field.css")).text()).includes("--version");
        }""")

    assert (update(spoilt=True), update(spoilt=False)) == (False, True)
    phone.lose_signal()
    page = phone.page = phone.tab()
    page.locator("#drafts a").click()
    expect(page.get_by_label("Notes", exact=True)).to_have_value('Half typed <b>"é" 🦉')
    phone.save()
    phone.find_signal()
    # The login may not have reached the disk before the power went.
    page.goto("/accounts/login/?next=/field/")
    phone.log_in("crew")
    phone.says("0 waiting · 2 sent")
    assert phone.visits()[0]["station_calls"][0]["minutes"] == 11


def test_a_rescue_file_and_a_later_sync_make_no_double(new_phone, open_page):
    phone = new_phone()
    phone.lose_signal()
    phone.log_visits("2025-05-01")
    phone.begin_visit("2025-05-08")
    phone.attach(photo(5))
    phone.save()
    follow(phone.page, "Outbox")
    with phone.page.expect_download() as saved:
        press(phone.page, "Save a rescue file")

    desk = open_page(phone.site, "biologist")
    desk.goto("/rescue/")
    desk.get_by_label("Rescue file").set_input_files(saved.value.path())
    press(desk, "Upload")
    expect(desk.get_by_role("cell", name="Saved", exact=True)).to_have_count(3)
    rescued = phone.visits()
    phone.find_signal()
    phone.says("0 waiting · 3 sent")
    assert phone.visits() == rescued and len(rescued) == 2
    assert phone.site.api(f"photos/?visit={rescued[1]['id']}")["count"] == 1
    assert phone.site.api(f"visits/{rescued[0]['id']}/history/")[0]["user"] == "crew"


@pytest.mark.parametrize("where", ["app", "site"])
def test_logging_out_warns_and_removes_the_locations_but_not_the_unsent(new_phone, where):
    phone = new_phone()
    page = phone.page
    phone.log_visits("2025-05-01")
    phone.says("1 sent")
    phone.lose_signal()
    phone.log_visits("2025-05-08")
    assert "-123." in json.dumps(phone.stored("areas"))
    if where == "app":
        follow(page, "Set-up")
        press(page, "Log out crew")
        shows(page, "once you have logged in")
        phone.find_signal()
        wait_for(lambda: phone.stored("meta") == [])
    else:
        phone.proxy.rule = lambda request: None if request.is_batch else request.forward()
        phone.context.set_offline(False)
        page.goto("/accounts/")
        press(page, "Log out")
        page.get_by_label("Username").wait_for()
        phone.find_signal()
    assert "1 unsent record" in phone.dialogs[0]
    assert (phone.stored("areas"), len(phone.stored("outbox")), len(phone.visits())) == ([], 1, 1)
    page.goto("/areas/demo/")
    phone.log_in("crew")
    page.get_by_role("link", name="Field app").click()
    phone.says("0 waiting · 1 sent")
    assert len(phone.visits()) == 2


def test_full_storage_and_bad_photos_are_reported_and_nothing_is_lost(new_phone, tmp_path):
    phone = new_phone()
    page = phone.page
    shows(page, "has refused persistent storage")
    phone.begin_visit("2025-05-01")
    picker = page.get_by_label("Add photos")
    (tmp_path / "big.jpg").write_bytes(bytes(25_000_001))
    picker.set_input_files(tmp_path / "big.jpg")
    shows(page, "big.jpg is not attached. It is larger than the limit of 25 MB")

    page.evaluate("""() => {
        window.put = IDBObjectStore.prototype.put;
        const refuse = () => { throw new DOMException("", "QuotaExceededError"); };
        IDBObjectStore.prototype.put = IDBObjectStore.prototype.add = refuse;
    }""")
    picker.set_input_files(photo(6))
    shows(page, "image.png is not attached. The phone's storage is full")
    fill(page, Notes="Typed when full")
    press(page, "Save")
    expect(page.locator("#kept")).to_contain_text("Not saved. The phone's storage is full")
    page.evaluate("() => { IDBObjectStore.prototype.put = IDBObjectStore.prototype.add = window.put; }")
    phone.save()
    phone.says("0 waiting · 1 sent")
    assert phone.visits()[0]["notes"] == "Typed when full"


def test_when_storage_runs_out_the_reserve_takes_the_record_and_the_app_says_so(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.context.close()
    phone.switch_on(offline=True, quota=lambda used: used - 1_000_000)
    phone.log_visits("2025-05-01")
    shows(phone.page, "storage is nearly full. Nothing is lost")
    phone.find_signal()
    phone.says("0 waiting · 1 sent")
    assert len(phone.visits()) == 1


def test_a_change_that_is_too_large_stays_on_the_phone_and_blocks_no_other(new_phone):
    phone = new_phone()
    phone.lose_signal()
    phone.log_visits("2025-05-01", "2025-05-08")
    phone.proxy.rule = lambda request: (413, [], b"Too large") if b"2025-05-01" in request.body else request.forward()
    phone.context.set_offline(False)
    phone.says("0 waiting · 1 sent · 1 needs attention")
    assert len(phone.visits()) == 1
    phone.proxy.mend()
    phone.sync()
    phone.says("0 waiting · 2 sent")
    assert len(phone.visits()) == 2


def test_the_map_has_the_base_map_and_the_way_to_a_station(new_phone, open_page, field_site):
    desk = open_page(field_site, "biologist")
    desk.goto("/areas/demo/protocol/")
    desk.get_by_label("Base map as").set_input_files(
        {"name": "topo.tif", "mimeType": "image/tiff", "buffer": geotiff()}
    )
    press(desk, "Upload the base map")
    shows(desk, "Phones download topo.tif")

    (station,) = field_site.api("stations/?code=T01-A")["results"]
    # 0.001 degrees of latitude is 111 m.
    phone = new_phone(
        permissions=["geolocation"],
        geolocation={"latitude": station["latitude"] + 0.001, "longitude": station["longitude"]},
    )
    phone.lose_signal()
    phone.page.reload()
    follow(phone.page, "Map")
    expect(phone.page.locator("#nearest li").first).to_have_text("T01-A111 m at 180° true (S)")
    expect(phone.page.locator("img.leaflet-tile-loaded").first).to_have_js_property("naturalWidth", 256)
    check_usable(phone.page)


def test_the_app_can_be_installed(new_phone):
    phone = new_phone()
    assert phone.context.new_cdp_session(phone.page).send("Page.getInstallabilityErrors")["installabilityErrors"] == []


def test_another_persons_login_on_the_site_removes_the_download(new_phone):
    phone = new_phone()
    phone.context.clear_cookies()
    phone.page.goto("/")
    phone.log_in("manager")
    shows(phone.page, "Trends")
    wait_for(lambda: phone.stored("areas") == [])
