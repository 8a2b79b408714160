"""MBTiles and GeoTIFF files, as the one file of web-map tiles that phones download.

That file is four bytes that give the length of an index, the index as JSON, and then each tile's picture.
The index has `zooms`, and `tiles` from "z/x/y" to an offset after the index and a length.
"""

import io
import json
import sqlite3
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import closing
from math import ceil, floor, isfinite, log2, pi
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError

MAX_BYTES, MAX_TILES, MAX_PIXELS = 90_000_000, 50_000, 400_000_000
MOST_ACROSS, DEEPEST, SIDE = 24, 18, 256
"""A GeoTIFF is drawn at most this many tiles across, and down to this zoom."""
READ_SECONDS = 20
HALF_WORLD = pi * 6378137

Tiles = dict[tuple[int, int, int], bytes]


def read_base_map(name: str, content: bytes) -> bytes:
    """Raises FileError."""
    if len(content) > MAX_BYTES:
        raise FileError(f"{name}: the file is larger than the limit of {MAX_BYTES // 1_000_000} MB.")
    if content.startswith(b"SQLite format 3\0"):
        tiles = _from_mbtiles(name, content)
    elif content[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        tiles = _from_geotiff(name, content)
    else:
        raise FileError(f"{name}: this is neither an MBTiles file nor a GeoTIFF.")
    if not tiles:
        raise FileError(f"{name}: the map is empty.")
    places, offset = {}, 0
    for (zoom, x, y), picture in tiles.items():
        places[f"{zoom}/{x}/{y}"], offset = (offset, len(picture)), offset + len(picture)
    index = json.dumps({"zooms": [min(tiles)[0], max(tiles)[0]], "tiles": places}).encode()
    return b"".join([len(index).to_bytes(4, "big"), index, *tiles.values()])


def _from_mbtiles(name: str, content: bytes) -> Tiles:
    tiles: Tiles = {}
    size, deadline = 0, time.monotonic() + READ_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map"
        path.write_bytes(content)
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            # `tiles` may be a view, which can be made to run for ever or to yield anything.
            database.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 5_000_000)
            try:
                found = database.execute("SELECT zoom_level, tile_column, tile_row, tile_data FROM tiles")
                for count, (zoom, x, row, picture) in enumerate(found, 1):
                    if not isinstance(picture, bytes) or not picture.startswith((b"\x89PNG", b"\xff\xd8", b"RIFF")):
                        raise FileError(f"{name}: the tiles must be PNG, JPEG or WebP pictures, not vector tiles.")
                    if not all(isinstance(number, int) for number in (zoom, x, row)) or not 0 <= zoom <= 24:
                        raise FileError(f"{name}: tile {count} has no proper zoom, column and row.")
                    if count > MAX_TILES or (size := size + len(picture)) > MAX_BYTES:
                        raise FileError(
                            f"{name}: the limit is {MAX_TILES:,} tiles and {MAX_BYTES // 1_000_000} MB. Drop a zoom."
                        )
                    # MBTiles counts rows from the south.
                    tiles[zoom, x, 2**zoom - 1 - row] = picture
            except sqlite3.Error:
                raise FileError(
                    f"{name}: its tiles cannot be read. It is damaged, or is not an MBTiles file."
                ) from None
    return tiles


