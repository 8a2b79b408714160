"""GeoJSON: RFC 7946, which is in WGS 84, and the 2008 form, which may name another system."""

import json
from typing import Any

from surveys.formats.errors import FileError

from .layers import WGS84, Feature, Layer, check_count
from .text import decode


def read(name: str, content: bytes) -> list[Layer]:
    import shapely

    document = _load(name, decode(name, content))
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection" and isinstance(document.get("features"), list):
        found = document["features"]
    elif kind == "Feature":
        found = [document]
    elif kind and ("coordinates" in document or "geometries" in document):
        found = [{"geometry": document}]
    else:
        raise FileError(f"{name}: this is JSON, but not GeoJSON. It has no features and no geometry.")
    check_count(name, len(found))
    features = [_feature(f"{name}, feature {at}", feature) for at, feature in enumerate(found, 1)]
    crs = _named_crs(document.get("crs"))
    # Some programs write metres without saying so.
    if not document.get("crs") and not (abs(shapely.get_coordinates([f.shape for f in features])) > 360).any():
        crs = WGS84
    return [Layer(str(document.get("name") or "features"), features, crs)]


def _load(name: str, text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise FileError(f"{name}, line {error.lineno}: this is not GeoJSON, or it is cut short.") from None
    except ValueError:
        raise FileError(f"{name}: a number in it is too long.") from None


def _feature(place: str, feature: Any) -> Feature:
    import numpy
    from shapely import get_coordinates
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    try:
        geometry, attributes = feature["geometry"], dict(feature.get("properties") or {})
        if "id" in feature:
            attributes.setdefault("id", feature["id"])
        with numpy.errstate(invalid="ignore"):
            found = None if geometry is None else shape(geometry)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, ShapelyError):
        raise FileError(f"{place}: this is not a GeoJSON feature with a proper geometry.") from None
    if not numpy.isfinite(get_coordinates(found)).all():
        raise FileError(f"{place}: a coordinate is not a number.")
    return Feature(found, attributes)


def _named_crs(member: Any) -> str | None:
    """A system that is given as a link counts as not stated."""
    properties = member.get("properties") if isinstance(member, dict) else None
    if not isinstance(properties, dict):
        return None
    named = properties.get("name") or properties.get("code")
    return str(named) if named else None


def write(layer: Layer) -> bytes:
    from shapely.geometry import mapping

    features = [
        {"type": "Feature", "properties": attributes, "geometry": None if shape is None else mapping(shape)}
        for shape, attributes in layer.features
    ]
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    return f'{{"type": "FeatureCollection", "name": {json.dumps(layer.name)}, "features": [\n{lines}\n]}}\n'.encode()
