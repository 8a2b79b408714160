"""A small picture of the ground, as a biologist would upload for the field app's map."""

import numpy as np
from rasterio import MemoryFile
from rasterio.transform import from_origin

WEST = 472_000
NORTH = 4_898_000
SIDE_M = 8000


def geotiff(bands=3, dtype="uint8", palette=None, **options):
    """A square in UTM zone 10 around the demo's first territories, bright in its north-west quarter."""
    pixels = np.full((bands, 400, 400), 1 if palette else 60, dtype)
    pixels[:, :200, :200] = 2 if palette else 250
    georeference = {"crs": "EPSG:26910", "transform": from_origin(WEST, NORTH, SIDE_M / 400, SIDE_M / 400)} | options
    with MemoryFile() as file:
        with file.open(driver="GTiff", width=400, height=400, count=bands, dtype=dtype, **georeference) as raster:
            raster.write(pixels)
            if palette:
                raster.write_colormap(1, palette)
        return file.read()
