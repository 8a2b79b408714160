"""UTM positions, converted to WGS 84. `owlsite.positions` finds positions in typed text."""

from functools import cache
from math import isfinite
from typing import TYPE_CHECKING, NamedTuple

from owlsite.positions import looks_like_a_position

from .evidence import Point

if TYPE_CHECKING:
    from pyproj import Transformer

__all__ = ["DATUMS", "from_utm", "looks_like_a_position"]

WGS84_EPSG = 4326
DECIMALS = 7
"""Of a degree, which is about a centimetre."""


class UtmZones(NamedTuple):
    """A datum's UTM zones. The EPSG code of a zone is `epsg_base` plus its number."""

    epsg_base: int
    last_zone: int


DATUMS = {
    "NAD27": UtmZones(26700, last_zone=22),
    "NAD83": UtmZones(26900, last_zone=23),
    "WGS84": UtmZones(32600, last_zone=60),
    "WGS84S": UtmZones(32700, last_zone=60),
}


def from_utm(zone: int, easting: float, northing: float, datum: str) -> tuple[Point, str]:
    """Return the position, and the name of the transformation that gave it. Raises ValueError with the cause."""
    if zone > DATUMS[datum].last_zone:
        raise ValueError(f"{datum} has no zone {zone}.")
    transformer = _transformer(zone, datum)
    longitude, latitude = transformer.transform(easting, northing)

    # PROJ picks among NAD27 shifts by place, and falls back on a "ballpark" one that shifts nothing.
    transformation = transformer.description
    if transformation.startswith("unavailable"):
        transformation = transformer.get_last_used_operation().description
    is_unshifted = datum == "NAD27" and "ballpark" in transformation.lower()
    if is_unshifted or not isfinite(latitude) or not isfinite(longitude):
        raise ValueError(f"This position lies outside the region of {datum}. Check the zone and datum.")

    point = (round(latitude, DECIMALS), round(longitude, DECIMALS))
    return point, transformation.removesuffix(" + axis order change (2D)")


@cache
def _transformer(zone: int, datum: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(DATUMS[datum].epsg_base + zone, WGS84_EPSG, always_xy=True)
