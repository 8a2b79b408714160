"""Places in GPX, GeoJSON, KML, GeoPackage and zipped shapefiles.

Every reader gives `Layer`s in the file's own coordinates, and every writer takes one in WGS 84.
"""

from .formats import is_places
from .layers import NeedsCrs
from .reading import read_outline, read_places

__all__ = ["NeedsCrs", "is_places", "read_outline", "read_places"]
