"""Coordinate reference systems (CRS): parsing one, and converting shapes between it and WGS 84."""

import re
from typing import TYPE_CHECKING, Any

from .layers import WGS84, Geometry

if TYPE_CHECKING:
    from pyproj import CRS

# As in 26910, EPSG:26910, urn:ogc:def:crs:EPSG::26910 or OGC:CRS84.
_AUTHORITY_CODE = re.compile(
    r"(?:(?:urn:(?:x-)?ogc:def:crs:)?(?P<authority>EPSG|ESRI|OGC)[: ]+(?:[\d.]+:)?)?(?P<code>\d{4,6}|CRS\d\d)",
    re.IGNORECASE,
)
_WKT_START = re.compile(r"[A-Z_]+\s*\[", re.IGNORECASE)
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|PROJ4_GRIDS|(grids|init|file|model)\s*=(?!@null\s)", re.IGNORECASE)
# The semi-major axis of the ellipsoids of WGS 84 and GRS 80.
_MODERN_RADIUS_M = 6378137


def system(text: str) -> "CRS":
    """Parse a code such as EPSG:26910, or WKT. Raises ValueError with a message for the user.

    PROJ would also take a name, which it matches loosely, or its own syntax, which can make it open files.
    """
    text = text.strip()
    if _NAMES_A_FILE.search(text):
        raise ValueError("The coordinate system refers to another file. Use one that has an EPSG code.")
    crs = _parse_code_or_wkt(text)
    if crs is None:
        raise ValueError(f"'{text[:40]}' is not a known coordinate system. Give an EPSG code, such as EPSG:26910.")
    if not crs.is_geographic and not crs.is_projected:
        raise ValueError(f"{crs.name} is not a coordinate system for maps.")
    return crs


def _parse_code_or_wkt(text: str) -> "CRS | None":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    match = _AUTHORITY_CODE.fullmatch(text)
    try:
        if match:
            authority = match["authority"] or "EPSG"
            return CRS.from_authority(authority.upper(), match["code"].upper())
        return CRS.from_wkt(text) if _WKT_START.match(text) else None
    except (CRSError, UnicodeError):
        return None


def to_wgs84(shapes: list[Geometry], source: "CRS") -> list[Geometry]:
    """Convert shapes to WGS 84, rounded to a centimetre as typed UTM is. Raises ValueError with the cause."""
    return _convert(shapes, source, "FORWARD", decimals=7)


def from_wgs84(shapes: list[Geometry], target: "CRS") -> list[Geometry]:
    """Convert shapes from WGS 84. Raises ValueError with the cause."""
    return _convert(shapes, target, "INVERSE", decimals=10)


def _convert(shapes: list[Geometry], crs: Any, direction: str, decimals: int) -> list[Geometry]:
    """Convert shapes from `crs` to WGS 84 if the direction is "FORWARD", and the other way if it is "INVERSE"."""
    import numpy
    import shapely
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    def convert_points(points: Any) -> Any:
        """Convert an array of shape (n, 2), which holds the coordinates of all the shapes."""
        if not len(points) or crs.equals(WGS84, ignore_axis_order=True):
            return points
        east, north = points.T.tolist()
        transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
        converted = numpy.column_stack(transformer.transform(east, north, direction=direction))
        # Where several operations could apply, PROJ describes none until it has chosen one for a point.
        was_chosen_late = transformer.description.startswith("unavailable") and numpy.isfinite(converted[-1]).all()
        operation = transformer.get_last_used_operation() if was_chosen_late else transformer
        # Where PROJ knows no shift it uses a "ballpark" one of nothing, which is right only for modern datums.
        if "ballpark" in operation.description.lower() and crs.ellipsoid.semi_major_metre != _MODERN_RADIUS_M:
            raise ValueError(f"No shift between {crs.name} and WGS 84 is known here. Is it the right system?")
        return converted.round(decimals)

    try:
        return list(shapely.transform(numpy.array(shapes, dtype=object), convert_points))
    except (ProjError, shapely.errors.ShapelyError):
        raise ValueError(f"The positions cannot be converted between {crs.name} and WGS 84.") from None
