"""A series of maps into measures for every year: their metrics, and for canopy its loss."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import metrics
from .events import Event
from .legends import UNKNOWN
from .losses import Losses
from .measures import CARRIED, CARRIED_BACK, INTERPOLATED, MEASURED, Measure, Measures, some, spans
from .options import Options
from .plots import Plot
from .rasters import Frame
from .sheets import CANOPY, Series

WELL_COVERED, FEW_CELLS = 0.95, 30
_USUAL = {"edge_density_highCC_lowCC": "edge", "clumpiness_highCC": "clump", "evenness": "even"}


class Surveyor:
    """Takes one plot at a time, so that it holds the windows of only that one."""

    def __init__(self, series: Series, plots: Sequence[Plot], years: range, options: Options) -> None:
        self.series, self.plots, self.years, self.options = series, plots, years, options
        self.described = metrics.describe(series.legend, options.core_m, "% canopy" * (series.name == CANOPY))
        self.found = np.full((len(plots), len(series.sheets), len(self.described)), np.nan)
        self.unknown: dict[int, set[float]] = {}
        self.fewest_cells = np.inf
        has_loss = series.name == CANOPY and len(series.sheets) > 1
        self._losses = Losses(series, len(plots), years) if has_loss else None

    def survey(self, at: int, events: Sequence[Event]) -> None:
        plot, legend, gaps = self.plots[at], self.series.legend, len(metrics.GAPS)
        frames: dict[Any, Frame | None] = {}
        if self._losses:
            self._losses.begin(at, plot, events)
        for number, (year, raster, change, _) in enumerate(self.series.sheets):
            if (grid := (raster.grid, raster.width, raster.height)) not in frames:
                frames[grid] = raster.frame(plot, self.options.core_m)
            if not (frame := frames[grid]):
                self.found[at, number, :gaps] = metrics.gaps(raster, None, None)
                continue
            stored = raster.read(frame.row, frame.column, frame.inside.shape)
            values = change(raster, frame, stored) if change else stored
            codes = legend.codes(values)
            self.found[at, number, :gaps] = covered, *_, unknown = metrics.gaps(raster, frame, codes)
            self.fewest_cells = min(self.fewest_cells, int(frame.inside.sum()))
            if unknown:
                self.unknown.setdefault(year, set()).update(np.unique(values[frame.inside & (codes == UNKNOWN)])[:20])
            if covered:
                self.found[at, number, gaps:] = metrics.measure(codes, frame, legend, self.options.core_m)
            if self._losses:
                self._losses.add(number, frame, values, stored)

    def report(self, measures: Measures) -> None:
        name, gaps = self.series.name, len(metrics.GAPS)
        found = self.found.copy()
        found[found[:, :, 0] < self.options.least_covered - 1e-9, gaps:] = np.nan
        marks, columns = zip(*(self._in_year(found, year) for year in self.years), strict=True)
        measures.arrays[f"{name}:marks"], values = np.array([marks]), np.stack(columns, axis=1)
        for at, (metric, about) in enumerate(self.described.items()):
            usual = _USUAL.get(metric, "") if name == CANOPY else ""
            usual = metric.removeprefix("share_") if metric.startswith("share_") else usual
            measures.add(
                Measure(f"{name}.{metric}", about, usual, f"{name}.covered", f"{name}:marks"), values[:, :, at]
            )
        if self._losses:
            self._losses.report(measures, self.options)
        measures.warnings += [f"{name}: {words}" for words in self._warnings()]

    def _in_year(self, found: Any, year: int) -> tuple[int, Any]:
        sheets, at = self.series.sheets, self.series.in_effect(year)
        if year < sheets[0].year:
            return CARRIED_BACK, found[:, 0] * (1 if self.options.before == "carry" else np.nan)
        if year == sheets[at].year or at + 1 == len(sheets) or self.options.between == "carry":
            return MEASURED if year == sheets[at].year else CARRIED, found[:, at]
        part = (year - sheets[at].year) / (sheets[at + 1].year - sheets[at].year)
        values = (1 - part) * found[:, at] + part * found[:, at + 1]
        values[:, 0] = found[:, at : at + 2, 0].min(axis=1)
        return INTERPOLATED, values

    def _warnings(self) -> list[str]:
        said = coverage_warnings(self.plots, self.found[:, :, : len(metrics.GAPS)], self.options.least_covered)
        if self.unknown:
            values = some(f"{value:g}" for value in sorted(set().union(*self.unknown.values())))
            said.append(
                f"the maps of {spans(self.unknown)} have values that are in no class: {values}. Those cells are left "
                "out. Add the values to a class, or to the line 'no data'."
            )
        if self.fewest_cells < FEW_CELLS:
            said.append(f"a territory has only {self.fewest_cells} cells, too few for its pattern to mean much.")
        return said


def coverage_warnings(plots: Sequence[Plot], gaps: Any, least: float) -> list[str]:
    """`gaps` are (plots, maps, GAPS). Each plot is judged by its worst map."""
    worst, said = gaps[np.arange(len(plots)), gaps[:, :, 0].argmin(axis=1)], []
    is_blank = (worst[:, 0] < least - 1e-9) | (worst[:, 0] == 0)
    for chosen, words in (
        (is_blank, "values are blank where too little is covered"),
        (~is_blank & (worst[:, 0] < WELL_COVERED), "shares, hectares and edges are of the covered part only"),
    ):
        if chosen.any():
            said.append(f"{words}: {some(_covered(plots[at], worst[at]) for at in np.flatnonzero(chosen).tolist())}.")
    return said


def _covered(plot: Plot, gaps: Any) -> str:
    parts = zip(gaps, ("covered", "no data", "off the map", "in no class"), strict=True)
    return f"{plot.name} ({', '.join(f'{share:.0%} {what}' for share, what in parts if share or what == 'covered')})"
