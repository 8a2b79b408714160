"""Converting an MBTiles or GeoTIFF file into the one file of web-map tiles that phones download.

That file is four bytes that give the length of an index, the index as JSON, and then each tile's picture.
The index has `zooms`, the lowest and the highest, and `tiles`, from "z/x/y" to an offset after the index and a length.
"""

import json
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from .errors import FileError
from .map_tiles import Tiles, tiles_from_geotiff
from .tables import check_size

MAX_BYTES = 90_000_000
MAX_TILES = 50_000
MAX_TILE_BYTES = 5_000_000
MAX_ZOOM = 24
READ_SECONDS = 20

_SQLITE_SIGNATURE = b"SQLite format 3\0"
# TIFF and BigTIFF, in each byte order.
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# PNG, JPEG and WebP.
_PICTURE_SIGNATURES = (b"\x89PNG", b"\xff\xd8", b"RIFF")


def read_base_map(name: str, content: bytes) -> bytes:
    """Return an uploaded map in the form that phones download. Raises FileError."""
    check_size(name, len(content), MAX_BYTES)
    if content.startswith(_SQLITE_SIGNATURE):
        tiles = _tiles_from_mbtiles(name, content)
    elif content.startswith(_TIFF_SIGNATURES):
        tiles = tiles_from_geotiff(name, content)
    else:
        raise FileError(f"{name}: this is neither an MBTiles file nor a GeoTIFF.")
    if not tiles:
        raise FileError(f"{name}: the map is empty.")
    return _pack(tiles)


def _pack(tiles: Tiles) -> bytes:
    extents = {}
    offset = 0
    for (zoom, x, y), picture in tiles.items():
        extents[f"{zoom}/{x}/{y}"] = (offset, len(picture))
        offset += len(picture)
    zooms = {zoom for zoom, _, _ in tiles}
    index = json.dumps({"zooms": [min(zooms), max(zooms)], "tiles": extents}).encode()
    return b"".join([len(index).to_bytes(4, "big"), index, *tiles.values()])


def _tiles_from_mbtiles(name: str, content: bytes) -> Tiles:
    deadline = time.monotonic() + READ_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map"
        path.write_bytes(content)
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            # `tiles` may be a view, which can be made to run for ever or to yield anything.
            database.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_TILE_BYTES)
            try:
                return _select_tiles(name, database)
            except sqlite3.Error:
                cause = "its tiles cannot be read. It is damaged, or is not an MBTiles file."
                raise FileError(f"{name}: {cause}") from None


def _select_tiles(name: str, database: sqlite3.Connection) -> Tiles:
    tiles: Tiles = {}
    total_bytes = 0
    cursor = database.execute("SELECT zoom_level, tile_column, tile_row, tile_data FROM tiles")
    for count, (zoom, column, row, picture) in enumerate(cursor, 1):
        if not isinstance(picture, bytes) or not picture.startswith(_PICTURE_SIGNATURES):
            raise FileError(f"{name}: the tiles must be PNG, JPEG or WebP pictures, not vector tiles.")
        if not all(isinstance(number, int) for number in (zoom, column, row)) or not 0 <= zoom <= MAX_ZOOM:
            raise FileError(f"{name}: tile {count} has no proper zoom, column and row.")
        total_bytes += len(picture)
        if count > MAX_TILES or total_bytes > MAX_BYTES:
            raise FileError(f"{name}: the limit is {MAX_TILES:,} tiles and {MAX_BYTES // 1_000_000} MB. Drop a zoom.")
        # MBTiles counts rows from the south, and web maps from the north.
        tiles[zoom, column, 2**zoom - 1 - row] = picture
    return tiles
