"""Distances within a study area, and territory centres."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from math import cos, hypot, radians, sin, sqrt
from statistics import fmean, median

from .evidence import Point

GRID_DEGREES = 0.1
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Northward and eastward, on the WGS 84 ellipsoid. Within 50 km, distances from these err by under a metre."""
    angle = radians(latitude)
    shrink = 1 - _ECCENTRICITY_SQUARED * sin(angle) ** 2
    across = radians(_EQUATOR_M) / sqrt(shrink)
    return across * (1 - _ECCENTRICITY_SQUARED) / shrink, across * cos(angle)


def offset_m(origin: Point, point: Point) -> tuple[float, float]:
    """How far north and east of the origin the point lies."""
    north, east = metres_per_degree((origin[0] + point[0]) / 2)
    return (point[0] - origin[0]) * north, ((point[1] - origin[1] + 180) % 360 - 180) * east


def distance_m(a: Point, b: Point) -> float:
    return hypot(*offset_m(a, b))


_scale_at = lru_cache(maxsize=10_000)(metres_per_degree)
"""Bearings are taken from the same few stations again and again."""


def travel(origin: Point, bearing: float, metres: float) -> Point:
    """The point at a distance along a bearing, in degrees from true north."""
    north, east = _scale_at(origin[0])
    return origin[0] + metres * cos(radians(bearing)) / north, origin[1] + metres * sin(radians(bearing)) / east


def mean_point(points: Iterable[Point]) -> Point:
    latitudes, longitudes = zip(*points, strict=True)
    return fmean(latitudes), fmean(longitudes)


def centre(nests: Mapping[int, Sequence[Point]], roosts: Mapping[int, Sequence[Point]]) -> Point | None:
    """The mean of each year's best location: the nest, else the mean of that year's roosts."""
    best = {**roosts, **nests}
    return mean_point(mean_point(points) for points in best.values()) if best else None


def radius_m(centres: Mapping[Hashable, Point], statistic: str) -> float | None:
    """Half the mean or median distance from each centre to its nearest neighbour."""
    if len(centres) < 2:
        return None
    import numpy
    from scipy.spatial import KDTree

    points = list(centres.values())
    origin = mean_point(points)
    flat = numpy.array([offset_m(origin, point) for point in points])
    neighbours = numpy.asarray(KDTree(flat).query(flat, k=[2])[1])
    nearest = [distance_m(point, points[int(other[0])]) for point, other in zip(points, neighbours, strict=True)]
    return (median(nearest) if statistic == "median" else fmean(nearest)) / 2


def coarsen(point: Point) -> Point:
    """The middle of the point's cell in a fixed grid. Repeated views reveal no more, as random shifts would."""
    latitude, longitude = (round((value // GRID_DEGREES + 0.5) * GRID_DEGREES, 4) for value in point)
    return latitude, longitude
