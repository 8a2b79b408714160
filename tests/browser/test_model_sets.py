"""Sets, checks and predictions on `owlsite serve`, with its real workers."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import LONG, check_usable, fill, follow, press, shows
from tests.support.site import PHONE


@pytest.mark.thorough
def test_a_published_design_runs_on_the_demo_and_one_of_its_models_is_checked(site, open_page):
    page = open_page(site, "biologist", PHONE)
    page.goto("/areas/demo/data-sets/?q=Detection histories, 2006")
    page.get_by_role("link", name=re.compile("^Detection histories")).first.click()
    follow(page, "Compare models")
    check_usable(page)
    follow(page, "Tempel and Gutiérrez 2013")
    check_usable(page)
    press(page, "Fit the models")
    expect(page.locator("[hx-get] .ranking tbody tr").first).to_be_visible(timeout=LONG)
    expect(page.locator(".finding")).to_contain_text(
        re.compile(r"Occupancy fell by \d+% from 2006 to 2025"), timeout=LONG
    )
    shows(page, "(125 models)")
    follow(page, "Tempel and Gutiérrez 2013: Pradel")
    expect(page.locator(".finding")).to_contain_text("The population fell", timeout=LONG)
    expect(page.locator("#companions .scatterlayer .point")).to_have_count(40)
    check_usable(page)

    page.get_by_role("button", name=re.compile("^Open model")).first.click()
    fill(page, Replicates=40)
    check_usable(page)
    press(page, "Check the fit")
    expect(page.locator("main")).to_contain_text(re.compile(r"The bootstrap finds .* c-hat \d"), timeout=LONG)
    check_usable(page)
