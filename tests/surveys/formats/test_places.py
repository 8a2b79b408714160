"""Files of places. GDAL, which shares no code with the readers of XML, JSON and GeoPackage, is the second opinion."""

import json
import sqlite3
import unicodedata
from contextlib import closing

import numpy
import pyogrio.raw
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from surveys.formats.errors import FileError
from surveys.formats.places import NeedsCrs, geopackage, is_places, read_outline, read_places
from surveys.formats.places.layers import Feature, FeatureLayer
from surveys.formats.places.writing import FORMATS, write_places
from surveys.formats.table_writers import write_xlsx
from surveys.protocol.coverage import read_boundary
from surveys.protocol.geometry import distance_m
from tests.support.tables import unzipped, zipped

STATIONS = FeatureLayer("stations", [Feature(shapely.Point(-122.3, 44.2), {"code": "007", "notes": "Peña <1> & €"})])
# On a zone's central meridian the northing is 0.9996 of the meridian arc, which is 4,984,944.378 m at 45°.
ON_MERIDIAN, IN_UTM = (45, -123), (500_000, 4_982_950.400)
GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/0" version="1.0" creator="handheld">
<wpt lat="44.2" lon="-122.3"><ele>812.5</ele><name> Peña </name><cmt>gate</cmt></wpt>
<trk><trkseg><trkpt lat="44" lon="-122"/><trkpt lat="44.1" lon="-122"/></trkseg></trk></gpx>"""
KML = """<kml xmlns="http://earth.google.com/kml/2.1"><Document><name>Study</name>
<Folder><name>Stations</name>
<Placemark><name>Road</name><LineString><coordinates>-122,44 -121,44</coordinates></LineString></Placemark>
<Placemark><name>S1</name><ExtendedData><SchemaData><SimpleData name="Latitude">stale</SimpleData></SchemaData>
</ExtendedData><Point><coordinates> -122.3, 44.2, 0 </coordinates></Point></Placemark></Folder>
<Folder><name>Cores</name><Placemark><name>T1</name><Polygon><outerBoundaryIs><LinearRing>
<coordinates>-123,44 -122,44 -122,45 -123,45 -123,44</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>
</Folder></Document></kml>"""


def by_gdal(folder, suffix, crs, point=IN_UTM, code="S1", **options):
    path = folder / f"points.{suffix}"
    shapes, codes = shapely.to_wkb([shapely.Point(point)]), [numpy.array([code], dtype=object)]
    pyogrio.raw.write(str(path), shapes, codes, ["code"], geometry_type="Point", crs=crs, **options)
    return (
        zipped({f"gis/{p.name.upper()}": p.read_bytes() for p in folder.iterdir()})
        if suffix == "shp"
        else path.read_bytes()
    )


def position(content, crs=None):
    return tuple(map(float, read_places("file", content, crs)[0].rows[0][-2:]))


def altered(folder, script):
    path = folder / "altered.gpkg"
    path.write_bytes(write_places(STATIONS, FORMATS["geopackage"]))
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path.read_bytes()


def shapefile(**changes):
    parts = unzipped(write_places(STATIONS, FORMATS["shapefile"]))
    for part, change in changes.items():
        parts[f"stations.{part}"] = change(parts[f"stations.{part}"])
    return zipped({name: content for name, content in parts.items() if content is not None})


texts = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"], include_characters="\n\r\t"), max_size=20).map(
    lambda text: unicodedata.normalize("NFC", text).strip()
)
years, heights = st.integers(-9999, 9999), st.integers(-12_000, 12_000).map(lambda number: number / 100)
records = st.builds(
    lambda *values: dict(zip(["code", "name", "year", "height_m", "notes"], values, strict=True)),
    *(texts, texts, st.none() | years, st.none() | heights, texts),
)
points = st.tuples(st.floats(-90, 90), st.floats(-180, 180, exclude_max=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=25)
@given(st.lists(st.tuples(records, points), min_size=1, max_size=4))
def test_writing_then_reading_is_the_identity(name, places):
    layer = FeatureLayer("places", [Feature(shapely.Point(point[::-1]), record) for record, point in places])
    content = write_places(layer, FORMATS[name])
    assert is_places(content)
    (table,) = read_places("file", content)
    assert table.header == ["code", "name", "year", "height_m", "notes", "latitude", "longitude"]
    assert table.lines == list(range(1, len(places) + 1))
    for row, (record, point) in zip(table.rows, places, strict=True):
        numbers = [float(cell) if cell else None for cell in row[2:4]]
        assert [*row[:2], *numbers, row[4]] == list(record.values())
        assert tuple(map(float, row[5:])) == point


@pytest.mark.parametrize("name", FORMATS)
def test_a_boundary_keeps_its_holes_and_islands(name):
    area = shapely.box(-123, 44, -122, 45) - shapely.box(-122.6, 44.4, -122.4, 44.6) | shapely.box(-121, 44, -120, 45)
    content = write_places(FeatureLayer("boundary", [Feature(area, {"name": "Creek"})]), FORMATS[name])
    assert shapely.geometry.shape(read_boundary(read_outline("file", content))).equals(area)


@pytest.mark.parametrize("name", FORMATS)
def test_gdal_reads_what_is_written(name, tmp_path):
    form = FORMATS[name]
    layer = FeatureLayer("stations", [Feature(shapely.Point(ON_MERIDIAN[::-1]), {"code": "Peña"})])
    (path := tmp_path / f"file.{form.suffix}").write_bytes(write_places(layer, form, "26910" * form.states_crs))
    about, _, shapes, columns = pyogrio.raw.read(path, layer=0)
    assert about["crs"] == ("EPSG:26910" if form.states_crs else "EPSG:4326")
    expected = IN_UTM if form.states_crs else ON_MERIDIAN[::-1]
    assert shapely.from_wkb(shapes[0]).coords[0] == pytest.approx(expected, abs=2 if form.states_crs else 0)
    assert "Peña" in [column[0] for column in columns if column.dtype == object]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_a_stated_system_is_used_and_outranks_a_given_one(suffix, tmp_path):
    assert position(by_gdal(tmp_path, suffix, "EPSG:32610"), "EPSG:32611") == pytest.approx(ON_MERIDIAN, abs=1e-7)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_metres_in_no_stated_system_are_asked_about(suffix, tmp_path):
    content = by_gdal(tmp_path, suffix, None)
    with pytest.raises(NeedsCrs):
        read_places("file", content)
    assert position(content, "epsg 32610") == pytest.approx(ON_MERIDIAN, abs=1e-7)
    assert 190 < distance_m(position(content, "26710"), position(content, "26910")) < 230
    with pytest.raises(FileError, match=r"feature 1: .* longitude and latitude"):
        read_places("file", content, "4326")


def test_a_state_plane_in_feet(tmp_path):
    """Oregon Lambert has its origin at 41°45' N, 120°30' W, with a false easting of 400 km."""
    content = by_gdal(tmp_path, "shp", "EPSG:2992", (400_000 / 0.3048, 0))
    assert position(content) == pytest.approx((41.75, -120.5), abs=2e-5)


def test_nad27_far_from_america_is_refused(tmp_path):
    with pytest.raises(FileError, match="No shift"):
        read_places("file", by_gdal(tmp_path, "gpkg", "EPSG:4267", (20, -20)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_handheld_file_however_it_was_saved(encoding):
    (table,) = read_places("day.gpx", f"\r\n{GPX}".encode(encoding))
    assert (table.name, table.header) == ("day.gpx, waypoints", ["name", "cmt", "ele", "latitude", "longitude"])
    assert table.rows == [["Peña", "gate", "812.5", "44.2", "-122.3"]]


def test_a_waypoint_renamed_on_the_device_shows_both_names():
    content = write_places(STATIONS, FORMATS["gpx"]).replace(b"<name>007", b"<name>008")
    (table,) = read_places("file", content)
    assert (table.header[:2], table.rows[0][:2]) == (["name", "code"], ["008", "007"])


@pytest.mark.parametrize(
    "content", [KML.encode(), zipped({"doc.kml": KML, "files/pin.png": "picture"})], ids=["kml", "kmz"]
)
def test_folders_are_layers_and_a_polygon_gives_its_middle(content):
    stations, cores = read_places("study", content)
    assert (stations.name, stations.lines) == ("study, Stations", [2])
    assert stations.header == ["name", "Latitude (field 2)", "latitude", "longitude"]
    assert (stations.rows, cores.rows) == ([["S1", "stale", "44.2", "-122.3"]], [["T1", "44.5", "-122.5"]])


def test_a_ring_gives_a_point_inside_it_and_a_feature_with_no_shape_stays():
    ring = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    features = [
        {"type": "Feature", "geometry": g, "properties": {"year": 1990.0}} for g in (ring.__geo_interface__, None)
    ]
    (table,) = read_places("file", json.dumps({"type": "FeatureCollection", "features": features}).encode())
    assert ring.contains(shapely.Point(float(table.rows[0][2]), float(table.rows[0][1])))
    assert table.rows[1] == ["1990", "", ""]


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
@pytest.mark.parametrize("stated", [True, False])
def test_a_shapefile_in_either_encoding(encoding, stated, tmp_path):
    parts = unzipped(by_gdal(tmp_path, "shp", "EPSG:32610", code="Peña’s", encoding=encoding))
    content = zipped({name: part for name, part in parts.items() if stated or not name.endswith("CPG")})
    assert read_places("file", content)[0].rows[0][0] == "Peña’s"


def test_a_character_cut_by_a_fields_width_spoils_no_other():
    content = shapefile(dbf=lambda part: part.replace("€".encode(), b"\xe2\x82 "))
    assert read_places("file", content)[0].rows[0][1] == "Peña <1> & \ufffd"


def test_a_shapefile_cuts_long_titles_and_text_between_characters():
    layer = FeatureLayer("trees", [Feature(shapely.Point(0, 0), {"tree_species": "x" + "é" * 200})])
    (table,) = read_places("file", write_places(layer, FORMATS["shapefile"]))
    assert (table.header[0], table.rows[0][0]) == ("tree_speci", "x" + "é" * 126)


def test_tables_and_other_archives_are_not_places():
    others = [
        b"",
        b"code,type\n1,<gpx>",
        b"{A1},x",
        write_xlsx({"S": (["a"], [])}),
        zipped({"a.csv": "", "b.geojson": ""}),
    ]
    assert not any(is_places(content) for content in [*others, zipped({"mimetype": "", "a.kml": ""})])


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_anywhere_is_refused(name):
    content = write_places(STATIONS, FORMATS[name])
    for share in (0.01, 0.2, 0.5, 0.9):
        with pytest.raises(FileError):
            read_places("file", content[: int(len(content) * share)])
    with pytest.raises(FileError, match="cut short"):
        read_places("file", content[: len(content) // 2])


ENTITIES = '<!DOCTYPE kml [<!ENTITY a "owl"><!ENTITY b "&a;&a;">]><kml><name>&b;</name></kml>'
GRID = 'GEOGCS["x",DATUM["x",SPHEROID["x",6378137,298],EXTENSION["PROJ4_GRIDS","other.gsb"]],UNIT["degree",0.01745]]'
BAD = {
    "is empty": lambda: b" ",
    "not GPX, GeoJSON": lambda: b"%PDF-1.4",
    "DTD or entities": lambda: ENTITIES.encode("utf-16"),
    r"doc\.kml: it has a DTD": lambda: zipped({"doc.kml": ENTITIES}),
    "unpacks to 20 MB": lambda: zipped({"doc.kml": bytes(20_000_000)}),
    "unpacks to 21 MB": lambda: zipped({"a.shp": bytes(21_000_000)}),
    "only links": lambda: b"<kml><NetworkLink><Link><href>other.kml</href></Link></NetworkLink></kml>",
    "waypoint 1: '44,2'": lambda: GPX.replace("44.2", "44,2").encode(),
    "waypoint 1: 'nan'": lambda: GPX.replace("44.2", "nan").encode(),
    "no points or polygons": lambda: GPX.replace("wpt", "other").encode(),
    "with decimal points": lambda: KML.replace("-122.3, 44.2", "-122,3,44,2").encode(),
    "too few points": lambda: KML.replace("-122,44 -122,45 -123,45 -123,44", "").encode(),
    "nested too deeply": lambda: b'{"type": "Point", "coordinates": ' + b"[" * 100_000,
    "proper geometry": lambda: b'{"type": "Point", "coordinates": ["a", "b"]}',
    "not a number": lambda: b'{"type": "Point", "coordinates": [Infinity, 44]}',
    "line 3: its text is damaged": lambda: GPX.encode().replace(b"gate", b"caf\xe9"),
    "unknown encoding": lambda: GPX.replace("Peña", "Сова").encode("cp1251"),
    "in that order": lambda: b'{"type": "Point", "coordinates": [44, -122]}',
    "one part of a shapefile": lambda: unzipped(shapefile())["stations.shp"],
    "dbf file is missing": lambda: shapefile(dbf=lambda _: None),
    "dbf file is cut short": lambda: shapefile(dbf=lambda part: part[:-20]),
    "shp file is cut short": lambda: shapefile(shp=lambda part: part[:-4]),
    "not part of a shapefile": lambda: shapefile(shp=lambda _: b"<OGRVRTDataSource/>".ljust(200)),
    "refers to another file": lambda: shapefile(prj=lambda _: GRID),
    "not a known coordinate system": lambda: shapefile(prj=lambda _: "+proj=longlat"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_its_cause(cause):
    with pytest.raises(FileError, match=f"^file.*{cause}"):
        read_places("file", BAD[cause]())


def test_a_geopackage_whose_view_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(geopackage, "READ_SECONDS", 0.1)
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) AS geom FROM n"
    content = altered(tmp_path, f"DROP TABLE stations; CREATE VIEW stations AS {endless}")
    with pytest.raises(FileError, match="seconds to read"):
        read_places("file", content)
