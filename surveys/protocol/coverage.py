"""The study area's boundary, and the share of it that a year's surveys covered.

GeoJSON and shapely put longitude first, whereas a Point has latitude first.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.errors import ShapelyError
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from .evidence import Point
from .geometry import offset_m
from .settings import Protocol

MAX_VERTICES = 50_000
SEGMENTS_PER_QUARTER_CIRCLE = 24


def covered_share(
    boundary: dict[str, Any], stations: Iterable[Point], nests_and_roosts: Iterable[Point], protocol: Protocol
) -> float:
    """Coverage is the share of the boundary within 800 m of a station called or 1,610 m of a nest or roost.

    Settings: `coverage_station_m`, `coverage_nest_m`. Areas are measured on a plane in metres from the centroid.
    """
    area = shape(boundary)
    origin = (area.centroid.y, area.centroid.x)

    def to_metres(vertices: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array([offset_m(origin, (latitude, longitude)) for longitude, latitude in vertices])

    flat_area = shapely.transform(area, to_metres)
    circles = _circles(origin, stations, protocol.coverage_station_m)
    circles += _circles(origin, nests_and_roosts, protocol.coverage_nest_m)
    covered = shapely.union_all(circles).intersection(flat_area)
    return covered.area / flat_area.area


def _circles(origin: Point, points: Iterable[Point], radius_m: float) -> list[BaseGeometry]:
    centres = [shapely.Point(offset_m(origin, point)) for point in set(points)]
    return [centre.buffer(radius_m, quad_segs=SEGMENTS_PER_QUARTER_CIRCLE) for centre in centres]


def outside(boundary: dict[str, Any], points: Sequence[Point]) -> list[bool]:
    """Return, for each point, whether it lies outside the boundary."""
    area = shape(boundary)
    shapely.prepare(area)
    latitudes = [latitude for latitude, _ in points]
    longitudes = [longitude for _, longitude in points]
    return [not is_inside for is_inside in shapely.intersects_xy(area, longitudes, latitudes)]


def read_boundary(geojson: Any) -> dict[str, Any]:
    """Join the polygons of a GeoJSON geometry, feature or collection into one. Raises ValueError with the cause."""
    try:
        features = geojson.get("features", [geojson])
        parts = [shape(feature.get("geometry", feature)) for feature in features]
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, ShapelyError):
        raise ValueError("This is not GeoJSON with polygons.") from None
    if not parts or any(part.is_empty or part.geom_type not in ("Polygon", "MultiPolygon") for part in parts):
        raise ValueError("A boundary must be made of polygons.")
    if sum(shapely.get_num_coordinates(part) for part in parts) > MAX_VERTICES:
        raise ValueError(f"A boundary can have at most {MAX_VERTICES:,} points. Simplify it first.")
    world = shapely.box(-180, -90, 180, 90)
    for part in parts:
        if not world.covers(part.envelope):
            raise ValueError("The coordinates must be longitude and latitude, in that order.")
        if not part.is_valid:
            raise ValueError(f"A polygon is broken: {shapely.is_valid_reason(part)}.")
    boundary = shapely.force_2d(shapely.union_all(parts))
    return dict(mapping(boundary))
