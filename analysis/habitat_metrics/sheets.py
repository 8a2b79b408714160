"""A series of maps, with a sheet for each year that has one."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .legends import Legend
from .rasters import Cells, Frame, Raster

CANOPY = "canopy"


class Sheet(NamedTuple):
    """`change` alters a window's values, as a scenario would. If it `is_logging`, what it removes is never fire's."""

    year: int
    raster: Raster
    change: Callable[[Raster, Frame, Cells], Cells] | None = None
    is_logging: bool = False


@dataclass
class Series:
    """`sheets` are in order of year."""

    name: str
    legend: Legend
    sheets: list[Sheet]

    def in_effect(self, year: int) -> int:
        return max(bisect_right([sheet.year for sheet in self.sheets], year) - 1, 0)
