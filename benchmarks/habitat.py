"""Habitat metrics for 275 territories on 19 yearly maps, and their agreement with the peers'."""

import json
import math
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import analyse
from analysis.habitat_metrics import legends, measuring
from analysis.habitat_metrics.measures import Measures
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import Plot
from analysis.habitat_metrics.rasters import open_raster
from analysis.habitat_metrics.sheets import DatedMap, MapSeries

from . import habitat_peers, landscapes
from .timing import measure_python, verdict

TERRITORIES = 275
YEARS = 19
RADIUS_M = 1128
PEER_YEARS = 4
"""pylandstats is slow, so it measures only this many of the maps, and its time is scaled up."""
SECONDS = 30
MEGABYTES = 500
TIMES_FASTER = 10


def measured(paths: Sequence[Path], plots: Sequence[Plot], legend: legends.Legend, core_m: float = 100) -> Measures:
    """Measure the plots on the maps, which are taken as years 0, 1, 2 and so on."""
    with ExitStack() as files:
        sheets = [DatedMap(year, files.enter_context(open_raster(path, path.name))) for year, path in enumerate(paths)]
        layers = measuring.Layers([MapSeries("canopy", legend, sheets)])
        return measuring.measure(layers, plots, range(len(paths)), HabitatOptions(core_m=core_m, least_covered=0))


def pairs(
    measures: Measures, plot_and_year: tuple[int, int], class_names: Sequence[str], peer: Mapping[str, Any]
) -> Iterator[tuple[str, float, float]]:
    """Yield each metric that both programs have for one plot in one year: its name, Owlsite's value and the peer's."""
    whole_area = sum(metrics["total_area"] for metrics in peer["classes"].values())
    # pylandstats gives these two as percentages of the plot. Owlsite gives a proportion and an area.
    scales = {"share": 0.01, "largest_patch": whole_area / 100}
    for code, peer_metrics in peer["classes"].items():
        class_name = class_names[int(code) - 1]
        for metric, peer_name in landscapes.SHARED.items():
            ours = measures.arrays[f"canopy.{metric}_{class_name}"][plot_and_year]
            theirs = peer_metrics[peer_name]
            yield metric, ours, math.nan if theirs is None else theirs * scales.get(metric, 1)
    for metric in ("total_edge", "shannon"):
        yield metric, measures.arrays[f"canopy.{metric}"][plot_and_year], peer[metric]


def splits(result: Mapping[str, Any]) -> list[tuple[int, str]]:
    """Each node's rows and predictor, in an order that does not depend on which side is called left."""
    return sorted((node["n"], node["split"] or "") for node in result["tree"])


def splits_of_party(peer: Mapping[str, Any]) -> list[tuple[int, str]]:
    """Return the same as `splits`, for the tree of R's party."""
    nodes = []
    for line in peer["nodes"]:
        rows, _mean, *split = line.split()
        nodes.append((int(rows), split[0] if split else ""))
    return sorted(nodes)


def _canopy_legend() -> legends.Legend:
    return legends.read_legend(legends.READY["canopy"])


def _agrees_with_pylandstats(measures: Measures, peer_plots: Sequence[Mapping[str, Any]]) -> bool:
    """Compare every shared metric. The peer's plots come year by year."""
    class_names = _canopy_legend().classes
    values = []
    for index, peer in enumerate(peer_plots):
        year, plot = divmod(index, TERRITORIES)
        for metric, ours, theirs in pairs(measures, (plot, year), class_names, peer):
            # pylandstats takes a circle's rim for an edge of the core, so the tests compare core on framed maps.
            if metric != "core":
                values.append((ours, theirs))
    our_values, their_values = np.transpose(values)
    is_close = np.isclose(our_values, their_values, rtol=1e-6, atol=1e-5, equal_nan=True)
    differing = int((~is_close).sum())
    return verdict(not differing, f"{differing} of {len(values):,} values differ from its")


