"""The simulated landscape as the files that a biologist would upload."""

import json
from typing import Any

import numpy as np
from django.core.files.base import ContentFile

from analysis.habitat import layers, recipes
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import extent_of
from analysis.models import Layer
from analysis.runs import measuring
from owlsite.accounts.models import User
from surveys.demo.geotiffs import geotiff
from surveys.demo.landscape import CELL_M, CRS, RADIUS_M, Landscape, smooth_noise
from surveys.models import StudyArea

DEGREES = 1 / 1200


def _events(landscape: Landscape) -> bytes:
    import shapely

    features = [
        {
            "type": "Feature",
            "geometry": shapely.geometry.mapping(shape),
            "properties": {"kind": kind, "date": str(day), "intensity": grade},
        }
        for kind, day, shape, grade in landscape.disturbances
    ]
    system = {"type": "name", "properties": {"name": CRS}}
    return json.dumps({"type": "FeatureCollection", "crs": system, "features": features}).encode()


def _weather(landscape: Landscape) -> bytes:
    """With four days missing, as at any station."""
    rows = [
        f"{day},{rain},{low},{high}"
        for day, (rain, low, high) in zip(landscape.days, landscape.weather.tolist(), strict=True)
    ]
    return "\n".join(["date,precipitation (mm),tmin (C),tmax (C)", *rows[:2200], *rows[2204:], ""]).encode()


def add_layers(user: User, area: StudyArea, landscape: Landscape) -> None:
    """One early year has no map, and is carried forward. Elevation and the yearly index have no effect on the owls."""
    rng, years = np.random.default_rng(0), list(landscape.canopy)
    maps: dict[int | None, Any] = {
        year: ContentFile(geotiff(cover, CRS, landscape.corner, CELL_M), f"simulated-canopy-{year}.tif")
        for year, cover in landscape.canopy.items()
        if year not in years[5:6]
    }
    layers.change_settings(user, area, Options(radius_m=RADIUS_M), {})
    layers.add_maps(user, area, Layer.Kind.CANOPY, maps)
    west, south, east, north = extent_of(recipes.plots_of(recipes.circles_of(area)))
    shape = round((north - south) / DEGREES) + 20, round((east - west) / DEGREES) + 20
    heights = (1100 + smooth_noise(rng, shape, (30, 150), (9, 70), (3, 14))).astype(np.int16)
    content = geotiff(heights, "EPSG:4326", (west - 10 * DEGREES, north + 10 * DEGREES), DEGREES)
    layers.add_maps(
        user, area, Layer.Kind.ELEVATION, {None: ContentFile(content, "simulated-elevation.tif")}, unit="metres"
    )
    layers.add_events(user, area, "simulated-fire-and-harvests.geojson", _events(landscape), grades="intensity")
    layers.add_weather(user, area, "simulated-weather.csv", _weather(landscape), station="Simulated station")
    index = "year,SOI\n" + "".join(f"{year},{rng.normal():.2f}\n" for year in years)
    layers.add_series(user, area, "simulated-index.csv", index.encode())
    measuring.measure_here(user, area)
