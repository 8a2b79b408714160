"""From a logged visit to a published trend, on `owlsite serve` with its real worker."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import LONG, add_row, check_usable, choose, fill, follow, press, shows, start_visit
from tests.support.site import PHONE, Site


def test_a_visit_reaches_the_managers_trend(site, open_page):
    crew = open_page(site, "crew", PHONE)
    follow(crew, "Log a visit")
    start_visit(crew, "T01", "Night survey", "2025-08-20", "2130", "2215")
    choose(add_row(crew, "Add a detection"), "Sex", "Female")
    press(crew, "Save")
    follow(crew, "T01")
    expect(crew.get_by_role("row", name="2025").locator(".history a").last).to_have_text("1")

    manager = open_page(site, "manager")
    follow(manager, "Demo Forest (simulated)")
    expect(manager.locator("#occupancy")).to_contain_text("Out of date")
    before = manager.locator("#occupancy .finding").inner_text()

    biologist = open_page(site, "biologist")
    follow(biologist, "Demo Forest (simulated)")
    follow(biologist, "Analyses")
    follow(biologist, "New data set")
    press(biologist, "Build detection histories")
    cell = biologist.get_by_role("row", name="T01").get_by_role("link").last
    expect(cell).to_have_text(re.compile(r"^[.0]{9}1$"))
    cell.click()
    expect(biologist.get_by_role("row", name="Visit, 20 Aug 2025")).to_contain_text("single")
    biologist.go_back()
    follow(biologist, "Fit a model")
    choose(biologist.locator("[data-parameter=epsilon]"), "Over the years", "Steady trend")
    biologist.locator("[data-parameter=p]").get_by_label("initial").check()
    fill(biologist, Name="With the August visit")
    press(biologist, "Fit the model")
    press(biologist, "Publish", LONG)
    shows(biologist, "Published.")

    manager.bring_to_front()
    panel = manager.locator("#occupancy")
    expect(panel).to_contain_text("With the August visit")
    expect(panel).not_to_contain_text("Out of date")
    expect(panel.locator(".finding")).to_have_text(
        re.compile(r"Occupancy fell by \d+% from 2006 to 2025 \(95% interval")
    )
    expect(panel.locator(".finding")).not_to_have_text(before)
    expect(panel.locator(".scatterlayer .point")).to_have_count(2 * 20)
    expect(manager.locator("#cjs .scatterlayer .point")).to_have_count(2 * 19)


def test_uploaded_spotted_owl_histories_give_the_reference_likelihood(site, open_page, reference):
    page = open_page(site, "biologist")
    page.goto("/areas/demo/")
    follow(page, "Analyses")
    follow(page, "New data set")
    page.get_by_label("CSV files").set_input_files(reference / "northern_spotted_owl_1997_2001" / "detections.csv")
    press(page, "Upload")
    follow(page, "Fit a model")
    detection = page.locator("[data-parameter=p]")
    choose(detection, "Over the years", "Each year its own")
    expect(detection).to_contain_text("p ~ year")
    press(page, "Fit the model")
    expect(page.locator("#fit")).to_contain_text(re.compile(r"-2 log L\s*1337\.52"), timeout=LONG)
    expect(page.locator("[data-chart] .scatterlayer .point").first).to_be_visible()
    check_usable(page)


def test_a_long_run_shows_progress_to_another_browser_and_can_be_cancelled(site, open_page):
    page = open_page(site, "biologist")
    page.goto("/areas/demo/data-sets/?q=Detection histories, 2006")
    follow(page, "Fit a model")
    for name, formula in {"gamma": "year", "epsilon": "year", "p": "year * month + initial"}.items():
        page.locator(f"input[name={name}]").fill(formula)
    page.locator("summary", has_text="Settings").click()
    fill(page, Starting_points=200)
    press(page, "Fit the model")
    shows(page, "It goes on if you leave this page")
    address = page.url
    page.close()

    later = open_page(site, "biologist")
    later.goto(address)
    expect(later.get_by_role("progressbar")).not_to_have_attribute("value", "0.000", timeout=LONG)
    shows(later, "Running")
    press(later, "Cancel")
    shows(later, "Cancelled.", LONG)


@pytest.mark.thorough
def test_an_empty_site_is_set_up_in_the_browser_by_whoever_has_the_code(tmp_path, open_page):
    with Site(tmp_path).serving() as site:
        person = {"Username": "first", "Password": "moss and old firs", "Password_confirmation": "moss and old firs"}
        stranger = open_page(site)
        stranger.goto("/")
        fill(stranger, Setup_code="a guess", **person)
        press(stranger, "Create the administrator")
        shows(stranger, "That is not the setup code")

        page = open_page(site, viewport=PHONE)
        page.goto(re.search(r"http\S+setup\S+", site.output)[0])
        check_usable(page)
        fill(page, **person)
        press(page, "Create the administrator")
        fill(page, Name="Fir Ridge")
        press(page, "Save the study area")
        fill(page.locator("#new-person"), **person | {"Username": "second"})
        press(page, "Add the person")
        shows(page, "second now has the role of crew")
        check_usable(page)

        crew = open_page(site, "second", PHONE, person["Password"])
        follow(crew, "Add a territory")
        fill(crew, Code="A1")
        press(crew, "Save")
        follow(crew, "Log a visit here")
        fill(crew, Date="2024-05-02", Start="2100", End="2200")
        press(crew, "Save")
        shows(crew, "counts as no owl in 1–15 May")
