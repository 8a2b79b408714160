"""From a raster to a fitted model and a scenario, on `owlsite serve` with its real worker."""

import re

import numpy as np
import pytest
import rasterio
from playwright.sync_api import expect

from surveys.demo.geotiffs import geotiff
from tests.support.browsing import LONG, check_usable, fill, follow, press, shows
from tests.support.site import PHONE


@pytest.mark.thorough
def test_an_uploaded_map_is_used_by_a_model_and_a_scenario(site, open_page, tmp_path):
    page = open_page(site, "biologist", PHONE)
    page.goto("/areas/demo/habitat/")
    check_usable(page)
    follow(page, "2006")
    with rasterio.MemoryFile(page.request.get(page.url + "file/").body()) as file, file.open() as canopy:
        stands = np.where(canopy.read(1) >= 70, 1, 2).astype(np.uint8)
        (path := tmp_path / "stands 2006.tif").write_bytes(geotiff(stands, canopy.crs, canopy.transform * (0, 0), 30))
    follow(page, "Layers")
    follow(page, "Add vegetation classes")
    page.get_by_label("GeoTIFF files").set_input_files(path)
    press(page, "Upload")
    page.wait_for_function("() => document.querySelector('.map img.ground')?.naturalWidth > 0")
    follow(page, "Edit the classes")
    fill(page, Classes_of_vegetation="old = 1\nother = 2")
    check_usable(page)
    press(page, "Save and measure")
    expect(page.locator("#measured")).to_contain_text("75 territories", timeout=LONG)
    follow(page, "Check the covariates")
    page.get_by_label("Measure", exact=True).select_option(label="old: share of old (1)")
    press(page, "Show")
    expect(page.locator(".map .marker[class*=shade-]")).to_have_count(75)
    check_usable(page)

    follow(page, "Build a data set")
    press(page, "Build detection histories")
    follow(page, "Fit a model")
    page.locator("[data-parameter=epsilon]").get_by_role("checkbox", name=re.compile(r"^old\b")).check()
    press(page, "Fit the model")
    row = page.locator("tr", has_text=re.compile(r"^\s*epsilon\s*old"))
    assert float(row.first.locator("td").nth(5).text_content(timeout=LONG)) < 0, "Old forest lowers extinction."

    follow(page, "Scenario")
    for x, y in [(110, 210), (220, 210), (220, 310), (110, 310)]:
        page.locator(".map").click(position={"x": x, "y": y})
    page.get_by_label("What vegetation becomes").select_option("other")
    check_usable(page)
    press(page, "Predict the change")
    expect(page.locator(".finding").first).to_contain_text(
        "equilibrium occupancy is predicted to change by -", timeout=LONG
    )
    shows(page, "These are associations")
    check_usable(page)