def _from_geotiff(name: str, content: bytes) -> Tiles:
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform_bounds

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.MemoryFile(content) as file,
            file.open(driver="GTiff") as raster,
        ):
            if not raster.crs or raster.transform.is_identity:
                raise FileError(
                    f"{name}: the picture does not say where it lies. Export it with its coordinate system."
                )
            if raster.width * raster.height > MAX_PIXELS:
                raise FileError(f"{name}: the picture has more than the limit of {MAX_PIXELS // 1_000_000} megapixels.")
            west, south, east, north = transform_bounds(raster.crs, "EPSG:3857", *raster.bounds)
            span = max(east - west, north - south)
            if not isfinite(span) or span <= 0 or east <= west:
                raise FileError(f"{name}: the picture lies outside the region of its coordinate system.")
            finest = ceil(log2(2 * HALF_WORLD / SIDE / (span / max(raster.shape))))
            zoom = max(0, min(DEEPEST, finest, floor(log2(2 * HALF_WORLD * (MOST_ACROSS - 1) / span))))
            tile_m = 2 * HALF_WORLD / 2**zoom
            columns = range(floor((west + HALF_WORLD) / tile_m), ceil((east + HALF_WORLD) / tile_m))
            rows = range(floor((HALF_WORLD - north) / tile_m), ceil((HALF_WORLD - south) / tile_m))
            return dict(_pyramid(_warped(raster, columns, rows, tile_m), zoom, columns[0], rows[0]))
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError):
        raise FileError(f"{name}: the picture cannot be read or placed. Is the file whole?") from None


def _colours(raster: Any) -> tuple[Any, Any]:
    """The raster as red, green, blue and opacity, no larger than is needed, with its transform."""
    scale = max(1, max(raster.shape) / (MOST_ACROSS * SIDE))
    shape = max(1, round(raster.height / scale)), max(1, round(raster.width / scale))
    bands = raster.read([1, 2, 3] if raster.count >= 3 else [1], out_shape=shape)
    mask = raster.dataset_mask(out_shape=shape)
    if raster.colorinterp[0].name == "palette":
        palette = raster.colormap(1)
        bands = np.moveaxis(
            np.array([palette.get(n, (0,) * 4)[:3] for n in range(int(bands.max()) + 1)], np.uint8)[bands[0]], 2, 0
        )
    elif bands.dtype != np.uint8:
        mask = np.where(np.isfinite(bands).all(axis=0), mask, 0).astype(np.uint8)
        low, high = np.percentile(bands[:, mask > 0], [1, 99]) if mask.any() else (0, 1)
        bands = (np.clip(np.nan_to_num((bands.astype(np.float32) - low) / (high - low or 1)), 0, 1) * 255).astype(
            np.uint8
        )
    transform = raster.transform * raster.transform.scale(raster.width / shape[1], raster.height / shape[0])
    return np.concatenate([np.broadcast_to(bands, (3, *shape)), mask[None]]), transform


def _warped(raster: Any, columns: range, rows: range, tile_m: float) -> Any:
    from PIL import Image
    from rasterio.transform import from_origin
    from rasterio.warp import Resampling, reproject

    source, transform = _colours(raster)
    drawn = np.zeros((4, len(rows) * SIDE, len(columns) * SIDE), np.uint8)
    corner = from_origin(columns[0] * tile_m - HALF_WORLD, HALF_WORLD - rows[0] * tile_m, tile_m / SIDE, tile_m / SIDE)
    reproject(
        source, drawn, src_transform=transform, src_crs=raster.crs, dst_transform=corner, dst_crs="EPSG:3857",
        resampling=Resampling.bilinear,
    )  # fmt: skip
    return Image.merge("RGBA", [Image.fromarray(band) for band in drawn])


def _pyramid(image: Any, zoom: int, column: int, row: int) -> Iterator[tuple[tuple[int, int, int], bytes]]:
    """The tiles of the image, whose corner is that of the given tile, and of five zooms above it."""
    left, top = column * SIDE, row * SIDE
    for level in range(zoom, max(zoom - 6, -1), -1):
        for x in range(left // SIDE, ceil((left + image.width) / SIDE)):
            for y in range(top // SIDE, ceil((top + image.height) / SIDE)):
                tile = image.crop((x * SIDE - left, y * SIDE - top, (x + 1) * SIDE - left, (y + 1) * SIDE - top))
                if tile.getbbox():
                    picture = io.BytesIO()
                    tile.save(picture, "WEBP", quality=80, method=0)
                    yield (level, x, y), picture.getvalue()
        image, left, top = image.reduce(2), left // 2, top // 2
