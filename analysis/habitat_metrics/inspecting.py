"""A first look at a map under the territories, before it is accepted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surveys.formats.errors import FileError

from .legends import MAX_CLASSES
from .plots import Plot
from .rasters import Raster

MOST_SCANNED, MOST_SAMPLED = 400_000_000, 20_000_000


class Look(NamedTuple):
    """`values` are the different ones found, or an even sample of them."""

    cell_m: tuple[float, float]
    values: Any
    counts: Any


def look(raster: Raster, plots: Sequence[Plot]) -> Look:
    """Raises FileError if the map has nothing under any plot."""
    found, size, cells = list[Any](), None, 0
    for plot in plots:
        if cells < MOST_SAMPLED and (frame := raster.frame(plot, 100)):
            values = raster.read(frame.row, frame.column, frame.inside.shape)[frame.inside]
            size, found = size or (frame.width_m, frame.height_m), [*found, values[~np.isnan(values)]]
            cells += len(found[-1])
    if not size:
        raise FileError(
            f"{raster.name}: the map misses every territory. Check that it is the right map, that "
            f"{raster.crs.name[:60]} is its true coordinate system, and that west longitudes are negative."
        )
    if not cells:
        raise FileError(f"{raster.name}: the map has only no-data cells under the territories.")
    return Look(size, *np.unique(np.concatenate(found), return_counts=True))


def check_canopy(raster: Raster, found: Look) -> list[str]:
    """Refuses what cannot be percent cover, and gives notes on what may not be."""
    name = raster.name
    is_cover = (found.values >= 0) & (found.values <= 100)
    if found.counts[is_cover].sum() < found.counts.sum() / 5:
        raise FileError(
            f"{name}: its values run from {found.values[0]:g} to {found.values[-1]:g}. Canopy is 0 to 100%."
        )
    if found.values[is_cover].max() <= 1 and found.values[is_cover].any():
        raise FileError(f"{name}: no value is above 1, so it may hold shares. Multiply it by 100 to give percent.")
    doubts = {
        "No value is above 12, so this may be a map of classes and not of percent cover.": found.values[is_cover].max()
        <= 12,
        "The file takes 0 for no data, so open ground is left out. If 0 is no canopy, export it again.": raster.no_data
        == 0,
    }
    return [words for words, is_so in doubts.items() if is_so]


def classes_in(raster: Raster, found: Look, remedy: str, whole_map: bool = False) -> list[int]:
    """The map's values under the plots, or with `whole_map` anywhere, unless it is too large to go through."""

    def checked(values: Any) -> Any:
        if len(values) > MAX_CLASSES or (values % 1).any():
            cause = "values with fractions" if (values % 1).any() else f"more than {MAX_CLASSES} different values"
            raise FileError(f"{raster.name}: it has {cause}, so they cannot be classes. {remedy}")
        return values

    values = checked(found.values)
    for piece in raster.pieces() if whole_map and raster.width * raster.height <= MOST_SCANNED else ():
        # Only where a value differs from the one before it, which on a map of classes is seldom.
        flat = piece[~np.isnan(piece)]
        values = checked(np.union1d(values, np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]])))
    return [int(value) for value in values]
