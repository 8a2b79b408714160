"""Telling the formats apart by their content, since names mislead."""

import io
import re
import zipfile
from collections.abc import Callable

from surveys.formats.errors import FileError
from surveys.formats.tables import check_size

from . import geojson, geopackage, gpx, kml, shapefile
from .layers import Layer
from .text import opening

Reader = Callable[[str, bytes], list[Layer]]

_ROOT = re.compile(r"<(?:!DOCTYPE\s+|\w+:)?(gpx|kml)[\s>/\[]")
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature|GeometryCollection|(Multi)?(Point|LineString|Polygon))')


def is_places(content: bytes) -> bool:
    return _reader(content) is not None


def read_layers(name: str, content: bytes) -> list[Layer]:
    check_size(name, len(content))
    if not content.strip():
        raise FileError(f"{name}: the file is empty.")
    reader = _reader(content) or (geojson.read if opening(content).startswith(("{", "[")) else None)
    if reader is None:
        raise FileError(f"{name}: this is not GPX, GeoJSON, KML, KMZ, a GeoPackage or a zipped shapefile.")
    return reader(name, content)


def _reader(content: bytes) -> Reader | None:
    if content.startswith(b"PK\x03\x04"):
        return _zip_reader(content)
    if content.startswith(b"SQLite format 3\0"):
        return geopackage.read if content[68:70] == b"GP" or b"gpkg_geometry_columns" in content else None
    if content.startswith(shapefile.SIGNATURE):
        return _refuse_loose_shapefile
    text = opening(content)
    if text.startswith("<") and (root := _ROOT.search(text)):
        return gpx.read if root[1] == "gpx" else kml.read
    return geojson.read if text.startswith("{") and _GEOJSON.search(text) else None


def _zip_reader(content: bytes) -> Reader | None:
    try:
        members = [member.lower() for member in zipfile.ZipFile(io.BytesIO(content)).namelist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        # A cut archive has lost its list, but still starts with the name of its first member.
        first = content[30 : 30 + int.from_bytes(content[26:28], "little")].decode("latin-1").lower()
        members = [re.sub(r"\.(shx|dbf|prj|cpg)$", ".shp", first)]
    if {"[content_types].xml", "mimetype"} & set(members):
        return None
    if any(member.endswith(".shp") for member in members):
        return shapefile.read
    return kml.read_zipped if any(member.endswith(".kml") for member in members) else None


def _refuse_loose_shapefile(name: str, content: bytes) -> list[Layer]:
    raise FileError(f"{name}: this is one part of a shapefile. Zip the .shp, .shx, .dbf and .prj together.")
