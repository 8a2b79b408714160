"""UTM positions, converted to WGS 84. `owlsite.positions` finds positions in typed text."""

from functools import cache
from math import isfinite
from typing import Any

from owlsite.positions import looks_like_a_position

from .evidence import Point

__all__ = ["DATUMS", "from_utm", "looks_like_a_position"]

DATUMS = {
    # The EPSG code before zone 1, and the last zone.
    "NAD27": (26700, 22),
    "NAD83": (26900, 23),
    "WGS84": (32600, 60),
    "WGS84S": (32700, 60),
}


@cache
def _transformer(zone: int, datum: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(DATUMS[datum][0] + zone, 4326, always_xy=True)


def from_utm(zone: int, easting: float, northing: float, datum: str) -> tuple[Point, str]:
    """The position, and the name of the transformation that gave it. Raises ValueError with the cause."""
    if zone > DATUMS[datum][1]:
        raise ValueError(f"{datum} has no zone {zone}.")
    transformer = _transformer(zone, datum)
    longitude, latitude = transformer.transform(easting, northing)
    # PROJ picks among NAD27 shifts by place, and falls back on a "ballpark" one that shifts nothing.
    used = transformer.get_last_used_operation() if transformer.description.startswith("unavailable") else transformer
    if not (isfinite(latitude) and isfinite(longitude)) or (
        datum == "NAD27" and "ballpark" in used.description.lower()
    ):
        raise ValueError(f"This position lies outside the region of {datum}. Check the zone and datum.")
    return (round(latitude, 7), round(longitude, 7)), used.description.removesuffix(" + axis order change (2D)")
