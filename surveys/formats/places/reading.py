"""Reading a GIS file in WGS 84: as tables to import, as the outline of an area, or as a list of features.

Throughout, `crs` is the coordinate system that the user gave, which serves only for layers that state none. `place`
is where in the file something is, as in "sites.zip, stations, feature 3", and starts any error message about it.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from math import dist
from typing import Any, NamedTuple

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS, TextTable
from surveys.formats.values import single_spaced

from .crs import system, to_wgs84
from .file_types import read_layers
from .layers import FeatureLayer, Geometry, NeedsCrs, parts, spell

POSITION_TITLES = ["latitude", "longitude"]
CLOSED_WITHIN_DEGREES = 0.001
"""A line counts as a ring if its ends are this close, which is about 100 m."""


class PlacedFeature(NamedTuple):
    place: str
    shape: Geometry | None
    attributes: dict[str, Any]


class _NumberedShape(NamedTuple):
    number: int
    """The number, from 1, of the feature that it came from."""
    shape: Geometry | None


def read_places(name: str, content: bytes, crs: str | None = None) -> list[TextTable]:
    """Return a table for each layer of points or polygons: its attributes, and then latitude and longitude."""
    tables = []
    with _refusing_deep_nesting(name):
        for layer in read_layers(name, content):
            table = _layer_as_table(name, layer, crs)
            if table is not None:
                tables.append(table)
    if not tables:
        raise FileError(f"{name}: it holds no points or polygons. Tracks and other lines are not places.")
    return tables


def read_outline(name: str, content: bytes, crs: str | None = None) -> dict[str, Any]:
    """Return the file's polygons, or failing those the areas that its closed lines enclose, as GeoJSON."""
    import shapely

    polygons = []
    with _refusing_deep_nesting(name):
        layers = read_layers(name, content)
        for shape in _shapes_containing("Polygon", name, layers, crs):
            polygons += parts(shape, "Polygon")
        if not polygons:
            for shape in _shapes_containing("LineString", name, layers, crs):
                polygons += _enclosed_polygons(parts(shape, "LineString"))
    if not polygons:
        raise FileError(f"{name}: a boundary must be made of polygons, or of tracks that end where they start.")
    features = [{"type": "Feature", "geometry": shapely.geometry.mapping(polygon)} for polygon in polygons]
    return {"type": "FeatureCollection", "features": features}


def placed_features(name: str, content: bytes, crs: str | None = None) -> list[PlacedFeature]:
    """Return every feature of every layer, with its place in the file."""
    features = []
    with _refusing_deep_nesting(name):
        layers = read_layers(name, content)
        for layer in layers:
            place = f"{name}, {_storable(layer.name)}" if len(layers) > 1 else name
            shapes = _in_wgs84(place, _numbered_shapes(layer), layer.crs or crs)
            for number, (shape, feature) in enumerate(zip(shapes, layer.features, strict=True), 1):
                features.append(PlacedFeature(f"{place}, feature {number}", shape, feature.attributes))
    return features


@contextmanager
def _refusing_deep_nesting(name: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise FileError(f"{name}: its parts are nested too deeply to read.") from None


def _numbered_shapes(layer: FeatureLayer) -> list[_NumberedShape]:
    return [_NumberedShape(number, feature.shape) for number, feature in enumerate(layer.features, 1)]


def _shapes_containing(kind: str, name: str, layers: list[FeatureLayer], crs: str | None) -> list[Geometry]:
    """Return, in WGS 84, the shapes of the features that have a part of this kind."""
    shapes = []
    for layer in layers:
        matching = [numbered for numbered in _numbered_shapes(layer) if parts(numbered.shape, kind)]
        shapes += _in_wgs84(f"{name}, {layer.name}", matching, layer.crs or crs)
    return shapes


def _enclosed_polygons(lines: list[Geometry]) -> list[Geometry]:
    """Return the polygons that the closed ones among these lines enclose. A ring within another is a hole."""
    import shapely

    areas = []
    for line in lines:
        points = line.coords
        if len(points) > 3 and dist(points[0], points[-1]) <= CLOSED_WITHIN_DEGREES:
            # A walked track crosses itself, so it is mended.
            areas.append(shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False))
    if not areas:
        return []
    return parts(reduce(shapely.symmetric_difference, areas), "Polygon")


