"""Whether numbers that could be ordinary figures fit the place where a study is.

The conversions are rough, to some kilometres. That is enough, since a study's place is known only to whole degrees.
"""

import math
from collections.abc import Iterable
from itertools import product

Near = Iterable[tuple[float, float]]
"""Latitudes and longitudes that say roughly where a study is. They are read only if a text leaves a doubt."""

NEAR_DEGREES = 1.0
NEAR_METRES = 130_000
METRES_IN_A_DEGREE = 111_000
FALSE_EASTING = 500_000
"""The UTM easting of a zone's central meridian."""
FALSE_NORTHING = 10_000_000
"""What UTM adds to northings south of the equator."""

# MGRS names each square of 100 km by two letters. Zones take these three sets of column letters in turn.
_MGRS_COLUMNS = ("ABCDEFGH", "JKLMNPQR", "STUVWXYZ")
_MGRS_ROWS = "ABCDEFGHJKLMNPQRSTUV"
_MGRS_SQUARE_METRES = 100_000


def is_unknown(near: Near) -> bool:
    """Whether nothing says where the study is, as before it has a boundary or a territory."""
    return not list(near)


def is_near(near: Near, latitude: float | None = None, longitude: float | None = None) -> bool:
    """Whether the coordinates given could be the study's. Signs are ignored, since people leave them out."""
    for study_latitude, study_longitude in near:
        fits_latitude = latitude is None or abs(abs(latitude) - abs(study_latitude)) <= NEAR_DEGREES
        fits_longitude = longitude is None or abs(abs(longitude) - abs(study_longitude)) <= NEAR_DEGREES
        if fits_latitude and fits_longitude:
            return True
    return False


def is_in_britain(near: Near) -> bool:
    """Whether the study lies within the British national grid."""
    return any(49 <= latitude <= 61 and -9 <= longitude <= 2 for latitude, longitude in near)


def fits_national_grid(near: Near, smaller: int, larger: int) -> bool:
    """Whether two numbers could be metres of the British or the Swiss grid, for a study in that country."""
    if is_in_britain(near) and smaller <= 700_000 and larger <= 1_300_000:
        return True
    # The newer Swiss grid puts a 2 before the easting and a 1 before the northing.
    east = larger % 2_000_000
    north = smaller % 1_000_000
    return fits_swiss_kilometres(near, east / 1000, north / 1000)


def fits_utm_northing(near: Near, metres: int) -> bool:
    """Whether a UTM northing could be the study's."""
    northings = [latitude * METRES_IN_A_DEGREE % FALSE_NORTHING for latitude, _ in near]
    return any(abs(metres - northing) <= NEAR_METRES for northing in northings)


def fits_swiss_kilometres(near: Near, east: float, north: float) -> bool:
    """Whether a point of the Swiss grid, in kilometres, could be the study's."""
    # The grid's point 600/200 is in Bern, at 46.95° N 7.44° E, where a degree of longitude is 76 km.
    return is_near(near, latitude=46.95 + (north - 200) / 111, longitude=7.44 + (east - 600) / 76)


def fits_mgrs_square(near: Near, letters: str) -> bool:
    """Whether two capitals, such as GJ, name a square of MGRS within about a degree of the study."""
    # Half a degree is less than a square's side, so these steps miss no square.
    steps = (-1, -0.5, 0, 0.5, 1)
    for (latitude, longitude), north, east in product(near, steps, steps):
        if _mgrs_square(latitude + north, longitude + east) == letters:
            return True
    return False


def _mgrs_square(latitude: float, longitude: float) -> str:
    zones_to_the_west, degrees_into_zone = divmod((longitude + 180) % 360, 6)
    zone = int(zones_to_the_west) + 1
    easting = FALSE_EASTING + (degrees_into_zone - 3) * METRES_IN_A_DEGREE * math.cos(math.radians(latitude))
    # The first column starts at an easting of 100 km.
    column = int(easting // _MGRS_SQUARE_METRES) - 1
    row = int(latitude * METRES_IN_A_DEGREE // _MGRS_SQUARE_METRES)
    if zone % 2 == 0:
        # In even zones, the row on the equator is F.
        row += _MGRS_ROWS.index("F")
    return _MGRS_COLUMNS[(zone - 1) % 3][column] + _MGRS_ROWS[row % len(_MGRS_ROWS)]
