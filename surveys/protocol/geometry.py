"""Territories' centres, cores and circles, as in the manual, and the distances within a study area that they need."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from math import cos, hypot, radians, sin, sqrt
from statistics import fmean, median

from .evidence import Point

GRID_DEGREES = 0.1
"""The side of a cell of the grid that coarsened positions lie on."""

# The WGS 84 ellipsoid.
_EQUATORIAL_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


def centre(nests: Mapping[int, Sequence[Point]], roosts: Mapping[int, Sequence[Point]]) -> Point | None:
    """The centre is the mean of each year's best location: the nest, else the mean of that year's roosts.

    Both mappings are by year. Returns None if there is no nest or roost.
    """
    best_by_year = {**roosts, **nests}
    if not best_by_year:
        return None
    return mean_point(mean_point(points) for points in best_by_year.values())


def core(entered: Point | None, centre: Point | None, night_rule: str) -> Point | None:
    """The core is the position entered for a territory, else its centre. Under the circle rule the centre is first."""
    if night_rule == "circle":
        return centre or entered
    return entered or centre


def radius_m(centres: Mapping[Hashable, Point], statistic: str) -> float | None:
    """The circle's radius is half the mean or median distance between nearest centres (`radius_from`).

    Returns None if there are fewer than two centres.
    """
    if len(centres) < 2:
        return None
    import numpy
    from scipy.spatial import KDTree

    points = list(centres.values())
    origin = mean_point(points)
    on_plane = numpy.array([offset_m(origin, point) for point in points])
    # A point's nearest point is itself, so ask for the second.
    _, indexes = KDTree(on_plane).query(on_plane, k=[2])
    neighbours = [points[index] for index in numpy.ravel(indexes)]
    distances = [distance_m(point, neighbour) for point, neighbour in zip(points, neighbours, strict=True)]
    if statistic == "median":
        return median(distances) / 2
    return fmean(distances) / 2


def mean_point(points: Iterable[Point]) -> Point:
    latitudes, longitudes = zip(*points, strict=True)
    return fmean(latitudes), fmean(longitudes)


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Return the metres in a degree northward and eastward. Within 50 km, distances from these err by under a metre."""
    angle = radians(latitude)
    # These come from the ellipsoid's radii of curvature in the prime vertical and along the meridian.
    w_squared = 1 - _ECCENTRICITY_SQUARED * sin(angle) ** 2
    prime_vertical = radians(_EQUATORIAL_RADIUS_M) / sqrt(w_squared)
    north = prime_vertical * (1 - _ECCENTRICITY_SQUARED) / w_squared
    east = prime_vertical * cos(angle)
    return north, east


# Bearings are taken from the same few stations again and again.
_cached_metres_per_degree = lru_cache(maxsize=10_000)(metres_per_degree)


def offset_m(origin: Point, point: Point) -> tuple[float, float]:
    """Return how many metres north and east of the origin the point lies."""
    north_scale, east_scale = metres_per_degree((origin[0] + point[0]) / 2)
    degrees_north = point[0] - origin[0]
    # The shorter way round, which may cross the 180th meridian.
    degrees_east = (point[1] - origin[1] + 180) % 360 - 180
    return degrees_north * north_scale, degrees_east * east_scale


def distance_m(a: Point, b: Point) -> float:
    return hypot(*offset_m(a, b))


def travel(origin: Point, bearing: float, metres: float) -> Point:
    """Return the point at a distance along a bearing, which is in degrees from true north."""
    latitude, longitude = origin
    north_scale, east_scale = _cached_metres_per_degree(latitude)
    angle = radians(bearing)
    return latitude + metres * cos(angle) / north_scale, longitude + metres * sin(angle) / east_scale


def coarsen(point: Point) -> Point:
    """Hide an exact position by moving it to the middle of its cell in a fixed grid.

    With random shifts, repeated views could be averaged to reveal it.
    """
    latitude, longitude = point
    return _middle_of_cell(latitude), _middle_of_cell(longitude)


def _middle_of_cell(degrees: float) -> float:
    cell = degrees // GRID_DEGREES
    return round((cell + 0.5) * GRID_DEGREES, 4)
