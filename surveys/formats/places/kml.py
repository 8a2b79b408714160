"""KML and its zipped form, KMZ, which are always in WGS 84. Links to other files are not followed."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from surveys.formats.archives import open_zip, read_member
from surveys.formats.errors import FileError

from .layers import MAX_UNPACKED_BYTES, Feature, Layer, check_count, parts, spell
from .markup import DECLARATION, Marker, children, escape, label, layer_of, number, parse, tag


def read_zipped(name: str, content: bytes) -> list[Layer]:
    """Every KML file in the archive, since the main one may do no more than link to the rest."""
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    members = [m for m in archive.namelist() if m.lower().endswith(".kml") and not m.startswith("__MACOSX/")]
    return _layers(name, [parse(f"{name}, {member}", read_member(name, archive, member)) for member in members])


def read(name: str, content: bytes) -> list[Layer]:
    return _layers(name, [parse(name, content)])


def _layers(name: str, roots: list[Element]) -> list[Layer]:
    count = sum(1 for root in roots for _ in root.iter("Placemark"))
    check_count(name, count)
    if not count and any(root.find(".//NetworkLink") is not None for root in roots):
        raise FileError(f"{name}: it only links to places kept elsewhere. Save the places themselves as KML.")
    layers = []
    for folder in (element for root in roots for element in root.iter()):
        if placemarks := folder.findall("Placemark"):
            title = (folder.findtext("name") or "").strip() or "places"
            markers = [_marker(f"{name}, {title}, feature {at}", mark) for at, mark in enumerate(placemarks, 1)]
            layers.append(layer_of(title, markers))
    return layers


def _marker(place: str, placemark: Element) -> Marker:
    import shapely

    fields = {data.get("name", ""): data.findtext("value") or "" for data in placemark.iterfind("ExtendedData/Data")}
    fields |= {data.get("name", ""): data.text or "" for data in placemark.iterfind("ExtendedData/*/SimpleData")}
    try:
        shapes = list(_shapes(place, placemark))
    except FileError:
        raise
    except (ValueError, shapely.errors.ShapelyError):
        raise FileError(f"{place}: its shape has too few points.") from None
    shape = shapely.GeometryCollection(shapes) if len(shapes) > 1 else next(iter(shapes), None)
    return shape, children(placemark, ("name", "description")), fields


def _shapes(place: str, placemark: Element) -> Iterator[Any]:
    import shapely

    for point in placemark.iterfind(".//Point/coordinates"):
        yield from map(shapely.Point, _positions(place, point))
    for path in (".//LineString", "LinearRing", ".//MultiGeometry/LinearRing"):
        for line in placemark.iterfind(f"{path}/coordinates"):
            positions = _positions(place, line)
            yield shapely.LineString(positions if len(positions) > 1 else None)
    for track in placemark.iter("Track"):
        if len(track):
            yield shapely.LineString()
    for polygon in placemark.iter("Polygon"):
        holes = [_positions(place, ring) for ring in polygon.iterfind("innerBoundaryIs/LinearRing/coordinates")]
        for ring in polygon.iterfind("outerBoundaryIs/LinearRing/coordinates"):
            yield shapely.Polygon(_positions(place, ring), holes)


def _positions(place: str, coordinates: Element) -> list[tuple[float, float]]:
    # The standard allows no space beside a comma, but Google Earth does.
    tuples = [text.split(",") for text in re.sub(" ?, ?", ",", " ".join((coordinates.text or "").split())).split()]
    for found in tuples:
        if not 2 <= len(found) <= 3:
            raise FileError(f"{place}: '{','.join(found)[:40]}' is not longitude,latitude with decimal points.")
    return [(number(place, found[0]), number(place, found[1])) for found in tuples]


def write(layer: Layer) -> bytes:
    start = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{tag("name", layer.name)}\n'
    # Without a style, Google Earth hides the ground under a polygon.
    style = '<Style id="outline"><PolyStyle><fill>0</fill></PolyStyle></Style>\n'
    return "".join([DECLARATION, start, style, *map(_placemark, layer.features), "</Document></kml>\n"]).encode()


def _placemark(feature: Feature) -> str:
    fields = "".join(
        f'<Data name="{escape(t)}"><value>{escape(v)}</value></Data>' for t, v in feature.attributes.items()
    )
    shapes = [f"<Point>{_coordinates(point)}</Point>" for point in parts(feature.shape, "Point")]
    shapes += map(_polygon, parts(feature.shape, "Polygon"))
    shape = f"<MultiGeometry>{''.join(shapes)}</MultiGeometry>" if len(shapes) > 1 else "".join(shapes)
    shown = f"{tag('name', label(feature))}<styleUrl>#outline</styleUrl>"
    return f"<Placemark>{shown}<ExtendedData>{fields}</ExtendedData>{shape}</Placemark>\n"


def _polygon(polygon: Any) -> str:
    rings = [("outerBoundaryIs", polygon.exterior), *(("innerBoundaryIs", ring) for ring in polygon.interiors)]
    body = "".join(f"<{side}><LinearRing>{_coordinates(ring)}</LinearRing></{side}>" for side, ring in rings)
    return f"<Polygon>{body}</Polygon>"


def _coordinates(shape: Any) -> str:
    return f"<coordinates>{' '.join(f'{spell(x)},{spell(y)}' for x, y in shape.coords)}</coordinates>"
