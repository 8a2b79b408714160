"""Writing a layer as a GIS file, in the format and the coordinate system that the user chooses."""

from collections.abc import Callable
from typing import NamedTuple

from . import geojson, geopackage, gpx, kml, shapefile
from .crs import from_wgs84, system
from .layers import WGS84, Feature, FeatureLayer


class GisFormat(NamedTuple):
    label: str
    suffix: str
    content_type: str
    write: Callable[[FeatureLayer], bytes]
    states_crs: bool = False
    """Whether a file can say which coordinate system it is in. One that cannot is always in WGS 84."""


FORMATS = {
    "gpx": GisFormat("GPX", "gpx", "application/gpx+xml", gpx.write),
    "kml": GisFormat("KML", "kml", "application/vnd.google-earth.kml+xml", kml.write),
    "geojson": GisFormat("GeoJSON", "geojson", "application/geo+json", geojson.write),
    "geopackage": GisFormat("GeoPackage", "gpkg", "application/geopackage+sqlite3", geopackage.write, states_crs=True),
    "shapefile": GisFormat("Shapefile", "zip", "application/zip", shapefile.write, states_crs=True),
}


def write_places(layer: FeatureLayer, file_format: GisFormat, crs: str | None = None) -> bytes:
    """Return a file of a layer of points or of polygons, converted from WGS 84 to `crs`.

    Raises ValueError, with a message for the user, if the layer cannot be written in that system.
    """
    import numpy
    import shapely

    target = system(crs or WGS84)
    if not file_format.states_crs and not target.equals(WGS84, ignore_axis_order=True):
        advice = "Leave this empty, or choose a GeoPackage or shapefile."
        raise ValueError(f"{file_format.label} is always in WGS 84. {advice}")
    shapes = from_wgs84([feature.shape for feature in layer.features], target)
    # GeoJSON and KML want outer rings anticlockwise.
    shapes = list(shapely.orient_polygons(shapes))
    if not numpy.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError(f"Some of the places lie outside the region of {target.name}.")
    features = [Feature(shape, feature.attributes) for shape, feature in zip(shapes, layer.features, strict=True)]
    return file_format.write(FeatureLayer(layer.name, features, target.srs))
