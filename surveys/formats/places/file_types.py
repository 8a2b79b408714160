"""Telling which GIS format a file is in. This goes by its content, since file names mislead."""

import io
import re
import zipfile
from collections.abc import Callable

from surveys.formats.errors import FileError
from surveys.formats.tables import check_size

from . import geojson, geopackage, gpx, kml, shapefile
from .decoding import opening_text
from .layers import FeatureLayer

LayerReader = Callable[[str, bytes], list[FeatureLayer]]
"""Takes a file's name and content."""

_XML_ROOT = re.compile(r"<(?:!DOCTYPE\s+|\w+:)?(gpx|kml)[\s>/\[]")
_GEOJSON_TYPE = re.compile(r'"type"\s*:\s*"(Feature|GeometryCollection|(Multi)?(Point|LineString|Polygon))')
# Excel and OpenDocument files are zips too, and have one of these members.
_OFFICE_MEMBERS = {"[content_types].xml", "mimetype"}


def is_places(content: bytes) -> bool:
    """Say whether a file is in one of the GIS formats, as against a table or anything else."""
    return _reader_for(content) is not None


def read_layers(name: str, content: bytes) -> list[FeatureLayer]:
    """Read a file in any of the formats, leaving its coordinates as they are. Raises FileError."""
    check_size(name, len(content))
    if not content.strip():
        raise FileError(f"{name}: the file is empty.")
    reader = _reader_for(content)
    if reader is not None:
        return reader(name, content)
    if opening_text(content).startswith(("{", "[")):
        # For any other JSON, this reader can say what is wrong with it.
        return geojson.read(name, content)
    raise FileError(f"{name}: this is not GPX, GeoJSON, KML, KMZ, a GeoPackage or a zipped shapefile.")


def _reader_for(content: bytes) -> LayerReader | None:
    if content.startswith(b"PK\x03\x04"):
        return _reader_for_zip(content)
    if content.startswith(b"SQLite format 3\0"):
        # SQLite's header has the application's ID at byte 68.
        is_geopackage = content[68:70] == b"GP" or b"gpkg_geometry_columns" in content
        return geopackage.read if is_geopackage else None
    if content.startswith(shapefile.SIGNATURE):
        return _refuse_loose_shapefile

    text = opening_text(content)
    if text.startswith("<"):
        root = _XML_ROOT.search(text)
        if root:
            return gpx.read if root[1] == "gpx" else kml.read
    if text.startswith("{") and _GEOJSON_TYPE.search(text):
        return geojson.read
    return None


def _reader_for_zip(content: bytes) -> LayerReader | None:
    members = _member_names(content)
    if _OFFICE_MEMBERS & set(members):
        return None
    if any(member.endswith(".shp") for member in members):
        return shapefile.read
    if any(member.endswith(".kml") for member in members):
        return kml.read_zipped
    return None


def _member_names(content: bytes) -> list[str]:
    """Return the names of the files in a zip, in lower case."""
    try:
        return [member.lower() for member in zipfile.ZipFile(io.BytesIO(content)).namelist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        # A cut archive has lost its list, but still starts with the name of its first member.
        name_length = int.from_bytes(content[26:28], "little")
        first_name = content[30 : 30 + name_length].decode("latin-1").lower()
        # Any part of a shapefile stands for its .shp.
        return [re.sub(r"\.(shx|dbf|prj|cpg)$", ".shp", first_name)]


def _refuse_loose_shapefile(name: str, content: bytes) -> list[FeatureLayer]:
    raise FileError(f"{name}: this is one part of a shapefile. Zip the .shp, .shx, .dbf and .prj together.")
