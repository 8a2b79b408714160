"""Reading KML and its zipped form, KMZ, and writing KML. It is always in WGS 84. Links to files are not followed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from surveys.formats.errors import FileError
from surveys.formats.zip_files import open_zip, read_member

from .layers import MAX_UNPACKED_BYTES, Feature, FeatureLayer, Geometry, check_feature_count, parts, spell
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


def read(name: str, content: bytes) -> list[FeatureLayer]:
    """Read a layer from each folder that holds placemarks."""
    return _read_documents(name, [parse_xml(name, content)])


def read_zipped(name: str, content: bytes) -> list[FeatureLayer]:
    """Read every KML file in a KMZ, since the main one may do no more than link to the rest."""
    archive = open_zip(name, content, MAX_UNPACKED_BYTES)
    roots = []
    for member in archive.namelist():
        if member.lower().endswith(".kml") and not member.startswith("__MACOSX/"):
            roots.append(parse_xml(f"{name}, {member}", read_member(name, archive, member)))
    return _read_documents(name, roots)


def _read_documents(name: str, roots: list[Element]) -> list[FeatureLayer]:
    placemark_count = sum(len(list(root.iter("Placemark"))) for root in roots)
    check_feature_count(name, placemark_count)
    if not placemark_count and any(root.find(".//NetworkLink") is not None for root in roots):
        raise FileError(f"{name}: it only links to places kept elsewhere. Save the places themselves as KML.")
    layers = []
    for root in roots:
        layers += [_read_folder(name, element) for element in root.iter() if element.find("Placemark") is not None]
    return layers


def _read_folder(name: str, folder: Element) -> FeatureLayer:
    title = (folder.findtext("name") or "").strip() or "places"
    features = []
    for number, placemark in enumerate(folder.findall("Placemark"), 1):
        shape = _read_shape(f"{name}, {title}, feature {number}", placemark)
        features.append(XmlFeature(shape, child_texts(placemark, ("name", "description")), _read_fields(placemark)))
    return layer_of(title, features)


def _read_fields(placemark: Element) -> dict[str, str]:
    """Return a placemark's custom fields, which KML has two ways to store."""
    fields = {}
    for data in placemark.iterfind("ExtendedData/Data"):
        fields[data.get("name", "")] = data.findtext("value") or ""
    for data in placemark.iterfind("ExtendedData/*/SimpleData"):
        fields[data.get("name", "")] = data.text or ""
    return fields


def _read_shape(place: str, placemark: Element) -> Geometry | None:
    import shapely

    try:
        shapes = list(_simple_shapes(place, placemark))
    except FileError:
        raise  # It is a ValueError too, and has its own message.
    except (ValueError, shapely.errors.ShapelyError):
        raise FileError(f"{place}: its shape has too few points.") from None
    if len(shapes) > 1:
        return shapely.GeometryCollection(shapes)
    return shapes[0] if shapes else None


def _simple_shapes(place: str, placemark: Element) -> Iterator[Geometry]:
    import shapely

    for point in placemark.iterfind(".//Point/coordinates"):
        yield from map(shapely.Point, _read_positions(place, point))
    # These paths leave out the rings that bound a polygon.
    for path in (".//LineString", "LinearRing", ".//MultiGeometry/LinearRing"):
        for line in placemark.iterfind(f"{path}/coordinates"):
            positions = _read_positions(place, line)
            yield shapely.LineString(positions if len(positions) > 1 else None)
    # A recorded track is not read. An empty line stands for it, so that it is not taken for a place with no position.
    for track in placemark.iter("Track"):
        if len(track):
            yield shapely.LineString()
    for polygon in placemark.iter("Polygon"):
        holes = [_read_positions(place, ring) for ring in polygon.iterfind("innerBoundaryIs/LinearRing/coordinates")]
        for ring in polygon.iterfind("outerBoundaryIs/LinearRing/coordinates"):
            yield shapely.Polygon(_read_positions(place, ring), holes)


def _read_positions(place: str, coordinates: Element) -> list[tuple[float, float]]:
    """Parse `longitude,latitude[,altitude]` tuples that are separated by white space. Altitudes are dropped."""
    text = " ".join((coordinates.text or "").split())
    # The standard allows no space beside a comma, but Google Earth does.
    text = re.sub(" ?, ?", ",", text)
    tuples = [position.split(",") for position in text.split()]
    for numbers in tuples:
        if len(numbers) not in (2, 3):
            raise FileError(f"{place}: '{','.join(numbers)[:40]}' is not longitude,latitude with decimal points.")
    return [(parse_degrees(place, numbers[0]), parse_degrees(place, numbers[1])) for numbers in tuples]


def write(layer: FeatureLayer) -> bytes:
    start = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{text_element("name", layer.name)}\n'
    # Without a style, Google Earth hides the ground under a polygon.
    style = '<Style id="outline"><PolyStyle><fill>0</fill></PolyStyle></Style>\n'
    placemarks = [_placemark_xml(feature) for feature in layer.features]
    return "".join([DECLARATION, start, style, *placemarks, "</Document></kml>\n"]).encode()


def _placemark_xml(feature: Feature) -> str:
    fields = ""
    for title, value in feature.attributes.items():
        fields += f'<Data name="{escape(title)}"><value>{escape(value)}</value></Data>'
    shapes = [f"<Point>{_coordinates_xml(point)}</Point>" for point in parts(feature.shape, "Point")]
    shapes += [_polygon_xml(polygon) for polygon in parts(feature.shape, "Polygon")]
    geometry = "".join(shapes)
    if len(shapes) > 1:
        geometry = f"<MultiGeometry>{geometry}</MultiGeometry>"
    heading = f"{name_element(feature)}<styleUrl>#outline</styleUrl>"
    return f"<Placemark>{heading}<ExtendedData>{fields}</ExtendedData>{geometry}</Placemark>\n"


def _polygon_xml(polygon: Geometry) -> str:
    rings = f"<outerBoundaryIs><LinearRing>{_coordinates_xml(polygon.exterior)}</LinearRing></outerBoundaryIs>"
    for hole in polygon.interiors:
        rings += f"<innerBoundaryIs><LinearRing>{_coordinates_xml(hole)}</LinearRing></innerBoundaryIs>"
    return f"<Polygon>{rings}</Polygon>"


def _coordinates_xml(shape: Geometry) -> str:
    positions = " ".join(f"{spell(x)},{spell(y)}" for x, y in shape.coords)
    return f"<coordinates>{positions}</coordinates>"
