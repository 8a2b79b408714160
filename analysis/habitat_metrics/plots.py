"""The ground that a territory's measures are taken over."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any

import numpy as np

from surveys.formats import values
from surveys.formats.tables import TextTable, read_table
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import metres_per_degree

LEAST_RADIUS_M = 10
MOST_RADIUS_M = 20_000
MAX_PLOTS = 20_000
SQUARE_METRES_PER_HECTARE = 1e4
_TITLES = {
    "territory": ("territory", "site", "code", "id"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
}
"""The titles that each column of a file of plots may have."""

Extent = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""


@dataclass(frozen=True)
class Plot:
    """A territory's ground: a circle, unless it has an `outline`, which is a shapely polygon.

    `centre` is (latitude, longitude), whereas shapes are in (longitude, latitude).
    """

    name: str
    centre: Point
    radius_m: float
    outline: Any = None

    @cached_property
    def _metres_per_degree(self) -> Any:
        """Eastward and northward, at the centre."""
        return np.array(metres_per_degree(self.centre[0])[::-1])

    def in_metres(self, shape: Any) -> Any:
        """Convert a shape from degrees to metres east and north of the centre."""
        import shapely

        return shapely.transform(shape, lambda points: (points - self.centre[::-1]) * self._metres_per_degree)

    @cached_property
    def shape(self) -> Any:
        """The outline or the circle, in longitude and latitude."""
        import shapely

        if self.outline is not None:
            return self.outline
        circle = shapely.Point(0, 0).buffer(self.radius_m, quad_segs=64)
        return shapely.transform(circle, lambda points: points / self._metres_per_degree + self.centre[::-1])


def extent_of(plots: Iterable[Plot], degrees: float = 0.1) -> Extent:
    """Return the plots' extent, rounded outward to a fixed grid so as not to show where the outermost lie."""
    bounds = np.array([plot.shape.bounds for plot in plots]) / degrees
    west, south = (round(floor(least) * degrees, 6) for least in bounds[:, :2].min(axis=0))
    east, north = (round(ceil(most) * degrees, 6) for most in bounds[:, 2:].max(axis=0))
    return west, south, east, north


def read_plots(name: str, content: bytes, radius_m: float) -> list[Plot]:
    """Read circular plots from a table of territory, latitude and longitude. Raises FileError."""
    table = read_table(name, content, _is_header, ", ".join(_TITLES))
    name_column = _find_column(table, "territory")
    latitude_column = _find_column(table, "latitude")
    longitude_column = _find_column(table, "longitude")
    if len(table.rows) > MAX_PLOTS:
        raise table.error(f"it has more than the limit of {MAX_PLOTS:,} territories.")
    decimal_mark = table.decimal_mark([latitude_column, longitude_column])

    def read_degrees(row: int, column: int, limit: int) -> float:
        cell = table.rows[row][column]
        degrees = values.number(cell, decimal_mark)
        if degrees is None or abs(degrees) > limit:
            raise table.error(f"'{cell[:40]}' is not decimal degrees from -{limit} to {limit}.", row, column)
        return degrees

    plots: dict[str, Plot] = {}
    for row, cells in enumerate(table.rows):
        territory = cells[name_column]
        if not territory:
            raise table.error("the name is empty.", row, name_column)
        if territory.casefold() in plots:
            raise table.error(f"'{territory}' is listed twice.", row, name_column)
        centre = (read_degrees(row, latitude_column, 89), read_degrees(row, longitude_column, 180))
        plots[territory.casefold()] = Plot(territory, centre, radius_m)
    return list(plots.values())


def _is_header(cells: list[str]) -> bool:
    return all(set(titles) & set(cells) for titles in _TITLES.values())


def _find_column(table: TextTable, meaning: str) -> int:
    """Return the position of a column that the header is known to have."""
    positions = map(table.find, _TITLES[meaning])
    return next(position for position in positions if position is not None)