def _region(folder: Path) -> list[bool]:
    print(f"Habitat: {TERRITORIES} circles of {RADIUS_M} m on {YEARS} maps of 30 m cells", flush=True)
    paths, centres = landscapes.region(folder, TERRITORIES, YEARS)
    plots = [landscapes.plot_at(str(number), *centre, RADIUS_M) for number, centre in enumerate(centres)]
    measures = measured(paths[:PEER_YEARS], plots, _canopy_legend())

    (folder / "centres.json").write_text(json.dumps([plot.centre for plot in plots]))
    seconds, peak, _ = measure_python(["-m", "benchmarks.habitat", folder])
    claim = f"{seconds:.1f} s and {peak:.0f} MB for the whole process, against {SECONDS} s and {MEGABYTES} MB"
    outcomes = [verdict(seconds < SECONDS and peak < MEGABYTES, claim)]

    peer = habitat_peers.pylandstats(paths[:PEER_YEARS], centres, RADIUS_M, [40, 70])
    if not peer:
        return [*outcomes, verdict(False, "pylandstats is not installed, here or for OWLSITE_PEER_PYTHON")]
    peer_seconds = peer["seconds"] * YEARS / PEER_YEARS
    ratio = peer_seconds / seconds
    claim = f"{ratio:.0f} times pylandstats {peer['version']}'s {peer_seconds:.0f} s, scaled from {PEER_YEARS} maps"
    outcomes.append(verdict(ratio >= TIMES_FASTER, claim))
    outcomes.append(_agrees_with_pylandstats(measures, peer["found"]))
    return outcomes


def _write_large_map(path: Path, side: int) -> None:
    """Write a square map of 10 m cells, by repeating one tile, so that it is never whole in memory."""
    import rasterio

    tile = landscapes.random_classes(3, 512)
    transform = rasterio.transform.from_origin(*landscapes.CORNER, 10, 10)
    options = {"crs": landscapes.CRS, "transform": transform, "dtype": "uint8", "tiled": True, "compress": "lzw"}
    with rasterio.open(path, "w", "GTiff", side, side, 1, **options) as file:
        for row in range(0, side, 512):
            file.write(np.tile(tile, side // 512), 1, window=((row, row + 512), (0, side)))


def _peak_megabytes(folder: Path, side: int) -> float:
    """Run `owlsite habitat` on 16 by 16 territories, spread over a map with so many cells to a side."""
    _write_large_map(folder / "large.tif", side)
    west, north = landscapes.CORNER
    offsets = np.linspace(2000, 10 * side - 2000, 16)
    lines = ["territory,latitude,longitude"]
    for number, (east, south) in enumerate(product(offsets, offsets)):
        latitude, longitude = landscapes.plot_at("", west + east, north - south, 0).centre
        lines.append(f"{number},{latitude},{longitude}")
    (folder / "plots.csv").write_text("\n".join(lines) + "\n")
    arguments = ["-m", "owlsite", "habitat", folder / "large.tif", folder / "plots.csv", "--radius", 1000]
    return measure_python(arguments).peak_megabytes


def _memory(folder: Path) -> bool:
    small = _peak_megabytes(folder, 2048)
    large = _peak_megabytes(folder, 20_480)
    claim = f"owlsite habitat takes {small:.0f} MB on 4 million cells, and {large:.0f} MB on 419 million"
    return verdict(large < min(small + 100, MEGABYTES), claim)


def _drivers() -> list[bool]:
    print("Drivers: five simulated tables of 300 plots, against R's randomForest and party", flush=True)
    same_ranks = []
    same_trees = []
    gaps = []
    for seed in range(1, 6):
        table = landscapes.plots_table(seed)
        peer = habitat_peers.r_drivers(table)
        if not peer:
            return [verdict(False, "R lacks randomForest or party")]
        result = analyse("drivers", [table], ["damage ~ ."])
        ours = {row["covariate"]: row["estimate"] for row in result["derived"] if row["quantity"] == "importance"}
        theirs = peer["rises"]
        same_ranks.append(list(ours)[:5] == list(theirs)[:5])
        same_trees.append(splits(result) == splits_of_party(peer))
        gaps.append(max(abs(ours[name] - theirs[name]) for name in theirs) / max(ours.values()))
    ranks_claim = (
        f"{sum(same_ranks)} rank the five true predictors alike; "
        f"importances differ by up to {max(gaps):.1%} of the largest"
    )
    return [
        verdict(all(same_ranks), ranks_claim),
        verdict(all(same_trees), f"{sum(same_trees)} trees have the same splits"),
    ]


def run() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        return all([*_region(Path(folder)), _memory(Path(folder)), *_drivers()])


def _measure_folder(folder: Path) -> None:
    """Do the work that `_region` times, in a process of its own."""
    centres = json.loads((folder / "centres.json").read_text())
    circles = [Plot(str(number), tuple(centre), RADIUS_M) for number, centre in enumerate(centres)]
    measured(sorted(folder.glob("canopy-*.tif")), circles, _canopy_legend()).to_bytes()


if __name__ == "__main__":
    _measure_folder(Path(sys.argv[1]))
