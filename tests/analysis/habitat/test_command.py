import csv
import io

import numpy as np
import pytest
import rasterio

from owlsite.cli import main
from tests.support.maps import circle, tiff

GRID = np.repeat([1, 2, 255, 7], 30).astype(np.uint8)[None].repeat(30, axis=0)
PLOTS = [circle(900, 450, 0, "=both"), circle(450, 450, 0, "old"), circle(2250, 450, 0, "cloud")]


@pytest.fixture
def habitat(tmp_path, capsys):
    def run(content, *more, plots=None):
        rows = "".join(f"{plot.name},{plot.centre[0]},{plot.centre[1]}\n" for plot in PLOTS)
        (tmp_path / "map.tif").write_bytes(content)
        (tmp_path / "t.csv").write_text(plots or f"territory,latitude,longitude\n{rows}")
        status = main(["habitat", str(tmp_path / "map.tif"), str(tmp_path / "t.csv"), "--radius", "400", *more])
        out, err = capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(out))), err

    return run


def test_a_row_for_each_territory_and_a_column_for_each_class_of_the_map(habitat):
    status, (both, old, cloud), err = habitat(tiff(GRID, 30), "--edge", "1,2")
    assert status == 0 and both["territory"] == "'=both" and "cloud (0% covered, 100% no data)" in err
    assert float(both["area_1"]) == float(both["area_2"]) == pytest.approx(np.pi * 8, rel=0.01)
    assert (both["edge_1_2"], old["area_2"], old["area_7"], old["covered"]) == ("780", "0", "0", "1")
    assert (cloud["covered"], cloud["area_1"]) == ("0", "") and "area_255" not in old


def test_no_data_by_a_mask_a_nan_or_a_code_is_no_class(habitat, tmp_path):
    (tmp_path / "masked.tif").write_bytes(tiff(GRID, 30, nodata=None))
    with rasterio.open(tmp_path / "masked.tif", "r+") as masked:
        masked.write_mask(GRID != 255)
    expected = habitat(tiff(GRID, 30))[1]
    for gap in (np.nan, -9999, -3.4e38):
        assert habitat(tiff(np.where(GRID == 255, gap, GRID.astype(np.float32)), 30, nodata=None))[1] == expected
    assert habitat((tmp_path / "masked.tif").read_bytes())[1] == expected
    assert habitat(tiff(GRID, 30, nodata=None), "--no-data", "255")[1] == expected
    assert "add --no-data 255" in habitat(tiff(GRID, 30, nodata=None))[2]


def pointing():
    with rasterio.MemoryFile() as file, rasterio.MemoryFile(tiff(GRID, 30)) as plain, plain.open() as source:
        with file.open(**source.profile) as raster:
            raster.write(GRID, 1)
            raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE="other.tif")
        return file.read()


@pytest.mark.parametrize(
    ("content", "more", "cause"),
    [
        (lambda: tiff(GRID, 30, crs=None), (), "it has no coordinate system"),
        (lambda: tiff(GRID, 30, crs="EPSG:32611"), (), "misses every territory"),
        (lambda: b'<VRTDataset rasterXSize="9" rasterYSize="9"></VRTDataset>', (), "points to other files"),
        (pointing, (), "points to other files"),
        (lambda: tiff(GRID, 30)[:-60], (), "Is the file whole?"),
        (lambda: b"", (), "the file is empty"),
        (lambda: tiff(GRID, 30, count=3), (), "3 bands"),
        (lambda: tiff(GRID / 8, 30), (), "values with fractions"),
        (lambda: tiff(GRID / 300, 30), ("--classes", "canopy"), "may hold shares"),
        (lambda: tiff(GRID, 30, nodata=None), ("--classes", "canopy"), "in no class: 255"),
        (lambda: tiff(GRID, 30), ("--edge", "1,9"), "no class '9'"),
        (lambda: tiff(GRID, 0.2, (480_890, 4_919_560)), (), "Resample the map"),
    ],
)
def test_a_wrong_map_is_explained(habitat, content, more, cause):
    status, rows, err = habitat(content(), *more)
    assert (status, rows) == (2, []) and "map.tif: " in err and cause in err


def test_a_wrong_position_is_named(habitat):
    status, _, err = habitat(tiff(GRID, 30), plots="territory,latitude,longitude\nA,-123.2,44.4\n")
    assert status == 2 and "t.csv, row 2, column latitude" in err
