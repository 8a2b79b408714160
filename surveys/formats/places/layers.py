"""What the formats have in common."""

import json
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite
from typing import Any, NamedTuple

from surveys.formats.errors import FileError

WGS84 = "EPSG:4326"
MAX_FEATURES, MAX_UNPACKED_BYTES = 200_000, 200_000_000


class NeedsCrs(FileError):
    """The file does not state its coordinate system, so the user must."""


class Feature(NamedTuple):
    shape: Any
    """A shapely geometry with east before north, or None."""
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Layer:
    """`crs` is a code or WKT, or None where the file states none."""

    name: str
    features: list[Feature]
    crs: str | None = WGS84

    @property
    def titles(self) -> list[str]:
        return list(dict.fromkeys(title for feature in self.features for title in feature.attributes))

    def column(self, title: str) -> list[Any]:
        return [feature.attributes.get(title) for feature in self.features]


def check_count(name: str, features: int) -> None:
    if features > MAX_FEATURES:
        raise FileError(f"{name}: the file has more than the limit of {MAX_FEATURES:,} features.")


def spell(value: Any) -> str:
    """An attribute as text. GIS programs keep codes and years as reals, so 12.0 is 12, and nothing has an exponent."""
    if value is None or isinstance(value, bytes):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(Decimal(repr(float(value) + 0.0)), "f").removesuffix(".0") if isfinite(value) else ""
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return "; ".join(map(spell, value))
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def parts(shape: Any, kind: str) -> list[Any]:
    """The Points, LineStrings or Polygons within a geometry."""
    if shape is None or shape.is_empty:
        return []
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in parts(member, kind)]
    return [shape] if shape.geom_type == kind else []
