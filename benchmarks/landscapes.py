"""Random landscapes and a simulated table of plots, on which Owlsite and its peers are compared."""

from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import Covariate, DataTable
from analysis.engine.arrays import Array
from analysis.habitat_metrics.plots import Plot
from surveys.demo.geotiffs import geotiff
from surveys.demo.landscape import smooth_noise

CRS = "EPSG:32610"
CORNER = (480_000.0, 4_920_000.0)
CELL_M = 30
SHARED = {
    "area": "total_area",
    "share": "proportion_of_landscape",
    "patches": "number_of_patches",
    "edge": "total_edge",
    "mean_patch": "area_mn",
    "nearest": "euclidean_nearest_neighbor_mn",
    "core": "total_core_area",
    "largest_patch": "largest_patch_index",
}
"""Owlsite's metrics of a class, and pylandstats' names for them."""


def plot_at(name: str, east: float, north: float, radius_m: float, crs: str = CRS) -> Plot:
    """Return a circular plot whose centre is given in the map's metres."""
    from pyproj import Transformer

    longitude, latitude = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(east, north)
    return Plot(name, (latitude, longitude), radius_m)


def random_classes(seed: int, side: int = 70) -> Array:
    """Classes 1 to 4, from speckled to clumped by the seed, in a frame of class 5."""
    field = smooth_noise(np.random.default_rng(seed), (side, side), (0.4 + seed % 5, 1), (0.3, 0.3))
    return np.pad(1 + np.digitize(field[1:-1, 1:-1], [-0.9, -0.1, 1.1]), 1, constant_values=5).astype(np.uint8)


def region(folder: Path, territories: int, years: int) -> tuple[list[Path], list[tuple[float, float]]]:
    """A canopy map for each year, and the territories' centres in its metres."""
    rng = np.random.default_rng(0)
    # The territories stand on a square grid, 80 cells apart, with a margin around it.
    across = int(territories**0.5) + 1
    side = across * 80 + 40
    cover = 62 + smooth_noise(rng, (side, side), (40, 12), (6, 16), (1, 9))
    paths = []
    for year in range(years):
        cover += smooth_noise(rng, (side, side), (3, 2))
        path = folder / f"canopy-{2000 + year}.tif"
        path.write_bytes(geotiff(cover.clip(0, 100).astype(np.uint8), CRS, CORNER, CELL_M, tiled=True))
        paths.append(path)
    centres = []
    for territory in range(territories):
        row_and_column = np.array(divmod(territory, across))
        south, east = 1800 + 2400 * row_and_column + rng.uniform(-200, 200, 2)
        centres.append((CORNER[0] + float(east), CORNER[1] - float(south)))
    return paths, centres


def plots_table(seed: int, rows: int = 300) -> DataTable:
    """Crown damage follows five predictors, each less than the one before, and none of the other four."""
    rng = np.random.default_rng(seed)
    columns: dict[str, Any] = {}
    for name in ("shrub", "earlier", "heat", "slope", "a", "b", "c"):
        columns[name] = rng.uniform(0, 100, rows).round(1)
    columns["soil"] = rng.choice(["clay", "loam", "sand", "rock"], rows)
    columns["owner"] = rng.choice(["x", "y"], rows)
    damage = 40 * (columns["shrub"] > 45) + 0.5 * columns["earlier"] + 19 * np.isin(columns["soil"], ["clay", "rock"])
    damage += 13 * (columns["heat"] > 60) + 0.14 * columns["slope"] + rng.normal(0, 5, rows)
    columns["damage"] = damage.round(2)
    covariates = {name: Covariate("unit", values) for name, values in columns.items()}
    return DataTable([str(row) for row in range(rows)], covariates)
