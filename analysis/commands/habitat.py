"""`owlsite habitat`: the metrics of one map in circles, with no database or server."""

import argparse
import csv
import io
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from analysis.formats.text import read_file
from analysis.habitat_metrics import inspecting, legends, metrics
from analysis.habitat_metrics.maps import Surveyor, coverage_warnings
from analysis.habitat_metrics.measures import some
from analysis.habitat_metrics.options import HabitatOptions
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M, Plot, read_plots
from analysis.habitat_metrics.rasters import Raster, open_raster
from analysis.habitat_metrics.sheets import DatedMap, MapSeries
from surveys.formats.errors import FileError
from surveys.formats.table_writers import guard
from surveys.formats.tables import decode

PROGRAM = "owlsite habitat"
MOST_CORE_M = 2000


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(PROGRAM, description="Print a CSV row of habitat metrics for each territory.")
    parser.add_argument("map", metavar="MAP.tif", help="a GeoTIFF of classes or of canopy cover")
    parser.add_argument("territories", metavar="TERRITORIES.csv", help="a table of territory, latitude and longitude")
    parser.add_argument("--radius", type=float, required=True, metavar="METRES", help="of each territory's circle")
    parser.add_argument(
        "--classes", metavar="FILE", help=f"a file of classes, or {' or '.join(legends.READY)}; by default, each value"
    )
    parser.add_argument("--edge", action="append", default=[], metavar="A,B", help="two classes to give the edge of")
    parser.add_argument(
        "--no-data", action="append", type=int, default=[], metavar="VALUE", help="a value to leave out"
    )
    parser.add_argument("--core", type=float, default=100, metavar="METRES", help="the depth of the edge (100)")
    return parser


def _read_bytes(path: str) -> bytes:
    try:
        return read_file(Path(path))
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None


def _warn(warning: str) -> None:
    print(f"{PROGRAM}: warning: {warning}", file=sys.stderr)


def _named_legend(name: str, no_data: Sequence[int]) -> legends.Legend:
    """Return a ready-made legend or the one in a file, with these further values that mean no data."""
    text = legends.READY.get(name) or decode(name, _read_bytes(name))
    no_data_lines = [f"no data = {value}" for value in set(no_data)]
    return legends.read_legend("\n".join([text, *no_data_lines]))


def _legend(options: argparse.Namespace, raster: Raster, plots: Sequence[Plot]) -> legends.Legend:
    """Return the classes and edges to measure. Without --classes, each value on the map is a class."""
    sample = inspecting.look(raster, plots)
    if options.classes in legends.READY:
        for warning in inspecting.check_canopy(raster, sample):
            _warn(warning)
    try:
        if options.classes:
            legend = _named_legend(options.classes, options.no_data)
        else:
            values = inspecting.classes_in(raster, sample, "For canopy cover, add --classes canopy.", whole_map=True)
            legend = legends.of_values(set(values) - set(options.no_data), options.no_data)
        for edge in options.edge:
            sides = legends.sides_of(legend.groups, edge)
            legend = replace(legend, edges=[*legend.edges, sides])
        # This is called only to raise ValueError if the legend's metrics cannot be named.
        metrics.describe(legend, options.core)
    except FileError:
        # It names its file already.
        raise
    except ValueError as error:
        raise FileError(f"{options.classes or raster.name}: {error}") from None
    return legend


def _measure(options: argparse.Namespace) -> Surveyor:
    """Measure the map in every circle, as a series that has one map and one year, numbered 0."""
    plots = read_plots(options.territories, _read_bytes(options.territories), options.radius)
    with open_raster(Path(options.map), options.map) as raster:
        series = MapSeries("map", _legend(options, raster, plots), [DatedMap(0, raster)])
        surveyor = Surveyor(series, plots, range(1), HabitatOptions(core_m=options.core))
        north_to_south = sorted(range(len(plots)), key=lambda index: -plots[index].centre[0])
        for index in north_to_south:
            surveyor.survey(index, ())
    if surveyor.unknown:
        values = some(f"{value:g}" for value in sorted(surveyor.unknown[0]))
        raise FileError(f"{options.map}: these values are in no class: {values}. Add them to one, or give --no-data.")
    return surveyor


def _print_warnings(surveyor: Surveyor) -> None:
    # The first metrics are those of the map's gaps.
    gaps = surveyor.found[:, :, : len(metrics.GAPS)]
    for warning in coverage_warnings(surveyor.plots, gaps, 0):
        _warn(warning)
    if "area_255" in surveyor.described:
        _warn("255 is counted as a class. If it means no data, add --no-data 255.")


def _print_csv(surveyor: Surveyor) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["territory", *surveyor.described])
    for plot, values in zip(surveyor.plots, surveyor.found[:, 0].tolist(), strict=True):
        cells = ["" if math.isnan(value) else f"{value:.10g}" for value in values]
        writer.writerow([guard(plot.name), *cells])


def main(arguments: Sequence[str]) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if not LEAST_RADIUS_M <= options.radius <= MOST_RADIUS_M:
        parser.error(f"--radius must be from {LEAST_RADIUS_M} to {MOST_RADIUS_M:,} metres.")
    if not 0 <= options.core <= MOST_CORE_M:
        parser.error(f"--core must be from 0 to {MOST_CORE_M:,} metres.")
    try:
        surveyor = _measure(options)
    except FileError as error:
        print(f"{PROGRAM}: {error}", file=sys.stderr)
        return 2
    _print_warnings(surveyor)
    _print_csv(surveyor)
    return 0
