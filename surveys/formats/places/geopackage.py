"""GeoPackage. It is read as plain SQLite, with a time limit, because GDAL would run whatever its views ask for."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS

from .gdal import write_layer
from .layers import MAX_UNPACKED_BYTES, Feature, Layer, check_count

READ_SECONDS = 20
_ROW_NUMBERS = {"fid", "ogc_fid", "objectid"}
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_LAYERS = """
    SELECT table_name, column_name, srs_id, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) LIMIT 1000
"""


def read(name: str, content: bytes) -> list[Layer]:
    deadline = time.monotonic() + READ_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "places"
        path.write_bytes(content)
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, len(content))
            try:
                database.execute("PRAGMA trusted_schema = OFF")
                reader = _Reader(name, database)
                return [
                    Layer(str(table), reader.features(str(table), str(column)), _crs(*system))
                    for table, column, *system in database.execute(_LAYERS).fetchall()
                ]
            except (sqlite3.Error, UnicodeError):
                late = time.monotonic() > deadline
                cause = f"it takes over {READ_SECONDS} seconds to read" if late else "it is cut short or damaged"
                raise FileError(f"{name}: {cause}, or it is not a GeoPackage of features.") from None


def _crs(key: Any, authority: Any, code: Any, definition: Any) -> str | None:
    if str(authority).upper() == "EPSG":
        return f"EPSG:{code}"
    # The standard keeps 0 and -1 for "undefined", and GDAL writes a local system for it.
    stated = key not in (0, -1) and "[" in str(definition) and not str(definition).startswith(("LOCAL_CS", "ENGCRS"))
    return str(definition) if stated else None


class _Reader:
    """Keeps the totals over all layers, since views can yield far more than the file holds."""

    def __init__(self, name: str, database: sqlite3.Connection) -> None:
        self.name, self.database = name, database
        self.rows = self.cells = self.size = 0

    def features(self, table: str, column: str) -> list[Feature]:
        quoted = table.replace('"', '""')
        cursor = self.database.execute(f'SELECT * FROM "{quoted}"')
        titles = [description[0] for description in cursor.description]
        shape_title = next((title for title in titles if title.lower() == column.lower()), None)
        if shape_title is None:
            raise FileError(f"{self.name}, {table}: its column of shapes is missing.")
        features = []
        for at, row in enumerate(cursor, 1):
            self._count(row)
            values = {t: value for t, value in zip(titles, row, strict=True) if t.lower() not in _ROW_NUMBERS}
            features.append(
                Feature(_shape(f"{self.name}, {table}, feature {at}", values.pop(shape_title, None)), values)
            )
        return features

    def _count(self, row: tuple[Any, ...]) -> None:
        self.rows, self.cells = self.rows + 1, self.cells + len(row)
        self.size += sum(len(value) for value in row if isinstance(value, str | bytes))
        check_count(self.name, self.rows)
        if self.cells > MAX_CELLS or self.size > MAX_UNPACKED_BYTES:
            raise FileError(f"{self.name}: the limit is {MAX_CELLS:,} cells and {MAX_UNPACKED_BYTES // 10**6} MB.")


def _shape(place: str, blob: Any) -> Any:
    """Eight bytes of header, an envelope whose size is in bits 1 to 3 of the flags, and then WKB."""
    import shapely

    if blob is None:
        return None
    try:
        if blob[:2] == b"GP":
            return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])
    except (IndexError, TypeError, NotImplementedError, shapely.errors.ShapelyError):
        pass
    raise FileError(f"{place}: its shape is damaged, or is made of curves. Export it with straight segments.")


def write(layer: Layer) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "places.gpkg"
        # Older GIS programs warn about later versions, which add nothing that is used here.
        write_layer(path, layer, "GPKG", dataset_options={"VERSION": "1.2"})
        return path.read_bytes()
