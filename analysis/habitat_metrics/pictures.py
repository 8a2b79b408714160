"""A map as a picture that a web map can lay over an extent."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .legends import UNKNOWN, Legend
from .plots import Extent
from .rasters import CellArray, Raster

SIDE = 1000
"""The pixels along a picture's longer side."""
METRES_PER_DEGREE = 111_200
"""Of latitude."""
CANOPY_RAMP = ((239, 231, 205), (160, 190, 130), (52, 110, 76))
"""Red, green and blue at 10%, 50% and 90% cover."""
CLASS_COLOURS = ("#009e73", "#e69f00", "#56b4e9", "#f0e442", "#0072b2", "#d55e00", "#999999", "#8c6d31", "#b8e186")
UNKNOWN_COLOUR = "#e6007e"


def sample(raster: Raster, extent: Extent) -> CellArray:
    """Return the map's value at each pixel of a picture of the extent, and NaN where it has none."""
    columns, rows = raster.cells_at(*_pixel_centres(extent))
    values = np.full(rows.shape, np.nan, np.float32)
    on_map = (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
    if on_map.any():
        row_range, height, row_of_pixel = _thinned_axis(rows[on_map])
        column_range, width, column_of_pixel = _thinned_axis(columns[on_map])
        window = raster.values((row_range, column_range), (height, width))
        values[on_map] = window[row_of_pixel, column_of_pixel]
    return values


def _pixel_centres(extent: Extent) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the longitudes and latitudes of a grid in the Mercator projection of web maps, with north at the top."""
    west, south, east, north = extent
    top, bottom = np.arcsinh(np.tan(np.radians([north, south])))
    width = np.radians(east - west)
    height = top - bottom

    def fractions_along(length: float) -> NDArray[Any]:
        pixels = max(round(SIDE * length / max(width, height)), 2)
        return (np.arange(pixels) + 0.5) / pixels

    longitudes = west + fractions_along(width) * (east - west)
    latitudes = np.degrees(np.arctan(np.sinh(top - fractions_along(height) * height)))
    longitude_grid, latitude_grid = np.meshgrid(longitudes, latitudes)
    return longitude_grid, latitude_grid


def _thinned_axis(positions: NDArray[Any]) -> tuple[tuple[int, int], int, NDArray[Any]]:
    """Plan the reading of one axis of the map, at no more than twice the picture's resolution.

    Returns the range of rows or columns that holds the positions, how many to read from it, and each position's index
    among those.
    """
    start = int(positions.min())
    stop = int(positions.max()) + 1
    size = min(stop - start, 2 * SIDE)
    return (start, stop), size, ((positions - start) * size / (stop - start)).astype(int)


def colours_of(legend: Legend, is_canopy: bool) -> list[str]:
    """Return a colour for each class. Those of canopy darken with its cover."""
    codes = range(len(legend.classes))
    if not is_canopy:
        return [CLASS_COLOURS[code % len(CLASS_COLOURS)] for code in codes]
    colours = []
    for code in codes:
        cover = np.mean([(values.low + values.high) / 2 for values in legend.ranges if values.code == code])
        red, green, blue = (int(np.interp(cover, (10, 50, 90), ramp)) for ramp in zip(*CANOPY_RAMP, strict=True))
        colours.append(f"#{red:02x}{green:02x}{blue:02x}")
    return colours


def of_classes(values: CellArray, legend: Legend, is_canopy: bool) -> bytes:
    """Return a PNG in the classes' colours, which is transparent where there is no data."""
    # In the order of the codes: UNKNOWN, NO_DATA, and then the classes.
    palette = [_opaque(UNKNOWN_COLOUR), [0, 0, 0, 0], *map(_opaque, colours_of(legend, is_canopy))]
    return _png(np.array(palette, np.uint8)[legend.codes(values) - UNKNOWN])


def _opaque(colour: str) -> list[int]:
    """Turn '#rrggbb' into red, green, blue and alpha."""
    return [*bytes.fromhex(colour[1:]), 255]


def hillshade(heights_m: CellArray, extent: Extent) -> bytes:
    """Return a grey PNG of the relief, lit from the north-west and 45 degrees up."""
    from scipy.ndimage import gaussian_filter

    is_known = ~np.isnan(heights_m)
    _, south, _, north = extent
    pixel_m = (north - south) * METRES_PER_DEGREE / len(heights_m)
    # Smoothed, since a picture finer than the map would show each cell as a terrace.
    weights = gaussian_filter(is_known.astype(float), 2.5)
    smoothed = gaussian_filter(np.where(is_known, heights_m, 0.0), 2.5) / weights.clip(1e-6)
    rise_south, rise_east = np.gradient(smoothed, pixel_m)
    # The cosine of the angle between the ground's normal and the light.
    light = (0.5 * (rise_south + rise_east) + 0.707) / np.sqrt(1 + rise_south**2 + rise_east**2)
    grey = (70 + 200 * light.clip(0, 0.92)).astype(np.uint8)
    alpha = 255 * is_known.astype(np.uint8)
    return _png(np.stack([grey, alpha], axis=2))


def _png(pixels: NDArray[Any]) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()
