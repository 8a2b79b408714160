"""Writing a layer through GDAL, by way of pyogrio, for the two binary formats: GeoPackage and shapefile."""

from pathlib import Path
from typing import Any

from .layers import FeatureLayer, spell


def write_layer(path: Path, layer: FeatureLayer, driver: str, **options: Any) -> None:
    """Write a layer with one of GDAL's drivers. `options` go to `pyogrio.raw.write`."""
    import numpy
    import shapely
    from pyogrio.raw import write

    shapes = [feature.shape for feature in layer.features]
    geometry_types = {shape.geom_type for shape in shapes if shape is not None} or {"Point"}
    geometry_type = geometry_types.pop() if len(geometry_types) == 1 else "Unknown"
    columns = [layer.column(title) for title in layer.titles]
    null_masks = []
    for column in columns:
        null_masks.append(numpy.array([value is None for value in column]))
    write(
        str(path),
        shapely.to_wkb(numpy.array(shapes, dtype=object)),
        [_as_array(column) for column in columns],
        layer.titles,
        field_mask=null_masks,
        layer=layer.name,
        driver=driver,
        geometry_type=geometry_type,
        crs=layer.crs,
        encoding="UTF-8",
        **options,
    )


def _as_array(column: list[Any]) -> Any:
    """Return a NumPy array of integers, reals or text. A None becomes 0 or "", which the mask of nulls then hides."""
    import numpy

    types = {type(value) for value in column if value is not None}
    if types and types <= {int, float}:
        dtype = float if float in types else numpy.int64
        return numpy.array([value or 0 for value in column], dtype=dtype)
    return numpy.array([spell(value).replace("\0", " ") for value in column], dtype=object)
