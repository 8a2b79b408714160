"""Reading GPX 1.0 and 1.1, and writing GPX 1.1. It is the format of GPS receivers, and is always in WGS 84."""

from xml.etree.ElementTree import Element

from .layers import Feature, FeatureLayer, Geometry, check_feature_count, parts, spell
from .xml_documents import (
    DECLARATION,
    XmlFeature,
    child_texts,
    escape,
    layer_of,
    name_element,
    parse_degrees,
    parse_xml,
    text_element,
)

_WAYPOINT_TAGS = ("name", "cmt", "desc", "ele", "time", "sym", "type")
_ROOT_TAG = '<gpx version="1.1" creator="Owlsite" xmlns="http://www.topografix.com/GPX/1/1" xmlns:owl="urn:owlsite">\n'


def read(name: str, content: bytes) -> list[FeatureLayer]:
    """Read two layers: the waypoints, and the routes and tracks as lines."""
    root = parse_xml(name, content)
    # A route repeats the waypoints that it joins, so its points are places only where there are no others.
    points = root.findall("wpt") or root.findall("rte/rtept")
    # A path is a list of segments, and a segment a list of points. A route has one segment.
    paths = [[route.findall("rtept")] for route in root.findall("rte")]
    for track in root.findall("trk"):
        paths.append([segment.findall("trkpt") for segment in track.findall("trkseg")])
    check_feature_count(name, len(points) + len(paths))

    waypoints = [_read_waypoint(f"{name}, waypoint {number}", point) for number, point in enumerate(points, 1)]
    tracks = [_read_path(f"{name}, track {number}", path) for number, path in enumerate(paths, 1)]
    return [layer_of("waypoints", waypoints), FeatureLayer("tracks", tracks)]


def _read_waypoint(place: str, point: Element) -> XmlFeature:
    import shapely

    shape = shapely.Point(_read_position(place, point))
    return XmlFeature(shape, child_texts(point, _WAYPOINT_TAGS), _read_extensions(point))


def _read_path(place: str, segments: list[list[Element]]) -> Feature:
    import shapely

    lines = []
    for segment in segments:
        positions = [_read_position(place, point) for point in segment]
        if len(positions) > 1:
            lines.append(positions)
    return Feature(shapely.MultiLineString(lines), {})


def _read_position(place: str, point: Element) -> tuple[float, float]:
    return parse_degrees(place, point.get("lon")), parse_degrees(place, point.get("lat"))


def _read_extensions(point: Element) -> dict[str, str]:
    """Return the innermost elements under `<extensions>`. A `<field>`, as Owlsite writes, counts even when empty."""
    fields = {}
    for element in point.iterfind("extensions//*"):
        has_children = len(element) > 0
        if not has_children and (element.text or element.tag == "field"):
            fields[element.get("name", element.tag)] = element.text or ""
    return fields


def write(layer: FeatureLayer) -> bytes:
    """Write points as waypoints. GPX has no polygons, so each becomes a track with a segment for each ring."""
    waypoints = []
    tracks = []
    for feature in layer.features:
        waypoints += [_waypoint_xml(point, feature) for point in parts(feature.shape, "Point")]
        tracks += [_track_xml(polygon, feature) for polygon in parts(feature.shape, "Polygon")]
    return "".join([DECLARATION, _ROOT_TAG, *waypoints, *tracks, "</gpx>\n"]).encode()


def _waypoint_xml(point: Geometry, feature: Feature) -> str:
    labels = name_element(feature) + text_element("desc", feature.attributes.get("notes"))
    fields = ""
    for title, value in feature.attributes.items():
        fields += f'<owl:field name="{escape(title)}">{escape(value)}</owl:field>'
    return f"<wpt {_position_xml(point.x, point.y)}>{labels}<extensions>{fields}</extensions></wpt>\n"


def _track_xml(polygon: Geometry, feature: Feature) -> str:
    segments = ""
    for ring in (polygon.exterior, *polygon.interiors):
        points = "".join(f"<trkpt {_position_xml(x, y)}/>" for x, y in ring.coords)
        segments += f"<trkseg>{points}</trkseg>"
    return f"<trk>{name_element(feature)}{segments}</trk>\n"


def _position_xml(longitude: float, latitude: float) -> str:
    # The schema's longitudes stop short of 180.
    if longitude == 180:
        longitude = -180
    return f'lat="{spell(latitude)}" lon="{spell(longitude)}"'
