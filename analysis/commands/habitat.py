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
from analysis.habitat_metrics.options import Options
from analysis.habitat_metrics.plots import LEAST_RADIUS_M, MOST_RADIUS_M, Plot, read_plots
from analysis.habitat_metrics.rasters import Raster, open_raster
from analysis.habitat_metrics.sheets import Series, Sheet
from surveys.formats.errors import FileError
from surveys.formats.sheets import guard
from surveys.formats.tables import decode

PROGRAM = "owlsite habitat"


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


def _content(path: str) -> bytes:
    try:
        return read_file(Path(path))
    except OSError as error:
        raise FileError(f"{path}: {(error.strerror or 'cannot be read').lower()}.") from None


def _legend(options: argparse.Namespace, raster: Raster, plots: Sequence[Plot]) -> legends.Legend:
    found, name = inspecting.look(raster, plots), options.classes
    if name in legends.READY:
        for words in inspecting.check_canopy(raster, found):
            print(f"{PROGRAM}: warning: {words}", file=sys.stderr)
    try:
        if name:
            text = legends.READY.get(name) or decode(name, _content(name))
            legend = legends.read_legend("\n".join([text, *(f"no data = {value}" for value in set(options.no_data))]))
        else:
            values = inspecting.classes_in(raster, found, "For canopy cover, add --classes canopy.", whole_map=True)
            legend = legends.of_values(set(values) - set(options.no_data), options.no_data)
        for edge in options.edge:
            legend = replace(legend, edges=[*legend.edges, legends.sides_of(legend.groups, edge)])
        metrics.describe(legend, options.core)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(f"{name or raster.name}: {error}") from None
    return legend


def _measured(options: argparse.Namespace) -> Surveyor:
    plots = read_plots(options.territories, _content(options.territories), options.radius)
    with open_raster(Path(options.map), options.map) as raster:
        series = Series("map", _legend(options, raster, plots), [Sheet(0, raster)])
        surveyor = Surveyor(series, plots, range(1), Options(core_m=options.core))
        for at in sorted(range(len(plots)), key=lambda at: -plots[at].centre[0]):
            surveyor.survey(at, ())
    if surveyor.unknown:
        values = some(f"{value:g}" for value in sorted(surveyor.unknown[0]))
        raise FileError(f"{options.map}: these values are in no class: {values}. Add them to one, or give --no-data.")
    return surveyor


def main(arguments: Sequence[str]) -> int:
    options = (parser := _parser()).parse_args(arguments)
    if not LEAST_RADIUS_M <= options.radius <= MOST_RADIUS_M:
        parser.error(f"--radius must be from {LEAST_RADIUS_M} to {MOST_RADIUS_M:,} metres.")
    if not 0 <= options.core <= 2000:
        parser.error("--core must be from 0 to 2,000 metres.")
    try:
        found = _measured(options)
    except FileError as error:
        print(f"{PROGRAM}: {error}", file=sys.stderr)
        return 2
    warnings = coverage_warnings(found.plots, found.found[:, :, : len(metrics.GAPS)], 0)
    warnings += ["255 is counted as a class. If it means no data, add --no-data 255."] * ("area_255" in found.described)
    for words in warnings:
        print(f"{PROGRAM}: warning: {words}", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["territory", *found.described])
    for plot, row in zip(found.plots, found.found[:, 0].tolist(), strict=True):
        writer.writerow([guard(plot.name), *("" if math.isnan(value) else f"{value:.10g}" for value in row)])
    return 0
