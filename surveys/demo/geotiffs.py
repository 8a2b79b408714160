"""Writes an array as a GeoTIFF, for the simulated study's maps and for tests."""

from typing import Any

from numpy.typing import NDArray


def geotiff(values: NDArray[Any], crs: str | None, corner: tuple[float, float], cell: float, **options: Any) -> bytes:
    """Return a GeoTIFF with one band. `values` has a row for each line of cells, from north to south.

    `corner` is the map's north-west corner and `cell` the side of a cell, both in the units of `crs`.
    Any `options` go to rasterio, such as `nodata`.
    """
    import rasterio

    west, north = corner
    profile = {
        "height": values.shape[0],
        "width": values.shape[1],
        "count": 1,
        "dtype": values.dtype,
        "crs": crs,
        "transform": rasterio.transform.from_origin(west, north, cell, cell),
        **options,
    }
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", compress="deflate", zlevel=1, **profile) as raster:
            raster.write(values, 1)
        return bytes(file.read())
