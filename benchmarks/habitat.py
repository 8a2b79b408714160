"""Habitat metrics for 275 territories on 19 yearly maps, and their agreement with the peers'."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from analysis.engine import analyse
from analysis.habitat_metrics import legends, measuring
from analysis.habitat_metrics.measures import Measures
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import Plot
from analysis.habitat_metrics.rasters import open_raster
from analysis.habitat_metrics.sheets import Series, Sheet

from . import habitat_peers, landscapes
from .timing import verdict

TERRITORIES, YEARS, RADIUS_M, PEER_YEARS = 275, 19, 1128, 4
SECONDS, MEGABYTES, TIMES_FASTER = 30, 500, 10


def measured(paths: Sequence[Path], plots: Sequence[Plot], legend: legends.Legend, core_m: float = 100) -> Measures:
    with ExitStack() as files:
        sheets = [Sheet(year, files.enter_context(open_raster(path, path.name))) for year, path in enumerate(paths)]
        layers = measuring.Layers([Series("canopy", legend, sheets)])
        return measuring.measure(layers, plots, range(len(paths)), Options(core_m=core_m, least_covered=0))


def pairs(
    own: Measures, at: tuple[int, int], names: Sequence[str], peer: Mapping[str, Any]
) -> Iterator[tuple[str, float, float]]:
    """Each metric that both have: its name, Owlsite's value and the peer's."""
    whole = sum(found["total_area"] for found in peer["classes"].values())
    for code, found in peer["classes"].items():
        for metric, theirs in landscapes.SHARED.items():
            scale, key = (
                {"share": 0.01, "largest_patch": whole / 100}.get(metric, 1),
                f"canopy.{metric}_{names[int(code) - 1]}",
            )
            yield metric, own.arrays[key][at], math.nan if found[theirs] is None else found[theirs] * scale
    for metric in ("total_edge", "shannon"):
        yield metric, own.arrays[f"canopy.{metric}"][at], peer[metric]


def splits(result: Mapping[str, Any]) -> list[tuple[int, str]]:
    """Each node's rows and predictor, in an order that does not depend on which side is called left."""
    return sorted((node["n"], node["split"] or "") for node in result["tree"])


def splits_of_party(peer: Mapping[str, Any]) -> list[tuple[int, str]]:
    return sorted((int(words[0]), "".join(words[2:3])) for words in map(str.split, peer["nodes"]))


def _process(*arguments: Any) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    began, process = (
        time.perf_counter(),
        subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL),
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _region(folder: Path) -> list[bool]:
    print(f"Habitat: {TERRITORIES} circles of {RADIUS_M} m on {YEARS} maps of 30 m cells", flush=True)
    paths, centres = landscapes.region(folder, TERRITORIES, YEARS)
    plots = [landscapes.plot_at(str(at), *centre, RADIUS_M) for at, centre in enumerate(centres)]
    legend = legends.read_legend(legends.READY["canopy"])
    own = measured(paths[:PEER_YEARS], plots, legend)
    (folder / "centres.json").write_text(json.dumps([plot.centre for plot in plots]))
    seconds, peak = _process("-m", "benchmarks.habitat", folder)
    claim = f"{seconds:.1f} s and {peak:.0f} MB for the whole process, against {SECONDS} s and {MEGABYTES} MB"
    outcomes = [verdict(seconds < SECONDS and peak < MEGABYTES, claim)]
    if not (peer := habitat_peers.pylandstats(paths[:PEER_YEARS], centres, RADIUS_M, [40, 70])):
        return [*outcomes, verdict(False, "pylandstats is not installed, here or for OWLSITE_PEER_PYTHON")]
    theirs = peer["seconds"] * YEARS / PEER_YEARS
    claim = (
        f"{theirs / seconds:.0f} times pylandstats {peer['version']}'s {theirs:.0f} s, scaled from {PEER_YEARS} maps"
    )
    # pylandstats takes a circle's rim for an edge of the core, so the tests compare core on framed maps.
    values = [
        pair[1:]
        for at, found in enumerate(peer["found"])
        for pair in pairs(own, (at % TERRITORIES, at // TERRITORIES), legend.classes, found)
        if pair[0] != "core"
    ]
    differing = int(
        (~np.isclose(np.array(values)[:, 0], np.array(values)[:, 1], rtol=1e-6, atol=1e-5, equal_nan=True)).sum()
    )
    return [
        *outcomes,
        verdict(theirs / seconds >= TIMES_FASTER, claim),
        verdict(not differing, f"{differing} of {len(values):,} values differ from its"),
    ]


def _memory(folder: Path) -> bool:
    import rasterio

    peaks, tile = [], landscapes.random_classes(3, 512)
    for side in (2048, 20_480):
        place = {"crs": landscapes.CRS, "transform": rasterio.transform.from_origin(*landscapes.CORNER, 10, 10)}
        with rasterio.open(
            folder / "large.tif", "w", "GTiff", side, side, 1, dtype="uint8", tiled=True, compress="lzw", **place
        ) as file:
            for row in range(0, side, 512):
                file.write(np.tile(tile, side // 512), 1, window=((row, row + 512), (0, side)))
        steps = np.linspace(2000, 10 * side - 2000, 16)
        plots = [
            landscapes.plot_at("", landscapes.CORNER[0] + x, landscapes.CORNER[1] - y, 0) for x in steps for y in steps
        ]
        rows = "".join(f"{at},{plot.centre[0]},{plot.centre[1]}\n" for at, plot in enumerate(plots))
        (folder / "plots.csv").write_text(f"territory,latitude,longitude\n{rows}")
        peaks.append(
            _process("-m", "owlsite", "habitat", folder / "large.tif", folder / "plots.csv", "--radius", 1000)[1]
        )
    claim = f"owlsite habitat takes {peaks[0]:.0f} MB on 4 million cells, and {peaks[1]:.0f} MB on 419 million"
    return verdict(peaks[1] < min(peaks[0] + 100, MEGABYTES), claim)


def _drivers() -> list[bool]:
    print("Drivers: five simulated tables of 300 plots, against R's randomForest and party", flush=True)
    ranks, trees, gaps = [], [], []
    for table in map(landscapes.plots_table, range(1, 6)):
        if not (peer := habitat_peers.r_drivers(table)):
            return [verdict(False, "R lacks randomForest or party")]
        own = analyse("drivers", [table], ["damage ~ ."])
        rises = {row["covariate"]: row["estimate"] for row in own["derived"] if row["quantity"] == "importance"}
        ranks.append(list(rises)[:5] == list(peer["rises"])[:5])
        trees.append(splits(own) == splits_of_party(peer))
        gaps.append(max(abs(rises[name] - rise) for name, rise in peer["rises"].items()) / max(rises.values()))
    return [
        verdict(
            all(ranks),
            f"{sum(ranks)} rank the five true predictors alike; importances differ by up to {max(gaps):.1%} of "
            "the largest",
        ),
        verdict(all(trees), f"{sum(trees)} trees have the same splits"),
    ]


def run() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        return all([*_region(Path(folder)), _memory(Path(folder)), *_drivers()])


if __name__ == "__main__":
    given = Path(sys.argv[1])
    circles = [
        Plot(str(at), (a, b), RADIUS_M) for at, (a, b) in enumerate(json.loads((given / "centres.json").read_text()))
    ]
    measured(sorted(given.glob("canopy-*.tif")), circles, legends.read_legend(legends.READY["canopy"])).to_bytes()
