import io
import json
import sqlite3
from math import asinh, pi, radians, tan

import pytest
from PIL import Image
from pyproj import Transformer

from surveys.formats import base_maps
from surveys.formats.errors import FileError
from tests.support.base_maps import NORTH, SIDE_M, WEST, geotiff

PNG = b"\x89PNG and so on"


def unpacked(content):
    packed = base_maps.read_base_map("map", content)
    start = 4 + int.from_bytes(packed[:4], "big")
    index = json.loads(packed[4:start])
    return index["zooms"], {key: packed[start + at : start + at + size] for key, (at, size) in index["tiles"].items()}


def mbtiles(*rows, table="CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)"):
    database = sqlite3.connect(":memory:")
    database.execute(table)
    for row in rows:
        database.execute("INSERT INTO tiles VALUES (?, ?, ?, ?)", row)
    return database.serialize()


def colour_at(tiles, zoom, east, south):
    longitude, latitude = Transformer.from_crs(26910, 4326, always_xy=True).transform(WEST + east, NORTH - south)
    x, y = ((1 + value) / 2 * 2**zoom for value in (longitude / 180, -asinh(tan(radians(latitude))) / pi))
    tile = Image.open(io.BytesIO(tiles[f"{zoom}/{int(x)}/{int(y)}"])).convert("RGBA")
    return tile.getpixel((int(x % 1 * 256), int(y % 1 * 256)))


@pytest.mark.parametrize(
    "options",
    [{}, {"bands": 1}, {"bands": 1, "dtype": "float32"}, {"bands": 1, "palette": {1: (0, 90, 0), 2: (250, 250, 250)}}],
)
def test_a_geotiff_lands_where_it_lies(options):
    (coarsest, finest), tiles = unpacked(geotiff(**options))
    middle = SIDE_M / 2
    for zoom, step in ((finest, 50), (coarsest + 2, 500)):
        assert colour_at(tiles, zoom, middle - step, middle - step)[0] > 200
        assert colour_at(tiles, zoom, middle + step, middle - step)[0] < 100
        assert colour_at(tiles, zoom, middle - step, middle + step)[0] < 100
    assert (colour_at(tiles, finest, 50, middle)[3], colour_at(tiles, finest, -50, middle)[3]) == (255, 0)


def test_mbtiles_rows_are_turned_to_count_from_the_north():
    # The example in the MBTiles 1.3 specification.
    assert unpacked(mbtiles((11, 327, 1256, PNG))) == ([11, 11], {"11/327/791": PNG})


ENDLESS = """CREATE VIEW tiles AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)
    SELECT 1 zoom_level, 1 tile_column, 1 tile_row, 1 tile_data FROM n WHERE i < 0"""


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"", "neither"),
        (lambda: b"<VRTDataset/>", "neither"),
        (lambda: geotiff()[:3000], "cannot be read"),
        (lambda: geotiff(crs=None), "where it lies"),
        (mbtiles, "empty"),
        (lambda: mbtiles((1, 0, 0, b"\x1f\x8b")), "vector"),
        (lambda: mbtiles((99, 0, 0, PNG)), "tile 1"),
        (lambda: mbtiles(table="CREATE TABLE other (a)"), "not an MBTiles"),
        (lambda: mbtiles(table=ENDLESS), "cannot be read"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(make, cause, monkeypatch):
    monkeypatch.setattr(base_maps, "READ_SECONDS", 0.2)
    with pytest.raises(FileError, match=f"topo: .*{cause}"):
        base_maps.read_base_map("topo", make())
