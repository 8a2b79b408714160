import pytest
from playwright.sync_api import expect

from tests.support.browsing import check_usable, follow, press, shows
from tests.support.site import PHONE
from tests.support.tables import as_xlsx


@pytest.mark.thorough
def test_a_workbook_is_matched_previewed_saved_on_a_worker_and_undone(field_site, open_page):
    field_site.wait_until_healthy()
    rows = [
        ["Where", "Date", "Start", "Response", "Moon"],
        ["T01", "5/6/1995", 2130, "hoot", "full"],
        ["T02", "5/7/1995", 2130, "N", ""],
    ]
    page = open_page(field_site, "biologist", PHONE)
    follow(page, "In and out")
    check_usable(page)
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "old.xlsx", "mimeType": "application/zip", "buffer": as_xlsx({"Visits": rows})}
    )
    press(page, "Upload")
    shows(page, "not imported: Where, Moon")
    page.get_by_label("Dates are written").select_option("mdy")
    page.get_by_label("Column for territory", exact=True).select_option(label="Where")
    page.get_by_text("Other fields").click()
    page.get_by_label("Or for all rows, minutes, if").fill("45")
    check_usable(page)
    press(page, "Check every row")
    expect(page.get_by_role("row", name="'hoot' is an unknown code")).to_contain_text("Response")
    check_usable(page)

    follow(page, "Change the matches")
    page.get_by_label("hoot means").select_option(label="A male")
    press(page, "Check every row")
    shows(page, "Visits: 2 new")
    assert field_site.api("visits/?year=1995")["count"] == 0
    press(page, "Save everything")
    expect(page.locator("#outcome")).to_have_text("Saved.")
    assert [(v["date"], len(v["detections"])) for v in field_site.api("visits/?year=1995")["results"]] == [
        ("1995-05-07", 0),
        ("1995-05-06", 1),
    ]
    press(page, "Undo the import")
    shows(page, "Undone.")
    assert field_site.api("visits/?year=1995")["count"] == 0
