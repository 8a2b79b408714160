"""A season at one territory, entered on a phone; and a stack of forms, entered by keyboard."""

from playwright.sync_api import expect

from tests.support.browsing import add_row, check_usable, choose, fill, follow, press, shows, start_visit
from tests.support.pages import without_keys
from tests.support.services import wait_for
from tests.support.site import PHONE

AREA = "/areas/demo/"


def new_territory(page, code):
    page.goto(f"{AREA}territories/new/")
    fill(page, Code=code, Latitude="44.25", Longitude="-123.2")
    press(page, "Save")
    shows(page, f"Saved: {code}")


def log(page, *visit):
    follow(page, "Log a visit")
    start_visit(page, *visit)


def save(page, status):
    check_usable(page)
    press(page, "Save")
    expect(page.locator("#status")).to_have_text(status)
    check_usable(page)


def test_a_theme_chosen_while_a_weak_signal_holds_up_the_page_is_kept(site, open_page):
    page, held = open_page(site, "crew", PHONE), []
    page.route("**/js/whose*.js", lambda route: held.append(route), times=1)
    page.goto(AREA, wait_until="commit")
    page.get_by_label("Theme").select_option("Night red")
    expect(page.locator("html")).to_have_attribute("data-theme", "red")
    wait_for(lambda: page.title() and held)[0].continue_()
    page.wait_for_load_state()
    expect(page.get_by_label("Theme")).to_have_value("red")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "red")


def test_a_season_on_a_phone(site, open_page):
    page = open_page(site, "crew", PHONE, has_touch=True, is_mobile=True, timezone_id="Pacific/Auckland")
    page.get_by_label("Theme").select_option("Night red")
    new_territory(page, "P1")

    log(page, "P1", "Night survey", "2025-05-15", "2340", "0030")
    fill(add_row(page, "Add a station"), Station="T01-A", Time="2345")
    row = add_row(page, "Add a detection")
    choose(row, "Sex", "Male")
    fill(row, Time="0020")
    save(page, "Occupied")
    shows(page, "counts as single in 1–15 May")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(0, 0, 0)"

    for date, status in (("2025-05-17", "Pair"), ("2025-05-24", "Pair, not nesting")):
        log(page, "P1", "Walk-in", date, "0600", "0800")
        for sex in ("Male", "Female"):
            choose(add_row(page, "Add a detection"), "Sex", sex)
        for fate in ("Eaten", "Eaten", "Cached", "Eaten"):
            choose(add_row(page, "Add a mouse"), "Fate", fate)
        save(page, status)

    follow(page, "Add a capture")
    fill(page, Metal_band_number="1387-04215", **{"Weight (g)": "650"})
    choose(page, "Sex", "Female")
    choose(page, "Age class", "Adult")
    choose(page, "Colour band put on now", "Light blue")
    choose(page, "Leg", "Right")
    choose(page, "Tab", "Brown")
    press(page, "Save")
    expect(page.locator("[data-field=band_number]")).to_contain_text("1387-04215 is unknown here")
    page.get_by_label("This bird is new to the study").check()
    save(page, "Pair, not nesting")
    shows(page, "Capture of 1387-04215")

    follow(page, "P1")
    follow(page, "Add a nest tree")
    fill(page, Code="P1-N1")
    press(page, "Save")
    log(page, "P1", "Nest check", "2025-06-20", "0700", "0800")
    row = add_row(page, "Add a resight")
    choose(row, "Colour", "Light blue")
    choose(row, "Leg", "Right")
    choose(row, "Tab", "Brown")
    assert "1387" not in without_keys(page.content()), "Resighting is blind."
    save(page, "Pair, not nesting")
    shows(page, "These colours are those of 1387-04215")

    follow(page, "Add a nest check")
    page.get_by_label("Nest tree").select_option(label="P1-N1")
    choose(page, "Stage", "Fledged")
    fill(page, Young_out_of_the_nest=4)
    press(page, "Save")
    expect(page.locator("[data-field=young]")).to_contain_text("more than the 3")
    page.get_by_label("I have checked the marked values").check()
    save(page, "Pair with 4 young")


def test_a_stack_of_forms_by_keyboard_alone(site, open_page):
    page = open_page(site, "crew")
    new_territory(page, "K1")
    page.goto(f"{AREA}visits/new/?date=2025-04-03")

    def keys(*steps):
        for step in steps:
            (page.keyboard.press if "+" in step or step == "Enter" else page.keyboard.type)(step)

    keys("K1", "Enter", "w", "Enter", "Enter", "0600", "Enter", "0730", "Alt+2", "Enter", "f", "Alt+3", "Enter", "c")
    keys("Control+Enter")
    shows(page, "Saved: Walk-in at K1, 3 Apr 2025")
    expect(page.get_by_label("Territory", exact=True)).to_be_focused()
    expect(page.get_by_label("Date")).to_have_value("2025-04-03")
    expect(page.get_by_role("radio", name="Walk-in")).to_be_checked()
    (visit,) = site.api("visits/?date_from=2025-04-03&date_to=2025-04-03&kind=walk_in&updated_since=" + since(site))[
        "results"
    ]
    assert (visit["minutes"], visit["detections"][0]["sex"], visit["mice"][0]["fate"]) == (90, "female", "cached")


def since(site):
    return site.api("territories/?code=K1")["results"][0]["created_at"]


def test_an_old_gps_fix_is_refused_and_a_fresh_one_keeps_its_time_and_accuracy(site, open_page):
    page = open_page(site, "crew", PHONE)
    page.add_init_script("navigator.geolocation.watchPosition = (take) => { window.giveFix = take; }")
    page.goto(f"{AREA}nest-trees/new/")
    page.get_by_label("Territory", exact=True).select_option(label="T02")
    fill(page, Code="Fresh")
    press(page, "Use my position")
    give = """([latitude, age]) =>
        giveFix({coords: {latitude, longitude: -123.25, accuracy: 8}, timestamp: Date.now() - age})"""
    page.evaluate(give, [44.21, 19.5 * 60_000])
    shows(page, "20 min old")
    expect(page.get_by_label("Latitude")).to_have_value("")
    page.evaluate(give, [44.22, 0])
    press(page, "Save")
    shows(page, "GPS fix taken")
    (tree,) = site.api("nest-trees/?code=Fresh")["results"]
    assert (tree["latitude"], tree["fix_accuracy_m"]) == (44.22, 8)


def test_a_date_is_the_same_in_any_browsers_time_zone(site, open_page):
    check = site.api("nest-checks/?year=2024")["results"][0]
    for zone in ("America/Los_Angeles", "Pacific/Auckland"):
        page = open_page(site, "crew", timezone_id=zone)
        page.goto(f"{AREA}nest-checks/{check['id']}/edit/")
        fill(page, Notes=zone)
        press(page, "Save")
        shows(page, "Saved")
        assert site.api(f"nest-checks/{check['id']}/")["date"] == check["date"]
