"""A map as a picture that a web map can lay over an extent."""

import io
from typing import Any

import numpy as np

from .legends import UNKNOWN, Legend
from .plots import Extent
from .rasters import Cells, Raster

SIDE = 1000
CANOPY_RAMP = ((239, 231, 205), (160, 190, 130), (52, 110, 76))
CLASS_COLOURS = ("#009e73", "#e69f00", "#56b4e9", "#f0e442", "#0072b2", "#d55e00", "#999999", "#8c6d31", "#b8e186")
UNKNOWN_COLOUR = "#e6007e"


def sample(raster: Raster, extent: Extent) -> Cells:
    """Its values on a grid in the Mercator projection of web maps, with the north at the top."""
    west, south, east, north = extent
    top, bottom = np.arcsinh(np.tan(np.radians([north, south])))
    width, height = np.radians(east - west), top - bottom
    across, down = (
        (np.arange(n) + 0.5) / n for n in (max(round(SIDE * own / max(width, height)), 2) for own in (width, height))
    )
    latitudes = np.degrees(np.arctan(np.sinh(top - down * height)))
    columns, rows = raster.cells_at(*np.meshgrid(west + across * (east - west), latitudes))
    found = np.full(rows.shape, np.nan, np.float32)
    on_map = (rows >= 0) & (rows < raster.height) & (columns >= 0) & (columns < raster.width)
    if on_map.any():
        places = rows[on_map], columns[on_map]
        window = tuple((int(own.min()), int(own.max()) + 1) for own in places)
        tall, wide = (min(last - first, 2 * SIDE) for first, last in window)
        at = (
            ((own - a) * size / (b - a)).astype(int)
            for own, (a, b), size in zip(places, window, (tall, wide), strict=True)
        )
        found[on_map] = raster.values(window, (tall, wide))[tuple(at)]
    return found


def colours_of(legend: Legend, is_canopy: bool) -> list[str]:
    if not is_canopy:
        return [CLASS_COLOURS[at % len(CLASS_COLOURS)] for at in range(len(legend.classes))]
    middles = [
        np.mean([(a + b) / 2 for a, b, code in legend.ranges if code == at]) for at in range(len(legend.classes))
    ]
    channels = [np.interp(middles, (10, 50, 90), own).astype(int) for own in zip(*CANOPY_RAMP, strict=True)]
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in zip(*channels, strict=True)]


def of_classes(values: Cells, legend: Legend, is_canopy: bool) -> bytes:
    colours = [[*bytes.fromhex(own[1:]), 255] for own in (UNKNOWN_COLOUR, "#000000", *colours_of(legend, is_canopy))]
    colours[1][3] = 0
    return _png(np.array(colours, np.uint8)[legend.codes(values) - UNKNOWN])


def hillshade(heights_m: Cells, extent: Extent) -> bytes:
    """Lit from the north-west, 45 degrees up."""
    from scipy.ndimage import gaussian_filter

    is_known, step_m = ~np.isnan(heights_m), (extent[3] - extent[1]) * 111_200 / len(heights_m)
    # Smoothed, since a picture finer than the map would show each cell as a terrace.
    weights = gaussian_filter(is_known.astype(float), 2.5)
    south, east = np.gradient(gaussian_filter(np.where(is_known, heights_m, 0.0), 2.5) / weights.clip(1e-6), step_m)
    light = (0.5 * (south + east) + 0.707) / np.sqrt(1 + south**2 + east**2)
    grey = (70 + 200 * light.clip(0, 0.92)).astype(np.uint8)
    return _png(np.stack([grey, 255 * is_known.astype(np.uint8)], axis=2))


def _png(pixels: Any) -> bytes:
    from PIL import Image

    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=3)
    return file.getvalue()