def _layer_as_table(name: str, layer: FeatureLayer, crs: str | None) -> TextTable | None:
    """Return a table with a row for each point that stands for a feature, or None if the layer has no such point."""
    place = f"{name}, {_storable(layer.name)}"
    titles = layer.titles
    numbered_points = []
    for number, shape in _numbered_shapes(layer):
        for point in _representative_points(f"{place}, feature {number}", shape):
            numbered_points.append(_NumberedShape(number, point))
    if all(point is None for _, point in numbered_points):
        return None
    if len(numbered_points) * (len(titles) + len(POSITION_TITLES)) > MAX_CELLS:
        raise FileError(f"{place}: the layer has more than the limit of {MAX_CELLS:,} cells.")

    numbers = [number for number, _ in numbered_points]
    points = _in_wgs84(place, numbered_points, layer.crs or crs)
    rows = []
    for number, point in zip(numbers, points, strict=True):
        attributes = layer.features[number - 1].attributes
        cells = [_storable(spell(attributes.get(title))) for title in titles]
        position = ["", ""] if point is None else [spell(point.y), spell(point.x)]
        rows.append(cells + position)
    return TextTable(place, _header(titles), rows, numbers, ",")


def _representative_points(place: str, shape: Geometry | None) -> list[Geometry | None]:
    """Return a feature's points, or else one point within its largest polygon.

    A feature with no shape gives [None], for a row with no position. A line gives [], for no row.
    """
    import numpy
    import shapely

    if shape is None or (shape.is_empty and "Line" not in shape.geom_type):
        return [None]
    points = parts(shape, "Point")
    if points:
        return points
    polygons = parts(shape, "Polygon")
    if not polygons:
        return []
    if not numpy.isfinite(shapely.get_coordinates(polygons)).all():
        raise FileError(f"{place}: a coordinate is not a number.")
    largest = max(polygons, key=lambda polygon: polygon.area)
    if largest.is_valid and largest.contains(largest.centroid):
        return [largest.centroid]
    return [largest.point_on_surface()]


def _in_wgs84(place: str, numbered_shapes: list[_NumberedShape], crs: str | None) -> list[Geometry | None]:
    """Convert shapes from `crs` to WGS 84. Raises NeedsCrs without one, and FileError if a shape is off the globe."""
    import shapely

    if not numbered_shapes:
        return []
    if not crs:
        raise NeedsCrs(f"{place}: the file does not state its coordinate system. Give one, such as EPSG:26910.")
    try:
        source = system(crs)
        shapes = to_wgs84([shape for _, shape in numbered_shapes], source)
    except ValueError as error:
        raise FileError(f"{place}: {error}") from None

    coordinates, shape_indexes = shapely.get_coordinates(shapes, return_index=True)
    is_on_globe = (abs(coordinates) <= (180, 90)).all(axis=1)
    if not is_on_globe.all():
        first_bad = numbered_shapes[shape_indexes[~is_on_globe][0]]
        expected = "longitude and latitude, in that order" if source.is_geographic else f"within {source.name}"
        raise FileError(f"{place}, feature {first_bad.number}: the coordinates must be {expected}.")
    return shapes


def _storable(text: str) -> str:
    """Trim a text, and drop the null characters and lone surrogates that a database cannot store."""
    return unicodedata.normalize("NFC", re.sub("[\0\ud800-\udfff]", "", text)).strip()


def _header(attribute_titles: list[str]) -> list[str]:
    """Return a distinct title for each attribute, and then latitude and longitude.

    The shape gives the position. Attributes that repeat it are often stale, so they give up their names.
    """
    header = []
    taken = set(POSITION_TITLES)
    for number, raw_title in enumerate(attribute_titles, 1):
        title = single_spaced(_storable(str(raw_title))) or "field"
        while title.casefold() in taken:
            title = f"{title} (field {number})"
        taken.add(title.casefold())
        header.append(title)
    return header + POSITION_TITLES
