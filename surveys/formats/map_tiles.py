"""Cutting a GeoTIFF into the tiles of a web map.

A web map shows the world as a square in Web Mercator. At zoom z it is 2**z tiles across, counted from the north-west.
"""

import io
import warnings
from math import ceil, floor, isfinite, log2, pi
from typing import Any, NamedTuple

import numpy as np

from .errors import FileError

MAX_PIXELS = 400_000_000
TILE_PIXELS = 256
# A GeoTIFF is drawn at most this many tiles across, down to this zoom, and at this many zooms in all.
MAX_TILES_ACROSS = 24
DEEPEST_ZOOM = 18
ZOOM_LEVELS = 6

WEB_MERCATOR = "EPSG:3857"
# The distance from the map's centre to its edge, from the equatorial radius of WGS 84.
HALF_WORLD_M = pi * 6378137
WORLD_M = 2 * HALF_WORLD_M

Tiles = dict[tuple[int, int, int], bytes]
"""The picture of each tile, by its zoom, column and row."""


class _TileBlock(NamedTuple):
    """A rectangle of tiles at one zoom."""

    zoom: int
    columns: range
    rows: range


def tiles_from_geotiff(name: str, content: bytes) -> Tiles:
    """Reproject a GeoTIFF, and return its tiles as WebP pictures. Raises FileError."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.MemoryFile(content) as file,
            file.open(driver="GTiff") as raster,
        ):
            if not raster.crs or raster.transform.is_identity:
                cause = "the picture does not say where it lies. Export it with its coordinate system."
                raise FileError(f"{name}: {cause}")
            if raster.width * raster.height > MAX_PIXELS:
                raise FileError(f"{name}: the picture has more than the limit of {MAX_PIXELS // 1_000_000} megapixels.")
            block = _covering_block(name, raster)
            return _cut_pyramid(_reproject(raster, block), block)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError):
        raise FileError(f"{name}: the picture cannot be read or placed. Is the file whole?") from None


def _covering_block(name: str, raster: Any) -> _TileBlock:
    """Return the tiles that cover the raster, at the deepest zoom that is worth drawing."""
    from rasterio.warp import transform_bounds

    west, south, east, north = transform_bounds(raster.crs, WEB_MERCATOR, *raster.bounds)
    span_m = max(east - west, north - south)
    if not isfinite(span_m) or span_m <= 0 or east <= west:
        raise FileError(f"{name}: the picture lies outside the region of its coordinate system.")
    pixel_m = span_m / max(raster.shape)
    zoom_for_full_detail = ceil(log2(WORLD_M / TILE_PIXELS / pixel_m))
    # One tile is kept spare, since the raster's edges fall inside tiles.
    zoom_that_fits = floor(log2(WORLD_M * (MAX_TILES_ACROSS - 1) / span_m))
    zoom = max(0, min(DEEPEST_ZOOM, zoom_for_full_detail, zoom_that_fits))

    tile_m = WORLD_M / 2**zoom
    columns = range(floor((west + HALF_WORLD_M) / tile_m), ceil((east + HALF_WORLD_M) / tile_m))
    rows = range(floor((HALF_WORLD_M - north) / tile_m), ceil((HALF_WORLD_M - south) / tile_m))
    return _TileBlock(zoom, columns, rows)


def _reproject(raster: Any, block: _TileBlock) -> Any:
    """Draw the raster in Web Mercator, as one Pillow image of the whole block."""
    from PIL import Image
    from rasterio.transform import from_origin
    from rasterio.warp import Resampling, reproject

    source, source_transform = _read_rgba(raster)
    target = np.zeros((4, len(block.rows) * TILE_PIXELS, len(block.columns) * TILE_PIXELS), np.uint8)
    tile_m = WORLD_M / 2**block.zoom
    pixel_m = tile_m / TILE_PIXELS
    west = block.columns[0] * tile_m - HALF_WORLD_M
    north = HALF_WORLD_M - block.rows[0] * tile_m
    reproject(
        source,
        target,
        src_transform=source_transform,
        src_crs=raster.crs,
        dst_transform=from_origin(west, north, pixel_m, pixel_m),
        dst_crs=WEB_MERCATOR,
        resampling=Resampling.bilinear,
    )
    return Image.merge("RGBA", [Image.fromarray(band) for band in target])


def _read_rgba(raster: Any) -> tuple[np.ndarray, Any]:
    """Return the raster as bytes of shape (4, height, width), no larger than is needed, and their affine transform."""
    reduction = max(1, max(raster.shape) / (MAX_TILES_ACROSS * TILE_PIXELS))
    height = max(1, round(raster.height / reduction))
    width = max(1, round(raster.width / reduction))
    band_numbers = [1, 2, 3] if raster.count >= 3 else [1]
    bands = raster.read(band_numbers, out_shape=(height, width))
    opacity = raster.dataset_mask(out_shape=(height, width))

    if raster.colorinterp[0].name == "palette":
        bands = _apply_palette(bands, raster.colormap(1))
    elif bands.dtype != np.uint8:
        opacity = np.where(np.isfinite(bands).all(axis=0), opacity, 0).astype(np.uint8)
        bands = _stretch_to_bytes(bands, opacity)
    rgb = np.broadcast_to(bands, (3, height, width))  # A single band becomes grey.
    transform = raster.transform * raster.transform.scale(raster.width / width, raster.height / height)
    return np.concatenate([rgb, opacity[None]]), transform


def _apply_palette(bands: np.ndarray, palette: dict[int, tuple[int, ...]]) -> np.ndarray:
    """Turn a band of indexes into a palette into three bands: red, green and blue."""
    black = (0, 0, 0)
    colours = np.array([palette.get(index, black)[:3] for index in range(int(bands.max()) + 1)], np.uint8)
    return np.moveaxis(colours[bands[0]], 2, 0)


def _stretch_to_bytes(bands: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    """Scale the values so that the 1st and 99th percentiles of the visible pixels become 0 and 255."""
    low, high = np.percentile(bands[:, opacity > 0], [1, 99]) if opacity.any() else (0, 1)
    scaled = np.nan_to_num((bands.astype(np.float32) - low) / (high - low or 1))
    scaled = np.clip(scaled, 0, 1)
    return (scaled * 255).astype(np.uint8)


def _cut_pyramid(image: Any, block: _TileBlock) -> Tiles:
    """Cut the block's image into tiles, and then halve it for each lower zoom. Transparent tiles are left out."""
    tiles: Tiles = {}
    # Where the image's corner lies, in pixels from the north-west corner of the world.
    left = block.columns[0] * TILE_PIXELS
    top = block.rows[0] * TILE_PIXELS
    lowest_zoom = max(block.zoom - ZOOM_LEVELS + 1, 0)
    for zoom in range(block.zoom, lowest_zoom - 1, -1):
        for column in range(left // TILE_PIXELS, ceil((left + image.width) / TILE_PIXELS)):
            for row in range(top // TILE_PIXELS, ceil((top + image.height) / TILE_PIXELS)):
                x = column * TILE_PIXELS - left
                y = row * TILE_PIXELS - top
                tile = image.crop((x, y, x + TILE_PIXELS, y + TILE_PIXELS))
                if tile.getbbox():
                    tiles[zoom, column, row] = _as_webp(tile)
        image = image.reduce(2)
        left //= 2
        top //= 2
    return tiles


def _as_webp(tile: Any) -> bytes:
    file = io.BytesIO()
    tile.save(file, "WEBP", quality=80, method=0)
    return file.getvalue()
