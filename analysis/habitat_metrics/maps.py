"""A series of maps into measures for every year: their metrics, and for canopy its loss."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import metrics
from .events import Event
from .legends import UNKNOWN
from .losses import CanopyLosses
from .measures import CARRIED, CARRIED_BACK, INTERPOLATED, MEASURED, ROUNDING, Measure, Measures, some, spans
from .metrics import COVERED, GAPS, Coverage
from .options import HabitatOptions
from .plots import Plot
from .rasters import Frame
from .sheets import CANOPY, MapSeries

WELL_COVERED = 0.95
"""A plot with less than this share covered draws a warning."""
FEW_CELLS = 30
_CANOPY_COVARIATE_NAMES = {"edge_density_highCC_lowCC": "edge", "clumpiness_highCC": "clump", "evenness": "even"}


class Surveyor:
    """Measures plots on every map of a series. Call `survey` for each plot, and then `report`.

    It takes one plot at a time, so that it holds the windows of only that one.
    """

    described: dict[str, str]
    """Each metric's meaning, by name. The first are those of GAPS."""
    found: NDArray[Any]
    """The metrics' values, as (plots, maps, metrics)."""
    unknown: dict[int, set[float]]
    """By a map's year, some of its values that are in no class."""

    def __init__(self, series: MapSeries, plots: Sequence[Plot], years: range, options: HabitatOptions) -> None:
        self.series = series
        self.plots = plots
        self.years = years
        self.options = options
        is_canopy = series.name == CANOPY
        self.described = metrics.describe(series.legend, options.core_m, unit="% canopy" if is_canopy else "")
        self.found = np.full((len(plots), len(series.sheets), len(self.described)), np.nan)
        self.unknown = {}
        self._fewest_cells = np.inf
        self._losses = None
        if is_canopy and len(series.sheets) > 1:
            self._losses = CanopyLosses(series, len(plots), years)

    def survey(self, index: int, events: Sequence[Event]) -> None:
        """Measure the plot at `index` on every map."""
        plot = self.plots[index]
        if self._losses:
            self._losses.begin(index, plot, events)
        # Maps on the same grid share a frame.
        frames: dict[Any, Frame | None] = {}
        for position, sheet in enumerate(self.series.sheets):
            raster = sheet.raster
            grid = (raster.grid, raster.width, raster.height)
            if grid not in frames:
                frames[grid] = raster.frame(plot, self.options.core_m)
            frame = frames[grid]
            if frame is None:
                self.found[index, position, : len(GAPS)] = metrics.OFF_THE_MAP
            else:
                self._measure_window(index, position, frame)

    def _measure_window(self, index: int, position: int, frame: Frame) -> None:
        """Measure the plot at `index` on the map at `position`."""
        sheet = self.series.sheets[position]
        legend = self.series.legend
        stored = sheet.raster.read_frame(frame)
        values = sheet.change(sheet.raster, frame, stored) if sheet.change else stored
        codes = legend.codes(values)

        coverage = metrics.coverage(sheet.raster, frame, codes)
        self.found[index, position, : len(GAPS)] = coverage
        self._fewest_cells = min(self._fewest_cells, int(frame.inside.sum()))
        if coverage.unknown:
            unknown_values = np.unique(values[frame.inside & (codes == UNKNOWN)])
            self.unknown.setdefault(sheet.year, set()).update(unknown_values[:20])
        if coverage.covered:
            self.found[index, position, len(GAPS) :] = metrics.measure(codes, frame, legend, self.options.core_m)
        if self._losses:
            self._losses.add(position, frame, values, stored)

    def report(self, measures: Measures) -> None:
        """Add every metric to `measures`, with a value for each year whether or not it has a map."""
        name = self.series.name
        by_map = self.found.copy()
        is_poorly_covered = by_map[:, :, COVERED] < self.options.least_covered - ROUNDING
        by_map[is_poorly_covered, len(GAPS) :] = np.nan

        marks, by_year = zip(*(self._in_year(by_map, year) for year in self.years), strict=True)
        values = np.stack(by_year, axis=1)
        measures.arrays[f"{name}:marks"] = np.array([marks])
        for column, (metric, about) in enumerate(self.described.items()):
            measure = Measure(
                f"{name}.{metric}", about, self._covariate_name(metric), f"{name}.covered", f"{name}:marks"
            )
            measures.add(measure, values[:, :, column])
        if self._losses:
            self._losses.report(measures, self.options)
        measures.warnings += [f"{name}: {warning}" for warning in self._warnings()]

    def _covariate_name(self, metric: str) -> str:
        """Return the name under which a metric joins data sets, or "" if it does not by default."""
        if metric.startswith("share_"):
            return metric.removeprefix("share_")
        if self.series.name == CANOPY:
            return _CANOPY_COVARIATE_NAMES.get(metric, "")
        return ""

    def _in_year(self, by_map: NDArray[Any], year: int) -> tuple[int, NDArray[Any]]:
        """Return how a year's values were come by (one of MARKS), and those values as (plots, metrics)."""
        sheets = self.series.sheets
        if year < sheets[0].year:
            if self.options.before == "carry":
                return CARRIED_BACK, by_map[:, 0]
            return CARRIED_BACK, np.full_like(by_map[:, 0], np.nan)

        latest = self.series.in_effect(year)
        following = latest + 1
        if year == sheets[latest].year:
            return MEASURED, by_map[:, latest]
        if following == len(sheets) or self.options.between == "carry":
            return CARRIED, by_map[:, latest]

        fraction = (year - sheets[latest].year) / (sheets[following].year - sheets[latest].year)
        values = (1 - fraction) * by_map[:, latest] + fraction * by_map[:, following]
        values[:, COVERED] = np.minimum(by_map[:, latest, COVERED], by_map[:, following, COVERED])
        return INTERPOLATED, values

    def _warnings(self) -> list[str]:
        warnings = coverage_warnings(self.plots, self.found[:, :, : len(GAPS)], self.options.least_covered)
        if self.unknown:
            values = some(f"{value:g}" for value in sorted(set().union(*self.unknown.values())))
            warnings.append(
                f"the maps of {spans(self.unknown)} have values that are in no class: {values}. Those cells are left "
                "out. Add the values to a class, or to the line 'no data'."
            )
        if self._fewest_cells < FEW_CELLS:
            warnings.append(f"a territory has only {self._fewest_cells} cells, too few for its pattern to mean much.")
        return warnings


def coverage_warnings(plots: Sequence[Plot], gaps: NDArray[Any], least: float) -> list[str]:
    """Warn of the plots that are not well covered, judging each by its worst map. `gaps` are (plots, maps, GAPS)."""
    blank = []
    partial = []
    for plot, by_map in zip(plots, gaps, strict=True):
        worst = Coverage(*by_map[by_map[:, COVERED].argmin()])
        if worst.covered < least - ROUNDING or worst.covered == 0:
            blank.append(_describe_coverage(plot, worst))
        elif worst.covered < WELL_COVERED:
            partial.append(_describe_coverage(plot, worst))

    warnings = []
    if blank:
        warnings.append(f"values are blank where too little is covered: {some(blank)}.")
    if partial:
        warnings.append(f"shares, hectares and edges are of the covered part only: {some(partial)}.")
    return warnings


def _describe_coverage(plot: Plot, coverage: Coverage) -> str:
    parts = [f"{coverage.covered:.0%} covered"]
    causes = ((coverage.no_data, "no data"), (coverage.off_map, "off the map"), (coverage.unknown, "in no class"))
    for share, cause in causes:
        if share:
            parts.append(f"{share:.0%} {cause}")
    return f"{plot.name} ({', '.join(parts)})"
