from typing import Any


def geotiff(values: Any, crs: str | None, corner: tuple[float, float], cell: float, **more: Any) -> bytes:
    """`corner` is the north-west one."""
    import rasterio

    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    place = {"crs": crs, "transform": rasterio.transform.from_origin(*corner, cell, cell)}
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", compress="deflate", zlevel=1, **shape | place | more) as raster:
            raster.write(values, 1)
        return bytes(file.read())
