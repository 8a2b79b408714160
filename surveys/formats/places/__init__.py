"""Reading and writing GIS files: GPX, GeoJSON, KML, GeoPackage and zipped shapefiles.

Each format has a module, whose `read` gives layers in the file's own coordinates and whose `write` takes one layer.
`reading` and `writing` choose among them, and convert to and from WGS 84. Shapely, pyproj and GDAL are slow to load,
so they are imported inside the functions that use them.
"""

from .file_types import is_places
from .layers import NeedsCrs
from .reading import read_outline, read_places

__all__ = ["NeedsCrs", "is_places", "read_outline", "read_places"]
