"""A MARK file from upload to download, on a phone."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import check_usable, fill, press, shows
from tests.support.site import PHONE

INP = b"/* Creek owls */\n011010 1;\n000000 2;\n1.0011 1;\n"


@pytest.mark.thorough
def test_a_mark_file_is_asked_about_saved_and_downloaded(site, open_page):
    page = open_page(site, "biologist", PHONE)
    page.goto("/areas/demo/data-sets/new/")
    page.get_by_label("CSV files").set_input_files({"name": "creek.inp", "mimeType": "text/plain", "buffer": INP})
    press(page, "Upload")
    shows(page, "does not say how its 6 surveys divide into seasons")
    fill(page, Seasons="2", First_year=2023)
    press(page, "Continue")
    shows(page, "4 sites, 23 surveys, 2 seasons")
    check_usable(page)
    press(page, "Save the data set")
    expect(page.get_by_role("heading", level=1)).to_have_text("Detection histories, 2023–2024")
    with page.expect_download() as download:
        page.get_by_role("link", name="File: PRESENCE").click()
    assert download.value.path().read_text().startswith("4\t6\n0\t1\t1\t0\t1\t0")
