"""Reading and writing GeoPackage.

It is read as plain SQLite, with a time limit, because GDAL would run whatever its views ask for.
"""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS

from .gdal import write_layer
from .layers import MAX_UNPACKED_BYTES, Feature, FeatureLayer, Geometry, check_feature_count

READ_SECONDS = 20
_ROW_NUMBER_COLUMNS = {"fid", "ogc_fid", "objectid"}
# A shape is stored as a header, an envelope whose size a code in the header gives, and then WKB.
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_SELECT_LAYERS = """
    SELECT table_name, column_name, srs_id, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT 1000
"""


def read(name: str, content: bytes) -> list[FeatureLayer]:
    """Read a layer from each table of features."""
    deadline = time.monotonic() + READ_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "places"
        path.write_bytes(content)
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, len(content))
            try:
                database.execute("PRAGMA trusted_schema = OFF")
                return _GeoPackageReader(name, database).layers()
            except (sqlite3.Error, UnicodeError):
                is_late = time.monotonic() > deadline
                cause = f"it takes over {READ_SECONDS} seconds to read" if is_late else "it is cut short or damaged"
                raise FileError(f"{name}: {cause}, or it is not a GeoPackage of features.") from None


class _GeoPackageReader:
    """Reads the layers while keeping totals over all of them, since views can yield far more than the file holds."""

    def __init__(self, name: str, database: sqlite3.Connection) -> None:
        self.name = name
        self.database = database
        self.total_rows = 0
        self.total_cells = 0
        self.total_bytes = 0

    def layers(self) -> list[FeatureLayer]:
        layers = []
        for table, shape_column, *spatial_reference in self.database.execute(_SELECT_LAYERS).fetchall():
            features = self._features(str(table), str(shape_column))
            layers.append(FeatureLayer(str(table), features, _stated_crs(*spatial_reference)))
        return layers

    def _features(self, table: str, shape_column: str) -> list[Feature]:
        quoted_table = table.replace('"', '""')
        cursor = self.database.execute(f'SELECT * FROM "{quoted_table}"')
        titles = [description[0] for description in cursor.description]
        shape_title = next((title for title in titles if title.lower() == shape_column.lower()), None)
        if shape_title is None:
            raise FileError(f"{self.name}, {table}: its column of shapes is missing.")
        features = []
        for number, row in enumerate(cursor, 1):
            self._check_limits(row)
            cells = zip(titles, row, strict=True)
            attributes = {title: value for title, value in cells if title.lower() not in _ROW_NUMBER_COLUMNS}
            shape = _parse_shape(f"{self.name}, {table}, feature {number}", attributes.pop(shape_title, None))
            features.append(Feature(shape, attributes))
        return features

    def _check_limits(self, row: tuple[Any, ...]) -> None:
        self.total_rows += 1
        self.total_cells += len(row)
        self.total_bytes += sum(len(value) for value in row if isinstance(value, str | bytes))
        check_feature_count(self.name, self.total_rows)
        if self.total_cells > MAX_CELLS or self.total_bytes > MAX_UNPACKED_BYTES:
            raise FileError(f"{self.name}: the limit is {MAX_CELLS:,} cells and {MAX_UNPACKED_BYTES // 10**6} MB.")


def _stated_crs(srs_id: object, authority: object, code: object, definition: object) -> str | None:
    """Return a layer's coordinate system as an EPSG code or as WKT, or None if it is undefined."""
    if str(authority).upper() == "EPSG":
        return f"EPSG:{code}"
    wkt = str(definition)
    # The standard keeps 0 and -1 for "undefined", and GDAL writes a local system for it.
    if srs_id in (0, -1) or "[" not in wkt or wkt.startswith(("LOCAL_CS", "ENGCRS")):
        return None
    return wkt


def _parse_shape(place: str, blob: Any) -> Geometry | None:
    import shapely

    if blob is None:
        return None
    try:
        if blob[:2] == b"GP":
            flags = blob[3]
            envelope_code = (flags >> 1) & 0b111
            return shapely.from_wkb(blob[_HEADER_BYTES + _ENVELOPE_BYTES[envelope_code] :])
    except (IndexError, TypeError, NotImplementedError, shapely.errors.ShapelyError):
        pass
    raise FileError(f"{place}: its shape is damaged, or is made of curves. Export it with straight segments.")


def write(layer: FeatureLayer) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "places.gpkg"
        # Older GIS programs warn about later versions, which add nothing that is used here.
        write_layer(path, layer, "GPKG", dataset_options={"VERSION": "1.2"})
        return path.read_bytes()
