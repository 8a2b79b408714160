"""GPX 1.0 and 1.1, which are always in WGS 84."""

from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from .layers import Feature, Layer, check_count, parts, spell
from .markup import DECLARATION, Marker, children, escape, label, layer_of, number, parse, tag

_ELEMENTS = ("name", "cmt", "desc", "ele", "time", "sym", "type")


def read(name: str, content: bytes) -> list[Layer]:
    import shapely

    root = parse(name, content)
    routes = root.findall("rte")
    # A route repeats the waypoints that it joins, so its points are places only where there are no others.
    points = root.findall("wpt") or root.findall("rte/rtept")
    paths = [[route.findall("rtept")] for route in routes]
    paths += [[segment.findall("trkpt") for segment in track.findall("trkseg")] for track in root.findall("trk")]
    check_count(name, len(points) + len(paths))
    markers: list[Marker] = [
        (shapely.Point(_position(f"{name}, waypoint {at}", point)), children(point, _ELEMENTS), _extensions(point))
        for at, point in enumerate(points, 1)
    ]
    tracks = []
    for at, segments in enumerate(paths, 1):
        lines = [[_position(f"{name}, track {at}", point) for point in segment] for segment in segments]
        tracks.append(Feature(shapely.MultiLineString([line for line in lines if len(line) > 1]), {}))
    return [layer_of("waypoints", markers), Layer("tracks", tracks)]


def _position(place: str, point: Element) -> tuple[float, float]:
    return number(place, point.get("lon")), number(place, point.get("lat"))


def _extensions(point: Element) -> dict[str, str]:
    leaves = (leaf for leaf in point.iterfind("extensions//*") if len(leaf) == 0)
    return {leaf.get("name", leaf.tag): leaf.text or "" for leaf in leaves if leaf.text or leaf.tag == "field"}


def write(layer: Layer) -> bytes:
    """Points are waypoints. GPX has no polygons, so each is a track with a segment for each ring."""
    points = [_waypoint(point, feature) for feature in layer.features for point in parts(feature.shape, "Point")]
    tracks = [
        f"<trk>{tag('name', label(feature))}{_segments([polygon.exterior, *polygon.interiors])}</trk>\n"
        for feature in layer.features
        for polygon in parts(feature.shape, "Polygon")
    ]
    root = '<gpx version="1.1" creator="Owlsite" xmlns="http://www.topografix.com/GPX/1/1" xmlns:owl="urn:owlsite">\n'
    return "".join([DECLARATION, root, *points, *tracks, "</gpx>\n"]).encode()


def _at(longitude: float, latitude: float) -> str:
    # The schema's longitudes stop short of 180.
    return f'lat="{spell(latitude)}" lon="{spell(-180 if longitude == 180 else longitude)}"'


def _waypoint(point: Any, feature: Feature) -> str:
    shown = tag("name", label(feature)) + tag("desc", feature.attributes.get("notes"))
    fields = "".join(f'<owl:field name="{escape(t)}">{escape(v)}</owl:field>' for t, v in feature.attributes.items())
    return f"<wpt {_at(point.x, point.y)}>{shown}<extensions>{fields}</extensions></wpt>\n"


def _segments(rings: Iterable[Any]) -> str:
    return "".join(f"<trkseg>{''.join(f'<trkpt {_at(x, y)}/>' for x, y in ring.coords)}</trkseg>" for ring in rings)
