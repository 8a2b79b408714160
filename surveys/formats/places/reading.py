"""A file of places as tables to import, or as the outline of an area."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from math import dist
from typing import Any

from surveys.formats.errors import FileError
from surveys.formats.tables import MAX_CELLS, Table

from .formats import read_layers
from .layers import Layer, NeedsCrs, parts, spell
from .systems import system, to_wgs84

POSITION = ["latitude", "longitude"]
CLOSED_WITHIN_DEGREES = 0.001


def read_places(name: str, content: bytes, crs: str | None = None) -> list[Table]:
    """A table for each layer of points or polygons. `crs` serves only for layers that state no system."""
    with _shallow(name):
        tables = [table for layer in read_layers(name, content) if (table := _table(name, layer, crs))]
    if not tables:
        raise FileError(f"{name}: it holds no points or polygons. Tracks and other lines are not places.")
    return tables


def read_outline(name: str, content: bytes, crs: str | None = None) -> dict[str, Any]:
    """The file's polygons, or failing those its closed lines, as GeoJSON in WGS 84."""
    import shapely

    def every(kind: str) -> list[list[Any]]:
        found = []
        for layer in layers:
            numbered = [(at, f.shape) for at, f in enumerate(layer.features, 1) if parts(f.shape, kind)]
            found += [parts(shape, kind) for shape in _placed(f"{name}, {layer.name}", numbered, layer.crs, crs)]
        return found

    with _shallow(name):
        layers = read_layers(name, content)
        groups = every("Polygon") or [_enclosed(lines) for lines in every("LineString")]
    if not (polygons := [polygon for group in groups for polygon in group]):
        raise FileError(f"{name}: a boundary must be made of polygons, or of tracks that end where they start.")
    features = [{"type": "Feature", "geometry": shapely.geometry.mapping(polygon)} for polygon in polygons]
    return {"type": "FeatureCollection", "features": features}


def placed_features(name: str, content: bytes, crs: str | None = None) -> list[tuple[str, Any, dict[str, Any]]]:
    """Each feature's place in the file, its shape in WGS 84, and its attributes."""
    found = []
    with _shallow(name):
        for layer in (layers := read_layers(name, content)):
            place = f"{name}, {_clean(layer.name)}" if len(layers) > 1 else name
            shapes = _placed(place, list(enumerate((f.shape for f in layer.features), 1)), layer.crs, crs)
            for at, (shape, feature) in enumerate(zip(shapes, layer.features, strict=True), 1):
                found.append((f"{place}, feature {at}", shape, feature.attributes))
    return found


@contextmanager
def _shallow(name: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise FileError(f"{name}: its parts are nested too deeply to read.") from None


def _enclosed(lines: list[Any]) -> list[Any]:
    """A ring within another is a hole. A walked track crosses itself, so it is mended."""
    import shapely

    closed = [c for line in lines if len(c := line.coords) > 3 and dist(c[0], c[-1]) <= CLOSED_WITHIN_DEGREES]
    areas = [shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False) for ring in closed]
    return parts(reduce(shapely.symmetric_difference, areas), "Polygon") if areas else []


def _table(name: str, layer: Layer, crs: str | None) -> Table | None:
    place, titles = f"{name}, {_clean(layer.name)}", layer.titles
    numbered = [(at, point) for at, f in enumerate(layer.features, 1) for point in _points(place, at, f.shape)]
    if all(point is None for _, point in numbered):
        return None
    if len(numbered) * (len(titles) + 2) > MAX_CELLS:
        raise FileError(f"{place}: the layer has more than the limit of {MAX_CELLS:,} cells.")
    rows = []
    for (at, _), point in zip(numbered, _placed(place, numbered, layer.crs, crs), strict=True):
        attributes = layer.features[at - 1].attributes
        position = ["", ""] if point is None else [spell(point.y), spell(point.x)]
        rows.append([_clean(spell(attributes.get(title))) for title in titles] + position)
    return Table(place, _header(titles), rows, [at for at, _ in numbered], ",")


def _points(place: str, at: int, shape: Any) -> list[Any]:
    """What stands for a feature: its points, a point within its polygons, None if it has no shape, or nothing."""
    import numpy
    import shapely

    if shape is None or (shape.is_empty and "Line" not in shape.geom_type):
        return [None]
    if (points := parts(shape, "Point")) or not (polygons := parts(shape, "Polygon")):
        return points
    if not numpy.isfinite(shapely.get_coordinates(polygons)).all():
        raise FileError(f"{place}, feature {at}: a coordinate is not a number.")
    largest = max(polygons, key=lambda polygon: polygon.area)
    return [largest.centroid if largest.is_valid and largest.contains(largest.centroid) else largest.point_on_surface()]


def _placed(place: str, numbered: list[tuple[int, Any]], stated: str | None, given: str | None) -> list[Any]:
    """The shapes in WGS 84."""
    import shapely

    if not numbered:
        return []
    if not (text := stated or given):
        raise NeedsCrs(f"{place}: the file does not state its coordinate system. Give one, such as EPSG:26910.")
    try:
        source = system(text)
        shapes = to_wgs84([shape for _, shape in numbered], source)
    except ValueError as error:
        raise FileError(f"{place}: {error}") from None
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(wrong := owners[~(abs(points) <= (180, 90)).all(axis=1)]):
        expected = "longitude and latitude, in that order" if source.is_geographic else f"within {source.name}"
        raise FileError(f"{place}, feature {numbered[wrong[0]][0]}: the coordinates must be {expected}.")
    return shapes


def _clean(text: str) -> str:
    """Without what a database cannot store."""
    return unicodedata.normalize("NFC", re.sub("[\0\ud800-\udfff]", "", text)).strip()


def _header(titles: list[str]) -> list[str]:
    """The shape gives the position. Attributes that repeat it are often stale, so they give up their names."""
    header, taken = [], set(POSITION)
    for at, raw in enumerate(titles, 1):
        title = " ".join(_clean(str(raw)).split()) or "field"
        while title.casefold() in taken:
            title = f"{title} (field {at})"
        taken.add(title.casefold())
        header.append(title)
    return header + POSITION
