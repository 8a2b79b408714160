"""A real study, from its list of visits to a published trend, on an empty site with a real worker."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import LONG, check_usable, choose, fill, follow, press, shows
from tests.support.site import PASSWORD, PHONE, Site
from tests.support.tables import unzipped

BOOK = {
    ("psi", None): (0.699, 0.061),
    ("psi_next", "0"): (0.420, 0.060),
    ("psi_next", "1"): (0.762, 0.058),
    ("psi_next", "2"): (0.992, 0.006),
    ("R_next", "0"): (0.087, 0.061),
    ("R_next", "1"): (0.189, 0.049),
    ("R_next", "2"): (0.886, 0.017),
    ("p1", None): (0.290, 0.022),
}
"""Posterior means and SDs from Kéry and Royle 2021, section 6.4, by parameter and last year's state."""


def set_up_the_study(page, site):
    page.goto(re.search(r"http\S+setup\S+", site.output)[0])
    fill(page, Username="admin", Password=PASSWORD, Password_confirmation=PASSWORD)
    press(page, "Create the administrator")
    fill(page, Name="Eagle owls")
    page.get_by_label("Species").select_option(label="Study species not listed here")
    page.get_by_label("Time zone").select_option("Europe/Zurich")
    press(page, "Save the study area")
    for role in ("Biologist", "Manager"):
        person = page.locator("#new-person")
        fill(person, Username=role.lower(), Password=PASSWORD, Password_confirmation=PASSWORD)
        choose(person, "Role", role)
        press(page, "Add the person")
        shows(page, f"now has the role of {role.lower()}")


def import_the_visits(page, path):
    follow(page, "In and out")
    page.get_by_label("File", exact=True).set_input_files(path)
    press(page, "Upload")
    press(page, "Check every row", LONG)
    shows(page, "Visits: 5,974 new", LONG)
    shows(page, "3,430 of the 5,974 visits are outside the study's season")
    press(page, "Save everything")
    expect(page.locator("#outcome")).to_have_text("Saved.", timeout=LONG)


def build_the_histories(page):
    follow(page, "Settings")
    follow(page, "Protocol")
    fill(page, First_day_of_the_season="01-01", Last_day_of_the_season="10-31")
    press(page, "Save the protocol")
    follow(page, "Analyses")
    follow(page, "New data set")
    page.get_by_label("Coding").select_option(label="No owl, a single, a pair (for multistate)")
    page.get_by_label("An occasion is").select_option(label="One visit")
    press(page, "Build detection histories")
    shows(page, "274 sites, 5,974 surveys")


@pytest.mark.thorough
def test_the_eagle_owls_go_from_their_visits_to_a_published_trend(tmp_path, open_page, reference):
    folder = reference.parent / "studies/swiss_eagle_owl_2007_2016"
    with Site(tmp_path).serving() as site:
        set_up_the_study(open_page(site), site)
        page = open_page(site, "biologist")
        import_the_visits(page, folder / "visits.csv")
        build_the_histories(page)
        data_set_page = page.url.partition("#")[0]

        # The form starts with the book's model.
        follow(page, "Fit a model")
        fill(page, Name="Singles and pairs")
        press(page, "Fit the model")
        expect(page.locator("#fit")).to_contain_text(re.compile(r"-2 log L\s*10783\.97"), timeout=LONG)
        press(page, "Publish")
        shows(page, "Published.")

        manager = open_page(site, "manager", PHONE)
        manager.goto("/areas/eagle-owls/")
        panel = manager.locator("#multistate")
        expect(panel).to_contain_text("Singles and pairs")
        expect(panel.locator(".finding")).to_contain_text(re.compile("2007.*2016"))
        curve = panel.locator(".scatterlayer .trace", has=manager.locator(".point")).first
        expect(curve.locator(".point")).to_have_count(10)
        check_usable(manager)

        files = unzipped(page.request.get(f"{data_set_page}download/?layout=csv").body())
        result = site.api("runs/" + page.url.split("/")[-2] + "/")["result"]

    # The book's histories, cell for cell. A download writes a missing visit as NA, for R.
    ours = files["detections.csv"].decode("utf-8-sig").replace("NA", "")
    assert ours.splitlines() == (folder / "histories/detections.csv").read_text().splitlines()
    assert result["k"] == 11
    estimates = {}
    for row in result["estimates"]:
        estimates[row["parameter"], str(row["prev"]) if "prev" in row else None] = row["estimate"]
    for name, (mean, sd) in BOOK.items():
        assert estimates[name] == pytest.approx(mean, abs=sd), name
    # The book has 0.925 (0.063). Its prior holds it back from 1, where the likelihood is greatest.
    assert estimates["R", None] == pytest.approx(1, abs=0.001)
    found, as_a_pair = estimates["p2", None], estimates["delta", None]
    assert [1 - found, found * (1 - as_a_pair), found * as_a_pair] == pytest.approx([0.196, 0.411, 0.393], abs=0.001)
