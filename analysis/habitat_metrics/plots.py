"""The ground that a territory's measures are taken over."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any

import numpy as np

from surveys.formats import values
from surveys.formats.tables import read_table
from surveys.protocol.evidence import Point
from surveys.protocol.geometry import metres_per_degree

LEAST_RADIUS_M, MOST_RADIUS_M, MAX_PLOTS = 10, 20_000, 20_000
_TITLES = {
    "territory": ("territory", "site", "code", "id"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
}

Extent = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""


@dataclass(frozen=True)
class Plot:
    """A circle, unless it has an `outline`: a shapely polygon in longitude and latitude."""

    name: str
    centre: Point
    radius_m: float
    outline: Any = None

    @cached_property
    def _scale(self) -> Any:
        return np.array(metres_per_degree(self.centre[0])[::-1])

    def in_metres(self, shape: Any) -> Any:
        """East and north of the centre."""
        import shapely

        return shapely.transform(shape, lambda points: (points - self.centre[::-1]) * self._scale)

    @cached_property
    def shape(self) -> Any:
        """In longitude and latitude."""
        import shapely

        if self.outline is not None:
            return self.outline
        circle = shapely.Point(0, 0).buffer(self.radius_m, quad_segs=64)
        return shapely.transform(circle, lambda points: points / self._scale + self.centre[::-1])


def extent_of(plots: Iterable[Plot], degrees: float = 0.1) -> Extent:
    """Rounded outward to a fixed grid, so that it tells nothing of where the outermost plots lie."""
    bounds = np.array([plot.shape.bounds for plot in plots]) / degrees
    west, south = (round(floor(least) * degrees, 6) for least in bounds[:, :2].min(axis=0))
    east, north = (round(ceil(most) * degrees, 6) for most in bounds[:, 2:].max(axis=0))
    return west, south, east, north


def read_plots(name: str, content: bytes, radius_m: float) -> list[Plot]:
    """From a table of territory, latitude and longitude."""
    table = read_table(
        name, content, lambda cells: all(set(own) & set(cells) for own in _TITLES.values()), ", ".join(_TITLES)
    )
    code, *position = (next(at for at in map(table.find, own) if at is not None) for own in _TITLES.values())
    if len(table.rows) > MAX_PLOTS:
        raise table.error(f"it has more than the limit of {MAX_PLOTS:,} territories.")
    mark, plots = table.decimal_mark(position), dict[str, Plot]()
    for row, cells in enumerate(table.rows):
        if not cells[code] or cells[code].casefold() in plots:
            raise table.error(f"'{cells[code]}' is listed twice." if cells[code] else "the name is empty.", row, code)
        point = []
        for at, limit in zip(position, (89, 180), strict=True):
            if (degrees := values.number(cells[at], mark)) is None or abs(degrees) > limit:
                raise table.error(f"'{cells[at][:40]}' is not decimal degrees from -{limit} to {limit}.", row, at)
            point.append(degrees)
        plots[cells[code].casefold()] = Plot(cells[code], (point[0], point[1]), radius_m)
    return list(plots.values())
