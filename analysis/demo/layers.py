"""The simulated landscape as the files that a biologist would upload."""

import json

import numpy as np
from django.core.files.base import ContentFile

from analysis.habitat import layers, recipes
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import extent_of
from analysis.models import Layer
from analysis.runs import measuring
from owlsite.accounts.models import User
from surveys.demo.geotiffs import geotiff
from surveys.demo.landscape import CELL_M, CRS, RADIUS_M, Landscape, smooth_noise
from surveys.models import StudyArea

ELEVATION_CELL_DEGREES = 1 / 1200
"""Three arc seconds."""
ELEVATION_MARGIN_CELLS = 10
UNMAPPED_YEAR = 5
"""The position of the one early year that has no canopy map, so that the demo shows a map carried forward."""
MISSING_WEATHER_DAYS = slice(2200, 2204)
"""Four days are missing, as at any station."""


def add_layers(user: User, area: StudyArea, landscape: Landscape) -> None:
    """Upload layers of the landscape and measure them. Elevation and the yearly index have no effect on the owls."""
    rng = np.random.default_rng(0)
    canopy_maps = _canopy_maps(landscape)
    layers.change_settings(user, area, HabitatOptions(radius_m=RADIUS_M), {})
    layers.add_maps(user, area, Layer.Kind.CANOPY, canopy_maps)
    layers.add_maps(user, area, Layer.Kind.ELEVATION, {None: _elevation_map(area, rng)}, unit="metres")
    layers.add_events(user, area, "simulated-fire-and-harvests.geojson", _events_geojson(landscape), grades="intensity")
    layers.add_weather(user, area, "simulated-weather.csv", _weather_csv(landscape), station="Simulated station")
    layers.add_series(user, area, "simulated-index.csv", _index_csv(landscape, rng))
    measuring.measure_here(user, area)


def _canopy_maps(landscape: Landscape) -> dict[int | None, "ContentFile[bytes]"]:
    maps: dict[int | None, ContentFile[bytes]] = {}
    for position, (year, cover) in enumerate(landscape.canopy.items()):
        if position != UNMAPPED_YEAR:
            content = geotiff(cover, CRS, landscape.corner, CELL_M)
            maps[year] = ContentFile(content, f"simulated-canopy-{year}.tif")
    return maps


def _elevation_map(area: StudyArea, rng: np.random.Generator) -> "ContentFile[bytes]":
    """Return a GeoTIFF of random hills, around 1,100 m high, that covers every territory."""
    plots = recipes.plots_of(recipes.circles_of(area))
    west, south, east, north = extent_of(plots)
    rows = round((north - south) / ELEVATION_CELL_DEGREES) + 2 * ELEVATION_MARGIN_CELLS
    columns = round((east - west) / ELEVATION_CELL_DEGREES) + 2 * ELEVATION_MARGIN_CELLS
    heights = 1100 + smooth_noise(rng, (rows, columns), (30, 150), (9, 70), (3, 14))

    margin = ELEVATION_MARGIN_CELLS * ELEVATION_CELL_DEGREES
    corner = (west - margin, north + margin)
    content = geotiff(heights.astype(np.int16), "EPSG:4326", corner, ELEVATION_CELL_DEGREES)
    return ContentFile(content, "simulated-elevation.tif")


def _events_geojson(landscape: Landscape) -> bytes:
    import shapely

    features = []
    for kind, day, shape, grade in landscape.disturbances:
        properties = {"kind": kind, "date": str(day), "intensity": grade}
        features.append({"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": properties})
    crs = {"type": "name", "properties": {"name": CRS}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}).encode()


def _weather_csv(landscape: Landscape) -> bytes:
    rows = []
    for day, (rain, low, high) in zip(landscape.days, landscape.weather.tolist(), strict=True):
        rows.append(f"{day},{rain},{low},{high}\n")
    del rows[MISSING_WEATHER_DAYS]
    return "".join(["date,precipitation (mm),tmin (C),tmax (C)\n", *rows]).encode()


def _index_csv(landscape: Landscape, rng: np.random.Generator) -> bytes:
    """Return random yearly values that stand for the Southern Oscillation Index."""
    rows = [f"{year},{rng.normal():.2f}\n" for year in landscape.canopy]
    return "".join(["year,SOI\n", *rows]).encode()
