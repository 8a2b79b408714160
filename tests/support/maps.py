"""Small maps in UTM zone 10, drawn in text or given as arrays."""

import json
from contextlib import ExitStack

import numpy as np
import shapely
from pyproj import Transformer

from analysis.habitat_metrics import measuring
from analysis.habitat_metrics.legends import read_legend
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import Plot
from analysis.habitat_metrics.rasters import open_raster
from analysis.habitat_metrics.sheets import DatedMap, MapSeries
from benchmarks.landscapes import CORNER, CRS, plot_at
from surveys.demo.geotiffs import geotiff

_TO_DEGREES = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


def drawn(text):
    """Read a map from text, in which digits are classes and a dot is no data."""
    return np.array([[255 if cell == "." else int(cell) for cell in row] for row in text.split()], np.uint8)


def tiff(values, cell=100, corner=CORNER, crs=CRS, **more):
    return geotiff(values, crs, corner, cell, **{"nodata": 255} | more)


def box(left, top, right, bottom):
    """Return a rectangle in degrees, from its edges in metres east and south of the map's corner."""
    shape = shapely.box(CORNER[0] + left, CORNER[1] - bottom, CORNER[0] + right, CORNER[1] - top)
    return shapely.transform(shape, lambda points: np.column_stack(_TO_DEGREES.transform(*points.T)))


def square(left, top, right, bottom, name="A"):
    """Return a plot with the outline of `box`."""
    shape = box(left, top, right, bottom)
    return Plot(name, (shape.centroid.y, shape.centroid.x), 100, shape)


def circle(east, south, radius, name="A"):
    """Return a circular plot, from its centre in metres east and south of the map's corner."""
    return plot_at(name, CORNER[0] + east, CORNER[1] - south, radius)


def geojson(*features):
    """Write pairs of a shape and its properties as a GeoJSON file."""
    listed = []
    for shape, properties in features:
        listed.append({"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": properties})
    return json.dumps({"type": "FeatureCollection", "features": listed}).encode()


def measure(folder, maps, classes, plots, years=None, events=(), name="canopy", **options):
    """Measure plots on `maps`, which are files' contents by year.

    Return the measures, and a function that gives a metric's array.
    """
    with ExitStack() as files:
        sheets = []
        for year, content in maps.items():
            path = folder / f"{year}.tif"
            path.write_bytes(content)
            sheets.append(DatedMap(year, files.enter_context(open_raster(path, path.name))))
        layers = measuring.Layers([MapSeries(name, read_legend(classes), sheets)], events=list(events))
        measures = measuring.measure(layers, plots, years or range(min(maps), max(maps) + 1), HabitatOptions(**options))
    return measures, lambda metric: measures.arrays[f"{name}.{metric}"]
