"""A layer as a file."""

from collections.abc import Callable
from typing import NamedTuple

from . import geojson, geopackage, gpx, kml, shapefile
from .layers import WGS84, Feature, Layer
from .systems import from_wgs84, system


class Format(NamedTuple):
    label: str
    suffix: str
    content_type: str
    write: Callable[[Layer], bytes]
    states_crs: bool = False


FORMATS = {
    "gpx": Format("GPX", "gpx", "application/gpx+xml", gpx.write),
    "kml": Format("KML", "kml", "application/vnd.google-earth.kml+xml", kml.write),
    "geojson": Format("GeoJSON", "geojson", "application/geo+json", geojson.write),
    "geopackage": Format("GeoPackage", "gpkg", "application/geopackage+sqlite3", geopackage.write, True),
    "shapefile": Format("Shapefile", "zip", "application/zip", shapefile.write, True),
}


def write_places(layer: Layer, form: Format, crs: str | None = None) -> bytes:
    """A layer of points or of polygons in WGS 84, converted to `crs`. Raises ValueError if that cannot be done."""
    import numpy
    import shapely

    target = system(crs or WGS84)
    if not form.states_crs and not target.equals(WGS84, ignore_axis_order=True):
        raise ValueError(f"{form.label} is always in WGS 84. Leave this empty, or choose a GeoPackage or shapefile.")
    # GeoJSON and KML want outer rings anticlockwise.
    shapes = list(shapely.orient_polygons(from_wgs84([feature.shape for feature in layer.features], target)))
    if not numpy.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError(f"Some of the places lie outside the region of {target.name}.")
    features = [Feature(shape, feature.attributes) for shape, feature in zip(shapes, layer.features, strict=True)]
    return form.write(Layer(layer.name, features, target.srs))
