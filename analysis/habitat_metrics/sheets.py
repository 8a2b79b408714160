"""A series of maps of the same thing, such as canopy cover, in different years."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .legends import Legend
from .rasters import CellArray, Frame, Raster

CANOPY = "canopy"
"""The name of the series of percent canopy cover, which alone has its losses measured."""


class DatedMap(NamedTuple):
    """One year's map."""

    year: int
    raster: Raster
    change: Callable[[Raster, Frame, CellArray], CellArray] | None = None
    """Alters a window's values before they are measured, for a scenario."""
    is_logging: bool = False
    """If set, the canopy that `change` removes is never put down to fire."""


@dataclass
class MapSeries:
    """Maps that share a legend. `sheets` are in order of year."""

    name: str
    legend: Legend
    sheets: list[DatedMap]

    def in_effect(self, year: int) -> int:
        """Return the position of the latest map up to a year, or of the first map for a year before them all."""
        maps_so_far = bisect_right([sheet.year for sheet in self.sheets], year)
        return max(maps_so_far - 1, 0)
