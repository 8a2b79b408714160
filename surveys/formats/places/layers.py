"""Features and layers, which every GIS format is read into and written from."""

import json
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

from surveys.formats.errors import FileError

WGS84 = "EPSG:4326"
MAX_FEATURES = 200_000
MAX_UNPACKED_BYTES = 200_000_000

Geometry: TypeAlias = Any
"""A shapely geometry, with east before north. Shapely has no type hints."""


class NeedsCrs(FileError):
    """The file does not state its coordinate system, so the user must."""


class Feature(NamedTuple):
    shape: Geometry | None
    attributes: dict[str, Any]


@dataclass(frozen=True)
class FeatureLayer:
    """Features in one coordinate system. `crs` is a code or WKT, or None where the file states none."""

    name: str
    features: list[Feature]
    crs: str | None = WGS84

    @property
    def titles(self) -> list[str]:
        """The names of the attributes that any feature has, in the order in which they first appear."""
        return list(dict.fromkeys(title for feature in self.features for title in feature.attributes))

    def column(self, title: str) -> list[Any]:
        """Return one attribute of every feature, with None where a feature lacks it."""
        return [feature.attributes.get(title) for feature in self.features]


def check_feature_count(name: str, count: int) -> None:
    if count > MAX_FEATURES:
        raise FileError(f"{name}: the file has more than the limit of {MAX_FEATURES:,} features.")


def spell(value: Any) -> str:
    """Return an attribute's value as the text of a table's cell."""
    if value is None or isinstance(value, bytes):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return _float_text(value)
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return "; ".join(map(spell, value))
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return str(value)


def _float_text(value: float) -> str:
    """Write 12.0 as 12, and nothing with an exponent, since GIS programs keep codes and years as reals."""
    if not isfinite(value):
        return ""
    # `float` unwraps a NumPy number, and adding zero turns -0.0 into 0.0.
    shortest = repr(float(value) + 0.0)
    return format(Decimal(shortest), "f").removesuffix(".0")


def parts(shape: Geometry | None, kind: str) -> list[Geometry]:
    """Return the simple shapes of one kind, "Point", "LineString" or "Polygon", that a geometry is or contains."""
    if shape is None or shape.is_empty:
        return []
    if not hasattr(shape, "geoms"):
        return [shape] if shape.geom_type == kind else []
    contained = []
    for member in shape.geoms:
        contained += parts(member, kind)
    return contained
