"""Coordinate systems, and moving shapes between one and WGS 84."""

import re
from typing import Any

from .layers import WGS84

_CODE = re.compile(r"(?:(?:urn:(?:x-)?ogc:def:crs:)?(EPSG|ESRI|OGC)[: ]+(?:[\d.]+:)?)?(\d{4,6}|CRS\d\d)", re.IGNORECASE)
_WKT = re.compile(r"[A-Z_]+\s*\[", re.IGNORECASE)
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|PROJ4_GRIDS|(grids|init|file|model)\s*=(?!@null\s)", re.IGNORECASE)
_MODERN_RADIUS_M = 6378137


def system(text: str) -> Any:
    """From a code such as EPSG:26910, or from WKT. Raises ValueError with the cause.

    PROJ would also take a name, which it matches loosely, or its own syntax, which can make it open files.
    """
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    text = text.strip()
    if _NAMES_A_FILE.search(text):
        raise ValueError("The coordinate system refers to another file. Use one that has an EPSG code.")
    unknown = ValueError(f"'{text[:40]}' is not a known coordinate system. Give an EPSG code, such as EPSG:26910.")
    if not (code := _CODE.fullmatch(text)) and not _WKT.match(text):
        raise unknown
    try:
        found = CRS.from_authority((code[1] or "EPSG").upper(), code[2].upper()) if code else CRS.from_wkt(text)
    except (CRSError, UnicodeError):
        raise unknown from None
    if not (found.is_geographic or found.is_projected):
        raise ValueError(f"{found.name} is not a coordinate system for maps.")
    return found


def to_wgs84(shapes: list[Any], source: Any) -> list[Any]:
    """Converted positions are rounded to a centimetre, like typed UTM. Raises ValueError with the cause."""
    return _moved(shapes, source, "FORWARD", 7)


def from_wgs84(shapes: list[Any], target: Any) -> list[Any]:
    return _moved(shapes, target, "INVERSE", 10)


def _moved(shapes: list[Any], crs: Any, direction: str, digits: int) -> list[Any]:
    import numpy
    import shapely
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    def move(points: Any) -> Any:
        if not len(points) or crs.equals(WGS84, ignore_axis_order=True):
            return points
        east, north = points.T.tolist()
        transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
        moved = numpy.column_stack(transformer.transform(east, north, direction=direction))
        # Where PROJ knows no shift it uses a "ballpark" one of nothing, which is right only for modern datums.
        is_chosen = transformer.description.startswith("unavailable") and numpy.isfinite(moved[-1]).all()
        used = transformer.get_last_used_operation() if is_chosen else transformer
        if "ballpark" in used.description.lower() and crs.ellipsoid.semi_major_metre != _MODERN_RADIUS_M:
            raise ValueError(f"No shift between {crs.name} and WGS 84 is known here. Is it the right system?")
        return moved.round(digits)

    try:
        return list(shapely.transform(numpy.array(shapes, dtype=object), move))
    except (ProjError, shapely.errors.ShapelyError):
        raise ValueError(f"The positions cannot be converted between {crs.name} and WGS 84.") from None
