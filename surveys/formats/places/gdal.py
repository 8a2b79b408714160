"""Writing a layer through GDAL."""

from pathlib import Path
from typing import Any

from .layers import Layer, spell


def write_layer(path: Path, layer: Layer, driver: str, **options: Any) -> None:
    import numpy
    import shapely
    from pyogrio.raw import write

    shapes = [feature.shape for feature in layer.features]
    kinds = {shape.geom_type for shape in shapes if shape is not None} or {"Point"}
    columns = [layer.column(title) for title in layer.titles]
    write(
        str(path),
        shapely.to_wkb(numpy.array(shapes, dtype=object)),
        [_typed(column) for column in columns],
        layer.titles,
        field_mask=[numpy.array([value is None for value in column]) for column in columns],
        layer=layer.name,
        driver=driver,
        geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
        crs=layer.crs,
        encoding="UTF-8",
        **options,
    )


def _typed(column: list[Any]) -> Any:
    import numpy

    kinds = {type(value) for value in column if value is not None}
    if kinds and kinds <= {int, float}:
        return numpy.array([value or 0 for value in column], dtype=float if float in kinds else numpy.int64)
    return numpy.array([spell(value).replace("\0", " ") for value in column], dtype=object)
