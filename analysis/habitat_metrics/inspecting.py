"""A first look at a map under the territories, before it is accepted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surveys.formats.errors import FileError

from .legends import MAX_CLASSES
from .plots import Plot
from .rasters import Raster

MOST_SCANNED = 400_000_000
"""A map with more cells than this is not searched throughout for its classes."""
MOST_SAMPLED = 20_000_000
"""No further plot is read once this many cells have been."""


class MapSample(NamedTuple):
    """What a map holds under the plots."""

    cell_m: tuple[float, float]
    """A cell's width and height on the ground."""
    values: NDArray[Any]
    """The different values, in ascending order."""
    counts: NDArray[Any]
    """The number of cells with each value."""


def look(raster: Raster, plots: Sequence[Plot]) -> MapSample:
    """Read the map under the plots. Raises FileError if it has nothing under any of them."""
    cell_m = None
    values_by_plot = []
    cells = 0
    for plot in plots:
        if cells >= MOST_SAMPLED:
            break
        frame = raster.frame(plot, 100)
        if frame is None:
            continue
        cell_m = cell_m or (frame.width_m, frame.height_m)
        values = raster.read_frame(frame)[frame.inside]
        values = values[~np.isnan(values)]
        values_by_plot.append(values)
        cells += len(values)
    if not cell_m:
        raise FileError(
            f"{raster.name}: the map misses every territory. Check that it is the right map, that "
            f"{raster.crs.name[:60]} is its true coordinate system, and that west longitudes are negative."
        )
    if not cells:
        raise FileError(f"{raster.name}: the map has only no-data cells under the territories.")
    values, counts = np.unique(np.concatenate(values_by_plot), return_counts=True)
    return MapSample(cell_m, values, counts)


def check_canopy(raster: Raster, sample: MapSample) -> list[str]:
    """Raise FileError for a map that cannot be percent cover, and return notes on one that may not be."""
    values = sample.values
    is_cover = (values >= 0) & (values <= 100)
    if sample.counts[is_cover].sum() < sample.counts.sum() / 5:
        raise FileError(f"{raster.name}: its values run from {values[0]:g} to {values[-1]:g}. Canopy is 0 to 100%.")
    highest_cover = values[is_cover].max()
    if 0 < highest_cover <= 1:
        raise FileError(
            f"{raster.name}: no value is above 1, so it may hold shares. Multiply it by 100 to give percent."
        )
    notes = []
    if highest_cover <= 12:
        notes.append("No value is above 12, so this may be a map of classes and not of percent cover.")
    if raster.no_data == 0:
        notes.append("The file takes 0 for no data, so open ground is left out. If 0 is no canopy, export it again.")
    return notes


def classes_in(raster: Raster, sample: MapSample, remedy: str, whole_map: bool = False) -> list[int]:
    """Return the map's values under the plots; or with `whole_map`, anywhere, unless it is too large to go through.

    Raises FileError, ending with the `remedy`, if the values cannot be classes.
    """
    values = sample.values
    _check_classes(raster, values, remedy)
    if whole_map and raster.width * raster.height <= MOST_SCANNED:
        for piece in raster.pieces():
            cells = piece[~np.isnan(piece)]
            # Only where a value differs from the one before it, which on a map of classes is seldom.
            changes = cells[1:][cells[1:] != cells[:-1]]
            values = np.union1d(values, np.append(cells[:1], changes))
            _check_classes(raster, values, remedy)
    return [int(value) for value in values]


def _check_classes(raster: Raster, values: NDArray[Any], remedy: str) -> None:
    if (values % 1).any():
        cause = "values with fractions"
    elif len(values) > MAX_CLASSES:
        cause = f"more than {MAX_CLASSES} different values"
    else:
        return
    raise FileError(f"{raster.name}: it has {cause}, so they cannot be classes. {remedy}")
