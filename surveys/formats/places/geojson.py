"""Reading and writing GeoJSON: RFC 7946, which is in WGS 84, and the 2008 form, which may name another system."""

import json
from typing import Any

from surveys.formats.errors import FileError

from .decoding import decode
from .layers import WGS84, Feature, FeatureLayer, check_feature_count


def read(name: str, content: bytes) -> list[FeatureLayer]:
    """Read a collection of features, one feature or a bare geometry, as a single layer."""
    document = _parse_json(name, decode(name, content))
    members = _feature_objects(name, document)
    check_feature_count(name, len(members))
    features = [_read_feature(f"{name}, feature {number}", member) for number, member in enumerate(members, 1)]
    crs = _named_crs(document["crs"]) if document.get("crs") else _default_crs(features)
    return [FeatureLayer(str(document.get("name") or "features"), features, crs)]


def _parse_json(name: str, text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise FileError(f"{name}, line {error.lineno}: this is not GeoJSON, or it is cut short.") from None
    except ValueError:
        raise FileError(f"{name}: a number in it is too long.") from None


def _feature_objects(name: str, document: Any) -> list[Any]:
    object_type = document.get("type") if isinstance(document, dict) else None
    if object_type == "FeatureCollection" and isinstance(document.get("features"), list):
        return document["features"]
    if object_type == "Feature":
        return [document]
    if object_type and ("coordinates" in document or "geometries" in document):
        return [{"geometry": document}]
    raise FileError(f"{name}: this is JSON, but not GeoJSON. It has no features and no geometry.")


def _read_feature(place: str, member: Any) -> Feature:
    import numpy
    import shapely

    try:
        geometry = member["geometry"]
        attributes = dict(member.get("properties") or {})
        if "id" in member:
            attributes.setdefault("id", member["id"])
        with numpy.errstate(invalid="ignore"):
            shape = None if geometry is None else shapely.geometry.shape(geometry)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise FileError(f"{place}: this is not a GeoJSON feature with a proper geometry.") from None
    if not numpy.isfinite(shapely.get_coordinates(shape)).all():
        raise FileError(f"{place}: a coordinate is not a number.")
    return Feature(shape, attributes)


def _named_crs(crs_member: Any) -> str | None:
    """Return the system that a `crs` member names. One that is given as a link counts as not stated."""
    properties = crs_member.get("properties") if isinstance(crs_member, dict) else None
    if not isinstance(properties, dict):
        return None
    name = properties.get("name") or properties.get("code")
    return str(name) if name else None


def _default_crs(features: list[Feature]) -> str | None:
    """Return WGS 84, unless the coordinates cannot be degrees: some programs write metres without saying so."""
    import shapely

    coordinates = shapely.get_coordinates([feature.shape for feature in features])
    return None if (abs(coordinates) > 360).any() else WGS84


def write(layer: FeatureLayer) -> bytes:
    """Return a FeatureCollection with one feature to a line."""
    from shapely.geometry import mapping

    lines = []
    for shape, attributes in layer.features:
        geometry = None if shape is None else mapping(shape)
        feature = {"type": "Feature", "properties": attributes, "geometry": geometry}
        lines.append(json.dumps(feature, ensure_ascii=False))
    body = ",\n".join(lines)
    return f'{{"type": "FeatureCollection", "name": {json.dumps(layer.name)}, "features": [\n{body}\n]}}\n'.encode()
